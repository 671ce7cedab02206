import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from trigpoint_worker.core.errors import Cancelled
from trigpoint_worker.runtime import cancellation
from trigpoint_worker.runtime.parallel import each, limit_scipy_blas

limit_scipy_blas()


def blas_threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_results_keep_their_order():
    assert each(lambda n: each(abs, [-n, n]), range(50)) == [[n, n] for n in range(50)]


def test_the_first_failure_is_the_one_raised():
    with pytest.raises(KeyError, match="3"):
        each({0: 0, 1: 1, 2: 2}.__getitem__, range(50))


def test_blas_has_one_thread_while_work_goes_on():
    assert each(blas_threads, range(3)) == [{1}] * 3


def test_blas_is_limited_and_restored_whichever_thread_works():
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other, threadpool_limits(2):
        for pool in (one, other, one):
            assert pool.submit(each, blas_threads, range(3)).result() == [{1}] * 3
            assert blas_threads() == {2}


def test_a_blas_that_is_loaded_during_a_task_is_limited_and_restored():
    script = """
import numpy
from threadpoolctl import threadpool_info
from trigpoint_worker.runtime.parallel import limit_scipy_blas, working

def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

before = threads()
with working():
    limit_scipy_blas()
    assert threads() == {1}
assert threads() == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_gateway_process_keeps_every_blas_limited_between_tasks():
    script = """
import numpy
from threadpoolctl import threadpool_info
from trigpoint_worker.runtime.parallel import each, keep_blas_limited, limit_scipy_blas

keep_blas_limited()
limit_scipy_blas()
each(abs, range(3))
assert {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"} == {1}
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_work_stops_once_it_is_unwanted():
    stop, done = threading.Event(), []
    with cancellation.until(stop.is_set), pytest.raises(Cancelled):
        each(lambda n: (done.append(n), stop.set()), range(10_000))
    assert len(done) < 10_000
