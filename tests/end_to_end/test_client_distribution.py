"""trigpoint-client, installed alone in a new environment, against a gateway of the whole."""

import json
import os
import re
import subprocess
import sys
import textwrap
import tomllib
import venv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
VECTORS = np.random.default_rng(0).normal(size=(400, 3))

# The libraries are imported first, since they would take this for Linux and use what is removed.
WITHOUT_WHAT_WINDOWS_LACKS = """
import asyncio, concurrent.futures.thread, os, select, signal, socket, subprocess, sys, tempfile
import grpc, numpy.random, rich.progress, typer

for name in "fcntl grp posix pty pwd resource syslog termios tty".split():
    sys.modules[name] = None
for module, names in {
    os: "fchmod fork getuid killpg mkfifo O_NONBLOCK pread pwrite register_at_fork "
    "sched_getaffinity statvfs sysconf uname",
    select: "epoll poll",
    signal: "pthread_sigmask setitimer SIGALRM SIGHUP SIGKILL SIGPIPE",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
"""


class Installed:
    def __init__(self, folder, address):
        self.folder, self._address = folder, address
        venv.create(folder, symlinks=True)
        python = ["--python", folder / "bin" / "python"]
        install = [sys.executable, "-m", "pip", *python, "install", "--quiet", ROOT / "client"]
        subprocess.run(install, check=True)

    def run(self, program, *arguments, **variables):
        return subprocess.run(
            [self.folder / "bin" / program, *map(str, arguments)],
            env=os.environ | {"TRIGPOINT_ADDRESS": self._address, "PYTHONPATH": ""} | variables,
            capture_output=True,
            text=True,
        )

    def python(self, program, *arguments):
        whole = f"{WITHOUT_WHAT_WINDOWS_LACKS}\nimport trigpoint\n{textwrap.dedent(program)}"
        return self.run("python", "-c", whole, *arguments)


@pytest.fixture(scope="module")
def installed(tmp_path_factory, dask_gateway):
    return Installed(tmp_path_factory.mktemp("client"), dask_gateway.address)


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_its_requirements_are_among_those_of_the_whole():
    whole, client = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (ROOT, ROOT / "client")
    )
    assert set(client["dependencies"]) < set(whole["dependencies"])
    for key in "requires-python", "license", "scripts":
        assert client[key] == whole[key]


def test_it_takes_at_most_150_mb(installed):
    [packages] = installed.folder.glob("lib/*/site-packages")
    files = [file for file in packages.rglob("*") if file.is_file()]
    assert 50e6 < sum(file.stat().st_size for file in files) <= 150e6
    names = {folder.name for folder in packages.iterdir()}
    assert not names & {"dask", "matplotlib", "numba", "scipy", "sqlalchemy", "trigpoint_service"}
    assert any("trigpoint_client" in str(file) and file.name == "LICENSE" for file in files)


def test_every_module_imports_without_what_windows_lacks(installed):
    done = installed.python("""
        import importlib, pathlib

        root = pathlib.Path(trigpoint.__file__).parent
        for file in sorted(root.rglob("*.py")):
            name = ".".join(file.relative_to(root.parent).with_suffix("").parts)
            if not name.endswith("__main__"):
                try:
                    importlib.import_module(name.removesuffix(".__init__"))
                except ImportError:
                    print(name)
    """)
    assert done.returncode == 0, done.stderr
    failed = {re.sub(r"(sklearn|figure)\..*", r"\1", name) for name in done.stdout.split()}
    assert failed - {"trigpoint._local.evaluation"} == {
        "trigpoint.plots.figure",
        "trigpoint.sklearn",
    }


def test_the_sdk_gives_the_points_of_the_whole(installed, remote, name):
    program = """
        import json, math
        import numpy as np

        name, vectors = sys.argv[1], np.random.default_rng(0).normal(size=(400, 3))
        client = trigpoint.connect(progress=True)
        table = dict(zip("xyz", vectors[:50].T), label=["a", "b"] * 25)
        own = client.fit(table, name=name, method="linear", metadata={"depth": range(50)})
        own.add({"id": "one", "x": 1, "y": 2, "z": 3, "note": "a row of a table"})
        own.add(vectors[50:])
        own.update("one", metadata={"depth": 7})
        own.remove("0")
        assert own.neighbors([[1, 2, 3]], k=1).ids == [["one"]]
        assert own.classify(vectors[:1]).classes == ["a", "b"]
        assert own.quality().stress < 0.5 and "depth" in own.explain().columns
        own.plot("map.html", arrows=True, ellipses=True)
        own.save("file")
        assert len(client.load("file", f"{name}-copy").refit()) == 400
        by_function = client.fit(list(vectors[:30]), name=f"{name}-own", metric=math.dist)
        assert len(by_function.add(list(vectors[30:32]))) == 2

        async def place():
            async with trigpoint.aio.connect() as client:
                return await (await client.open(name)).place(vectors)

        print(json.dumps(asyncio.run(place()).coordinates.tolist()))
    """
    done = installed.python(program, name)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == remote.open(name).place(VECTORS).coordinates.tolist()
    assert Path("map.html").read_text().lower().startswith("<!doctype html>")


def test_the_command_line_reads_and_writes_large_tables_without_arrow(installed, remote, name):
    vectors = np.random.default_rng(0).normal(size=(130_000, 3)).round(4)
    frame = pd.DataFrame(vectors, [f"p{k}" for k in range(len(vectors))], list("xyz"))
    frame.rename_axis("id").to_csv("large.csv")
    Path("one.jsonl").write_text('{"id": "new", "x": 1, "y": 2, "z": 3}\n')
    for command in [
        f"fit large.csv --name {name} --method pca -o points.csv",
        f"add {name} one.jsonl -o one.xlsx",
        "health",
    ]:
        done = installed.run("trigpoint", *command.split())
        assert done.returncode == 0, done.stderr
    written, stored = pd.read_csv("points.csv", index_col="id"), remote.open(name)
    assert written.index.tolist() == frame.index.tolist()
    np.testing.assert_allclose(
        written[["axis1", "axis2"]], stored.place(frame).coordinates, 0, 1e-9
    )
    assert pd.read_excel("one.xlsx", engine="calamine")["id"].tolist() == ["new"]


THE_WHOLE = "only trigpoint-client is installed"


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("fit table.parquet", "pip install 'pyarrow"),
        ("fit links.net", "pip install 'scipy"),
        ("fit table.csv -o points.parquet", "pip install 'pyarrow"),
        ("fit table.csv --plot map.png", "pip install 'matplotlib"),
        ("fit table.csv --home here", "name a gateway with --address"),
        ("evaluate table.csv", THE_WHOLE),
        ("serve", THE_WHOLE),
        ("demo", THE_WHOLE),
    ],
)
def test_a_command_that_it_cannot_run_says_what_to_install(installed, remote, command, advice):
    table = pd.DataFrame(VECTORS[:9], columns=list("xyz"))
    table.to_parquet("table.parquet")
    table.to_csv("table.csv", index=False)
    Path("links.net").write_text("*Vertices 3\n*Edges\n1 2\n2 3\n")
    done = installed.run("trigpoint", *command.split())
    assert done.returncode == 1
    assert advice.lower() in done.stderr.lower().splitlines()[-1]
    assert not {"table", "links"} & {each.name for each in remote.maps()}


def test_a_call_that_it_cannot_make_says_what_to_install(installed, name):
    program = """
        client = trigpoint.connect()
        links = trigpoint.Network([[0, 1, 2], [1, 0, 1], [2, 1, 0]])
        own = client.fit(links, name=sys.argv[1])
        pairs = {"source": list("abc"), "target": list("bca"), "weight": [1, 2, 3]}
        for call in [
            own.points().to_frame,
            own.links,
            lambda: client.fit(pairs, name="pairs", method="vos"),
            lambda: own.plot("map.svg"),
            lambda: __import__("trigpoint.sklearn"),
        ]:
            try:
                call()
            except ImportError as error:
                print(isinstance(error, trigpoint.Error), error)
    """
    done = installed.python(program, name)
    assert done.returncode == 0, done.stderr
    advised = re.findall(r"^True .*pip install '?([^'`]*)", done.stdout, re.MULTILINE)
    whole = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    requirement = {each.partition(">")[0]: each for each in whole}
    assert advised == [*map(requirement.get, ("pandas", "scipy", "scipy", "matplotlib")), "."]
