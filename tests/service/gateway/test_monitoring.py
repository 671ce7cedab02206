"""What an operator sees of `trigpoint serve`: its metrics and its log."""

import json
import logging
import re
import sys
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

import trigpoint
from tests.service.gateway.wire import VECTORS
from tests.support.processes import Gateway
from trigpoint_service.logs import LogFormatter
from trigpoint_service.settings import Settings

TOKENS = {"token": "token-for-writing", "read_token": "token-for-reading"}


@pytest.fixture(scope="module")
def used(tmp_path_factory):
    """A gateway that has had some work, and the ids of a job that succeeded and one that failed."""
    settings = {"metrics_listen": "127.0.0.1:0", "log_format": "json", "log_level": "debug"}
    with (
        Gateway(tmp_path_factory.mktemp("used"), "--workers", "1", **settings, **TOKENS) as gateway,
        trigpoint.connect(gateway.address, token=TOKENS["token"]) as client,
    ):
        good = client.submit(VECTORS, name="private name")
        fitted = good.wait()
        for row in range(3):
            fitted.place(VECTORS[[row]])
        for _ in range(2):
            with pytest.warns(trigpoint.DriftWarning):
                fitted.add(VECTORS + 50)
        bad = client.submit(VECTORS, name="bad", landmarks=["0", "1", "absent"])
        with pytest.raises(trigpoint.InvalidInput):
            bad.wait()
        for token in ("a-near-miss", TOKENS["read_token"]):
            with trigpoint.connect(gateway.address, token=token) as other:  # noqa: SIM117
                with pytest.raises(trigpoint.PermissionDenied):
                    other.delete("private name")
        gateway.wait_for("job succeeded")
        gateway.wait_for("job failed")
        yield gateway, good.id, bad.id


def test_metrics_count_calls_jobs_and_workers_but_name_no_map(used):
    url = used[0].wait_for(r"http://127\.0\.0\.1:\d+/metrics")[0]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    expected = {
        ("calls_total", "OK", "Place"): 3,
        ("calls_total", "UNAUTHENTICATED", "DeleteMap"): 1,
        ("calls_total", "PERMISSION_DENIED", "DeleteMap"): 1,
        ("call_seconds_count", "Place"): 3,
        ("job_attempts_total", "fit", "succeeded"): 1,
        ("job_attempts_total", "fit", "failed"): 1,
        ("job_seconds_count", "fit"): 2,
        ("running_jobs",): 0,
        ("unfinished_jobs",): 0,
        ("open_streams",): 0,
        ("lost_tasks_total",): 0,
        ("drift_warnings_total",): 2,
    }
    with direct.open(url) as page:
        text = page.read().decode()
    found = {
        (sample.name.removeprefix("trigpoint_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert {key: found.get(key) for key in expected} == expected
    assert found["dask_threads",] >= 1
    assert "private name" not in text


def test_the_log_is_json_that_follows_a_job_by_its_id(used):
    gateway, good, bad = used
    lines = [line for line in gateway.output.splitlines() if line.startswith("{")]
    events = list(map(json.loads, lines))

    def story(job):
        return {event["message"].partition(":")[0] for event in events if event.get("job") == job}

    assert story(good) >= {"job accepted", "job started", "job succeeded"}
    assert story(bad) >= {"job accepted", "job started", "job failed"}
    refusals = [event["code"] for event in events if event.get("method") == "DeleteMap"]
    assert refusals == ["UNAUTHENTICATED", "PERMISSION_DENIED"]


def test_the_log_tells_once_that_a_map_has_drifted(used):
    assert used[0].output.count("map drifted") == 1


def test_no_token_reaches_the_log(used):
    assert not re.search("token-for|near-miss", used[0].output)


def logged(settings, message, **fields):
    return LogFormatter(settings).format(
        logging.makeLogRecord({"msg": message, "levelname": "INFO"} | fields)
    )


@pytest.mark.parametrize("form", ["text", "json"])
def test_a_secret_that_an_exception_quotes_is_blanked(form, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy/storage/key")
    store = "postgresql://maps:pass%40phrase@database/maps"
    quoted = f"{store} pass@phrase {TOKENS} dummy/storage/key"
    try:
        raise ValueError(quoted)
    except ValueError:
        settings = Settings(store=store, log_format=form, **TOKENS)
        line = logged(settings, quoted, exc_info=sys.exc_info(), detail=quoted)
    assert line.count("postgresql://maps:***@database/maps") == 3
    assert not re.search("phrase|token-for|storage/key", line)


def test_a_users_text_cannot_pass_for_another_event():
    first, *rest = logged(Settings(), "failed: a\nforged", job="1f", map='x" y=z').splitlines()
    assert first.endswith(" info failed: a")
    assert rest == ['    forged job=1f map="x\\" y=z"']
