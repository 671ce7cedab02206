import threading
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.support.processes import wait_until
from trigpoint_service.store.jobs import JobReport
from trigpoint_service.store.receipts import IdTaken, Receipt
from trigpoint_worker.core.errors import Cancelled, NotFound

HOUR, EXPIRED = 3_600, -1
only_postgresql = pytest.mark.parametrize("url", ["postgresql"], indirect=True)


def queue(store, request_id="", small=False):
    with store.write() as tx:
        job = tx.jobs.create("add", "map", small, tx.collections.create())
        tx.receipts.add([Receipt(request_id, "print", job=job.id)])
        return job


def claim(store, seconds=HOUR, small=False, running=()):
    with store.write() as tx:
        return tx.jobs.claim(small, seconds, running)


def test_jobs_are_claimed_oldest_first_each_in_its_lane(store):
    first, small, second = queue(store), queue(store, small=True), queue(store)
    assert [claim(store).id, claim(store).id, claim(store)] == [first.id, second.id, None]
    assert claim(store, small=True).id == small.id


def test_concurrent_gateways_claim_each_job_once(store):
    queued = [queue(store).id for _ in range(30)]
    with ThreadPoolExecutor(4) as pool:
        shares = pool.map(lambda _: [job.id for job in iter(lambda: claim(store), None)], range(4))
        assert sorted(id_ for share in shares for id_ in share) == sorted(queued)


def test_a_request_sent_many_times_at_once_makes_one_job(store):
    with ThreadPoolExecutor(4) as pool:
        sent = [pool.submit(queue, store, "request") for _ in range(8)]
    [job] = [each.result() for each in sent if not isinstance(each.exception(), IdTaken)]
    with store.read() as tx:
        assert (tx.jobs.page(None, 10), tx.receipts.get("request").job) == ([job], job.id)


def test_a_request_id_lasts_as_long_as_its_job_unless_that_wrote_nothing(store):
    ends = "succeeded", "failed", "cancelled"
    jobs = {end: queue(store, end) and claim(store) for end in ends}
    with store.write() as tx:
        for end, job in jobs.items():
            tx.jobs.cancel(job.id) if end == "cancelled" else tx.jobs.finish(job, end, JobReport())
        tx.jobs.cancel(jobs["succeeded"].id)
        assert [end for end in ends if tx.receipts.get(end)] == ["succeeded"]
        assert tx.receipts.expired(EXPIRED) == []
        tx.jobs.delete_older(EXPIRED)
        assert tx.receipts.get("succeeded") is None


def test_after_a_takeover_the_former_holder_can_do_nothing(store):
    queue(store)
    former, current = claim(store, EXPIRED), claim(store)
    assert (current.id, current.attempts) == (former.id, 2)
    with store.write() as tx:
        assert not tx.jobs.renew(former, HOUR, JobReport())
        assert not tx.jobs.finish(former, "succeeded", JobReport())
        tx.jobs.release(former)
        with pytest.raises(Cancelled):
            tx.jobs.hold(former, HOUR)
        assert tx.jobs.get(current.id) == current


def test_a_late_lease_is_not_taken_by_its_own_gateway_and_can_be_renewed(store):
    queue(store)
    late = claim(store, EXPIRED)
    assert claim(store, running=[late.serial]) is None
    with store.write() as tx:
        assert tx.jobs.renew(late, HOUR, JobReport(stage="placing"))
        assert tx.jobs.get(late.id).report.stage == "placing"
    assert claim(store) is None


def test_a_job_that_is_handed_back_loses_no_attempt(store):
    queue(store)
    job = claim(store)
    with store.write() as tx:
        tx.jobs.release(job)
    assert claim(store).attempts == 1


def test_a_job_either_is_cancelled_or_finishes(store):
    queue(store), queue(store)
    cancelled, finished = claim(store), claim(store)
    with store.write() as tx:
        assert tx.jobs.cancel(cancelled.id).state == "cancelled"
        assert not tx.jobs.finish(cancelled, "succeeded", JobReport())
        assert tx.jobs.finish(finished, "succeeded", JobReport())
        assert tx.jobs.cancel(finished.id).state == "succeeded"


def test_only_finished_jobs_and_their_drafts_are_swept_up(store):
    waiting, cancelled = queue(store), queue(store)
    with store.write() as tx:
        tx.jobs.cancel(cancelled.id)
        tx.jobs.delete_older(HOUR)
        assert (len(tx.jobs.page(None, 10)), tx.collections.abandoned(HOUR)) == (2, [])
        tx.jobs.delete_older(EXPIRED)
        assert tx.jobs.page(None, 10) == [waiting]
        assert tx.collections.abandoned(EXPIRED) == [cancelled.draft]
        for job in (waiting, cancelled):
            tx.collections.discard(job.draft)
        tx.collections.touch(waiting.draft)
        with pytest.raises(NotFound, match="send it again"):
            tx.collections.touch(cancelled.draft)


@only_postgresql
def test_a_long_transaction_neither_loses_its_job_nor_holds_up_renewals(store):
    queue(store)
    job = claim(store, EXPIRED)
    with store.write() as long:
        long.jobs.hold(job, HOUR)
        assert claim(store) is None
        with store.write() as tx:
            assert tx.jobs.renew(job, HOUR, JobReport())


@only_postgresql
def test_a_draft_that_a_job_is_just_taking_is_not_discarded(store, url):
    def discard():
        with store.write() as tx:
            tx.collections.discard(draft)

    with store.write() as tx:
        draft = tx.collections.create()
    with psycopg.connect(url, autocommit=True) as watcher, store.write() as tx:
        tx.collections.touch(draft)
        tx.jobs.create("fit", "map", False, draft)
        (sweep := threading.Thread(target=discard)).start()
        blocked = "SELECT 1 FROM pg_locks WHERE NOT granted"
        wait_until(lambda: watcher.execute(blocked).fetchone(), "the sweep to reach the draft")
    sweep.join()
    with store.write() as tx:
        tx.collections.touch(draft)
