"""The code of a release, from this repository's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import textwrap
from contextlib import contextmanager
from pathlib import Path

from tests.support.data import require
from tests.support.processes import Process

_COMMITS = {"0.1": "9a1aa12", "0.2": "798171a"}
_FOLDERS = "client", "proto", "service", "worker"
_SERVE = """
    import signal, sys
    from trigpoint_service.gateway.server import Gateway
    from trigpoint_service.settings import Settings

    gateway = Gateway("127.0.0.1:0", Settings(store=sys.argv[1]))
    print(f"serving at {gateway.address}", flush=True)
    signal.pause()
"""


class Release:
    def __init__(self, folder, version="0.1"):
        commit = _COMMITS[version]
        command = ["git", "archive", commit, *_FOLDERS]
        archive = subprocess.run(
            command, cwd=Path(__file__).parent.parent.parent, capture_output=True, check=False
        )
        require(not archive.returncode, f"the commit {commit} is not in this checkout")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        self._folder = folder

    def run(self, program, *arguments):
        """What a Python program prints, as JSON, when it imports the release."""
        done = subprocess.run(
            self._command(program, *arguments),
            env=os.environ | self._environment(),
            cwd=self._folder,
            capture_output=True,
            text=True,
            check=False,
        )
        assert not done.returncode, done.stderr
        return json.loads(done.stdout)

    @contextmanager
    def gateway(self, folder):
        """The address of the release's gateway, in a process of its own."""
        command = self._command(_SERVE, f"sqlite:///{folder}/maps.db")
        with Process(command, folder / "log", self._environment(), cwd=self._folder) as process:
            yield process.wait_for(r"serving at (\S+)\n")[1]

    def _command(self, program, *arguments):
        check = f"import trigpoint; assert trigpoint.__file__.startswith({str(self._folder)!r})\n"
        return [sys.executable, "-c", check + textwrap.dedent(program), *map(str, arguments)]

    def _environment(self):
        path = os.pathsep.join(str(self._folder / name) for name in _FOLDERS)
        # The maps are so small that compiling the kernels would take longer than it saves.
        return {"PYTHONPATH": path, "NUMBA_DISABLE_JIT": "1"}
