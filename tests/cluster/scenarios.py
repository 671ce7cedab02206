"""The Compose cluster in real containers. `make cluster` runs this, and `make test` does not.

All but the upgrade share one cluster.
"""

import itertools
import json
import random
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

import trigpoint
from tests.cluster import images
from tests.cluster.images import ROOT, docker
from tests.cluster.project import READ_TOKEN, SERVICES, TOKEN, Project, eventually, manual
from tests.end_to_end.faults.workload import assert_same_places, in_background
from tests.support.compose import compose_command
from tests.support.processes import Process, wait_until

pytestmark = [
    pytest.mark.timeout(600, func_only=True),
    pytest.mark.filterwarnings("ignore::trigpoint.MapWarning"),
]

VECTORS = np.random.default_rng(0).random((50_000, 4), np.float32)
FEW = VECTORS[:300]


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """Builds every image, and gives the files of version 0.2."""
    images.require_engine()
    compose_command()
    folder = tmp_path_factory.mktemp("release")
    images.make_python()
    with ThreadPoolExecutor() as pool:
        postgres = pool.submit(images.make_postgres)
        images.make_libraries()
        earlier = pool.submit(images.make_release, folder)
        Project("build", tmp_path_factory.mktemp("build")).compose("build", "gateway")
        postgres.result(), earlier.result()
    return folder


@pytest.fixture(scope="session")
def started(release, tmp_path_factory):
    with Project("cluster", tmp_path_factory.mktemp("cluster")) as project:
        start = time.monotonic()
        project.up()
        with project.connect() as client:
            client.fit(FEW, name="first", landmarks=20)
        yield project, time.monotonic() - start


@pytest.fixture
def cluster(started):
    """With every service running, whatever the last test did."""
    project, _ = started
    project.up()
    for worker in project.containers("worker"):
        project.dask_address(worker)
    yield project
    project.print_logs()  # which are shown if the test failed


@pytest.fixture
def client(cluster):
    with cluster.connect() as client:
        yield client


class Fits:
    """Repeats one fit of several shards, so that whatever happens, happens during a job."""

    def __init__(self, project, client, name):
        self._project, self._client, self._name = project, client, name
        self._workers, self._over = [], threading.Event()
        self._undisturbed = self._fit()

    def __enter__(self):
        self._repeating = in_background(self._repeat)
        return self

    def __exit__(self, *_):
        self._over.set()
        self._repeating.result()

    def wait(self, worker=None):
        """Until a fit that begins from now on is done: with the help of `worker`, if given."""
        later = len(self._workers) + 1

        def done():
            if self._repeating.done():
                self._repeating.result()
            used = set().union(*self._workers[later:])
            return used and (worker is None or self._project.dask_address(worker) in used)

        eventually(done, "a fit")

    def _repeat(self):
        while not self._over.is_set():
            assert_same_places(self._fit(), self._undisturbed)

    def _fit(self):
        job = self._client.submit(VECTORS, name=self._name, landmarks=100, replace=True)
        points = job.wait().points()
        assert len(points) == len(VECTORS)
        self._workers.append(set(job.shards_by_worker))
        return points.coordinates


@contextmanager
def cut_off(project, service, container):
    network = f"{project.name}_default"
    docker("network", "disconnect", network, container.id)
    try:
        yield
    finally:
        docker("network", "connect", "--alias", service, network, container.id)


def assert_kept(stored, points):
    assert stored.points().ids == points.ids
    np.testing.assert_array_equal(stored.points().coordinates, points.coordinates)
    assert_same_places(stored.place(FEW).coordinates, points.coordinates[: len(FEW)])


def grown_map(client, name):
    """The points of a map that was fitted and added to."""
    stored = client.fit(FEW, name=name, landmarks=20)
    stored.add(VECTORS[300:310])
    return stored.points()


def test_an_upgrade_from_version_0_2_keeps_the_maps_and_the_jobs(release, tmp_path):
    with Project("upgrade", tmp_path) as project, ExitStack() as closing:
        project.check_out(release, images.RELEASE)
        project.up()
        points = grown_map(client := closing.enter_context(project.connect()), "old")
        project.compose("stop", "worker")
        unfinished = client.submit(VECTORS[:20_000], name="unfinished", landmarks=20)

        project.check_out(ROOT, images.CURRENT)
        project.up("--build")
        current = docker("inspect", "--format", "{{.Id}}", images.CURRENT)
        assert {c.inspect()["Image"] for c in project.containers(*SERVICES)} == {current}
        assert len(unfinished.wait()) == 20_000
        assert_kept(stored := client.open("old"), points)
        stored.add(VECTORS[310:1_000])
        assert len(stored.refit()) == 1_000


def test_the_first_map(started, client, capsys):
    assert len(client.open("first")) == len(FEW)
    size, base = (
        int(docker("inspect", "--format", "{{.Size}}", image)) / 1e6
        for image in (images.CURRENT, images.PYTHON)
    )
    with capsys.disabled():
        print(f"\nThe image has {size:,.0f} MB, of which {base:,.0f} MB are its base.")
        print(f"From `up` on an empty volume to the first map: {started[1]:.0f} s.")


def test_the_manuals_first_lines_run_the_demo(cluster):
    assert "the old points moved by 0\n" in cluster.shell(manual("sh", "trigpoint demo"))
    for container in cluster.containers(*SERVICES):
        status = container.try_to_execute("cat", "/proc/1/status")
        assert "Uid:\t10001" in status
        assert "CapBnd:\t0000000000000000" in status


def test_the_one_published_port_needs_a_token(cluster):
    ports = [c.inspect()["NetworkSettings"]["Ports"].values() for c in cluster.containers()]
    [[published]] = filter(None, itertools.chain(*ports))
    assert f"{published['HostIp']}:{published['HostPort']}" == cluster.address
    for token in (None, "wrong"):
        with cluster.connect(token) as stranger, pytest.raises(trigpoint.PermissionDenied):
            stranger.maps()
    with cluster.connect(READ_TOKEN) as reader:
        assert len(reader.open("first").place(FEW)) == len(FEW)
        with pytest.raises(trigpoint.PermissionDenied):
            reader.delete("first")


def test_workers_read_and_write_a_dataset_as_the_images_user(cluster, client, name):
    np.save(file := cluster.datasets / "vectors.npy", FEW)
    stored = client.fit(trigpoint.Dataset(file, cluster.datasets / "out"), name=name, landmarks=20)
    assert_same_places(stored.points().coordinates, client.open("first").points().coordinates)
    assert {path.stat().st_uid for path in (cluster.datasets / "out").iterdir()} == {10001}

    (locked := cluster.datasets / "locked").mkdir(mode=0o755)
    with pytest.raises(trigpoint.Error, match=r"locked.*[Pp]ermission"):
        stored.place_dataset(trigpoint.Dataset(file, locked / "out"))


def test_the_manuals_backup_is_restored(cluster, client, name):
    points = grown_map(client, name)
    backup, restore = manual("sh", "pg_dump").split("\n\n")
    cluster.shell(backup)
    client.delete(name)
    client.fit(FEW, name="after-the-backup", landmarks=20)
    cluster.shell(restore)
    assert_kept(client.open(name), points)
    client.open(name).add(VECTORS[310:1_000])
    with pytest.raises(trigpoint.NotFound):
        client.open("after-the-backup")


def test_workers_come_and_go_during_jobs(cluster, client, name):
    before = {worker.id for worker in cluster.containers("worker")}
    with Fits(cluster, client, name) as fits:
        cluster.up("--scale", "worker=3")
        [new] = [worker for worker in cluster.containers("worker") if worker.id not in before]
        fits.wait(new)
        cluster.up("--scale", "worker=2")
        assert len(cluster.containers("worker")) == 2
        fits.wait()


def test_a_killed_container_stays_down_until_up_and_no_job_is_lost(cluster, client, name):
    worker, gateway = cluster.container("worker"), cluster.container("gateway")
    with Fits(cluster, client, name) as fits:
        docker("kill", worker.id)
        fits.wait()
        docker("kill", gateway.id)
        # Docker takes `kill` for the operator's wish, and does not apply the restart policy.
        assert worker.inspect()["State"]["Status"] == "exited"
        cluster.up()
        fits.wait()


def test_each_service_is_restarted_after_a_crash_and_no_job_is_lost(cluster, client, name):
    with Fits(cluster, client, name) as fits:
        for service in ("worker", "gateway", "database", "scheduler"):
            cluster.container(service).crash()
            fits.wait()


def test_a_worker_and_then_the_database_are_cut_off_and_joined_again(cluster, client, name):
    stored = client.fit(FEW, name=name, landmarks=20)
    worker, gateway = cluster.container("worker"), cluster.container("gateway")
    address, earlier = cluster.dask_address(worker), len(gateway.log)
    with Fits(cluster, client, f"{name}-job") as fits:
        with cut_off(cluster, "worker", worker):
            silent = f"{address} has not answered"
            eventually(lambda: silent in gateway.log[earlier:], "the gateway to notice")
            fits.wait()

        with cut_off(cluster, "database", cluster.container("database")):
            adding = in_background(stored.add, VECTORS[300:310])
            with (
                trigpoint.connect(cluster.address, token=READ_TOKEN, retry_seconds=0) as hasty,
                pytest.raises(trigpoint.Unavailable, match="database"),
            ):
                hasty.maps()
            assert not adding.done()
        assert len(adding.result()) == 10
        fits.wait(worker)
    assert len(stored.points()) == 310


def test_a_worker_that_starts_while_cut_off_joins_with_its_own_address(cluster):
    worker = cluster.container("worker")
    with cut_off(cluster, "worker", worker):
        earlier = len(worker.log)
        worker.crash()
        waits = "waiting for the scheduler", "Waiting to connect"  # Compose's words, and Dask's
        eventually(lambda: any(words in worker.log[earlier:] for words in waits), "it to wait")
    assert "127.0.0.1" not in cluster.dask_address(worker)


class Consumer:
    """The example, on a file that gets a few more batches before each start."""

    def __init__(self, address, name, folder):
        self._file, self._rng = folder / "batches.jsonl", random.Random(0)
        self._command = [sys.executable, ROOT / "examples/consumer.py", address, name, self._file]
        self._logs = (folder / f"consumer-{start}.log" for start in itertools.count())
        self._numbers = itertools.count()
        self.sent, self.kills = {}, 0

    def start(self):
        with self._file.open("a") as file:
            for number in itertools.islice(self._numbers, 8):
                # The largest is a job, and the others are small writes.
                size, first = self._rng.choice([1, 7, 60, 300]), len(self.sent) + len(FEW)
                vectors = VECTORS[first : first + size]
                texts = [f"{number}.{row}" for row in range(size)]
                self.sent.update(zip(texts, vectors, strict=True))
                batch = {"number": number, "vectors": vectors.tolist(), "texts": texts}
                print(json.dumps(batch), file=file)
        return Process(self._command, next(self._logs), {"TRIGPOINT_TOKEN": TOKEN})

    def start_and_kill(self):
        stored = self._rng.randrange(1, 12)
        with self.start() as process:
            wait_until(
                lambda: process.output.count(" objects\n") >= stored or not process.running,
                f"{stored} batches",
                seconds=300,
            )
            time.sleep(self._rng.uniform(0, 0.1))  # to a moment within the next write
            assert process.popen.poll() in (None, 0), process.output
            self.kills += process.running


def test_the_example_consumer_stores_every_object_once(cluster, client, name, tmp_path):
    client.fit(FEW, name=name, landmarks=20)
    consumer, over = Consumer(cluster.address, name, tmp_path), threading.Event()

    def consume():
        while not over.is_set():
            consumer.start_and_kill()

    def another_kill():
        kills = consumer.kills
        wait_until(lambda: consumer.kills > kills or consuming.done(), "the consumer", seconds=300)

    consuming = in_background(consume)
    try:
        for service in ("worker", "gateway", "database", "scheduler"):
            another_kill()
            refitting = in_background(client.open(name).refit)
            cluster.container(service).crash()
            refitting.result()
        another_kill()
    finally:
        over.set()
        consuming.result()
    with consumer.start() as last:
        assert last.popen.wait() == 0, last.output

    stored = client.open(name)
    points = stored.points()
    texts = points.metadata["text"][len(FEW) :]
    assert stored.version == 5
    assert sorted(texts) == sorted(consumer.sent)
    expected = stored.place(np.array([consumer.sent[text] for text in texts]))
    assert_same_places(points.coordinates[len(FEW) :], expected.coordinates)


def test_maps_outlast_down_and_the_cluster_runs_on_a_read_only_root(cluster, client, name):
    points = grown_map(client, name)
    cluster.compose("stop")
    assert [c.inspect()["State"]["ExitCode"] for c in cluster.containers()] == [0] * 5
    cluster.compose("down")
    assert not cluster.containers()

    (cluster.folder / "docker-compose.override.yml").write_text(manual("yaml", "read_only"))
    cluster.up()
    for container in cluster.containers(*SERVICES):
        assert container.inspect()["HostConfig"]["ReadonlyRootfs"]
    assert_kept(client.open(name), points)
    # The image holds no kernel for this metric, so a worker compiles one that it cannot keep.
    assert len(client.fit(FEW, name=f"{name}-new", landmarks=20, metric="manhattan")) == len(FEW)
    assert "Traceback" not in cluster.container("gateway").log
