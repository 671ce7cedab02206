"""What holds wherever tasks run."""

import gc
import operator
import threading
from contextlib import closing

import distributed
import pytest

from tests.support.blocker import wait_for_removal
from tests.support.processes import wait_until
from tests.support.stack import Stack
from trigpoint_service.executors.base import Work
from trigpoint_service.executors.dask_setup import join_cluster
from trigpoint_service.executors.local import InlineExecutor, ThreadExecutor
from trigpoint_service.settings import Settings
from trigpoint_worker.core.errors import Cancelled
from trigpoint_worker.runtime import cancellation


@pytest.fixture(scope="module")
def scheduler(forks, tmp_path_factory):
    with Stack(forks, tmp_path_factory.mktemp("workers")) as stack:
        stack.start_scheduler()
        for name in ("one", "two"):
            stack.start_worker("--name", name)
        yield stack.scheduler.address


@pytest.fixture(scope="module")
def cluster(scheduler):
    with closing(join_cluster(Settings(scheduler=scheduler))) as cluster:
        wait_until(lambda: cluster.slots == 2, "both workers")
        yield cluster


@pytest.fixture(params=[InlineExecutor, ThreadExecutor, "cluster"])
def workers(request):
    if request.param == "cluster":
        yield request.getfixturevalue("cluster")
    else:
        with closing(request.param()) as workers:
            yield workers


def test_results_come_in_order_and_few_items_are_drawn_ahead(workers):
    items = iter(range(100 + 2 * workers.slots))
    for done, result in enumerate(workers.map(operator.mul, items, 3)):
        assert result == 3 * done
        assert items.__length_hint__() >= 99 - done


def test_a_task_raises_its_own_error(workers):
    with pytest.raises(ZeroDivisionError):
        list(workers.map(operator.truediv, [1], 0))


def test_cancelled_work_ends(workers):
    stop = threading.Event()
    with cancellation.until(stop.is_set):
        results = workers.map(operator.neg, range(10_000))
        next(results)
        stop.set()
        with pytest.raises(Cancelled):
            list(results)


def test_equal_orders_share_nothing_so_one_can_be_dropped(workers):
    dropped, kept = (workers.map(operator.add, range(20), 1) for _ in range(2))
    assert next(dropped) == next(kept) == 1
    dropped.close()
    assert list(kept) == list(range(2, 21))


def test_tasks_do_not_wait_behind_a_long_one_while_a_worker_is_free(cluster, tmp_path):
    long = cluster.starter(Work(wait_for_removal, ()))(file := tmp_path / "running")
    wait_until(file.exists, "the long task to start")
    try:
        assert list(cluster.map(operator.neg, range(12))) == list(range(0, -12, -1))
    finally:
        file.unlink()
    long.result()


def test_both_workers_take_tasks_and_hold_nothing_afterwards(cluster, scheduler):
    names = {name for name, _ in cluster.run(Work(operator.add, (1,)), range(20))}
    assert names == {"one", "two"}
    with distributed.Client(scheduler, set_as_default=False) as client:

        def forgotten():
            gc.collect()  # the tracebacks of other tests hold their orders
            return not any(client.has_what().values())

        wait_until(forgotten, "Dask to be told to forget")
