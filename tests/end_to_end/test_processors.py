"""An object has one place, whichever processor computes it.

The other processor is emulated: its kernels and BLAS are the oldest that run here, while the
machine claims the opposite of the truth about AVX-512. All processes share one kernel cache.
"""

import os
import pickle
import platform
import subprocess
import sys

import numpy as np
import pytest
from scipy.sparse import csr_array

import trigpoint
from tests.end_to_end.test_promises import assert_same_place
from tests.support.processes import BIN, Process
from tests.support.stack import Stack
from tests.worker.methods.mapping import radius
from tests.worker.search.test_search import clustered, search_among
from trigpoint.sklearn import Sammon
from trigpoint_worker.core.block import Block
from trigpoint_worker.fitting.fit import fit_in_memory
from trigpoint_worker.methods import METHODS
from trigpoint_worker.models.recipe import Recipe

OBJECTS = np.random.default_rng(0).normal(size=(2_400, 70)).astype(np.float32)
FITTED, NEW = OBJECTS[:400], OBJECTS[400:]

_OTHER_HOST = """
from llvmlite import binding

features = binding.get_host_cpu_features()
features["avx512f"] = not features.get("avx512f")
binding.get_host_cpu_features = lambda: features
"""


@pytest.fixture
def other_processor(tmp_path):
    """The variables of a process that runs on it."""
    (folder := tmp_path / "other-host").mkdir()
    (folder / "sitecustomize.py").write_text(_OTHER_HOST)
    blas = "Nehalem" if platform.machine() == "x86_64" else "ARMV8"
    return {"NUMBA_CPU_NAME": "generic", "OPENBLAS_CORETYPE": blas, "PYTHONPATH": str(folder)}


@pytest.mark.parametrize("method", ["sammon", "tsne"])
def test_a_worker_on_another_processor_stores_the_gateways_points(
    method, forks, tmp_path, other_processor
):
    with Stack(forks, tmp_path) as stack:
        scheduler = stack.start_scheduler()
        command = [BIN / "dask", "worker", scheduler.address, "--host", "127.0.0.1", "--no-nanny"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with trigpoint.connect(home=tmp_path / "laptop") as laptop:
            laptop.fit(FITTED, name="m", method=method, landmarks=200).save(tmp_path / "m")
        stack.enter_context(Process(command, tmp_path / "other-worker.log", other_processor))
        served = stack.connect(stack.start_gateway()).load(tmp_path / "m")

        # The gateway places a few objects itself, and sends many to the worker.
        on_gateway = np.vstack([served.place(few).coordinates for few in np.split(NEW, 20)])
        assert_same_place(served.add(NEW).coordinates, on_gateway, served)


def test_an_estimator_is_pickled_on_one_processor_and_used_on_another(other_processor):
    program = """
import pickle, sys
estimator, objects = pickle.load(sys.stdin.buffer)
pickle.dump((estimator, estimator.transform(objects)), sys.stdout.buffer)
"""
    estimator = Sammon(landmarks=200).fit(FITTED)
    here = estimator.transform(NEW)
    sent, environment = pickle.dumps((estimator, NEW)), os.environ | other_processor
    answer = subprocess.check_output([sys.executable, "-c", program], input=sent, env=environment)
    returned, there = pickle.loads(answer)

    assert np.linalg.norm(there - here, axis=1).max() <= 1e-4 * radius(here)
    assert np.array_equal(returned.transform(NEW), here)


@pytest.mark.parametrize("method", [method for method in METHODS if method != "discriminant"])
def test_a_model_is_pickled_without_what_placing_has_cached(method):
    if METHODS[method].needs == "links":
        objects = Block.of_rows("network", csr_array(np.abs(FITTED[:60] @ FITTED[:60].T)))
    else:
        objects = Block.of_rows("vectors", FITTED[:60])
    model = fit_in_memory(Recipe(method), objects)[0]
    model.place(objects)
    sent = pickle.loads(pickle.dumps(model))
    assert not list(_cached_values(sent))


def _cached_values(value):
    """The names of attributes that are no fields, in a dataclass and those that it holds."""
    if hasattr(value, "__dataclass_fields__"):
        yield from vars(value).keys() - value.__dataclass_fields__
        for part in vars(value).values():
            yield from _cached_values(part)


def test_a_search_finds_the_same_bits_on_another_processor(other_processor):
    program = """
import pickle, sys
cases = pickle.load(sys.stdin.buffer)
pickle.dump([search.nearest(objects, 21) for search, objects in cases], sys.stdout.buffer)
"""
    old, new = (Block.of_rows("vectors", rows) for rows in np.split(clustered(203, 4_000), 2))
    cases = [(search_among(old, metric), new) for metric in ("euclidean", "cosine")]
    given = {"input": pickle.dumps(cases), "env": os.environ | other_processor}
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True, **given)
    for (search, objects), there in zip(cases, pickle.loads(ran.stdout), strict=True):
        here = search.nearest(objects, 21)
        np.testing.assert_array_equal(there.columns, here.columns)
        np.testing.assert_array_equal(there.dissimilarities, here.dissimilarities)
