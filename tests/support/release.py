"""The code of a release, from this repository's history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import textwrap
from pathlib import Path

from tests.support.data import require

_COMMITS = {"0.1": "9a1aa12", "0.2": "798171a"}
_FOLDERS = "client", "proto", "service", "worker"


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
        check = f"import trigpoint; assert trigpoint.__file__.startswith({str(self._folder)!r})\n"
        path = os.pathsep.join(str(self._folder / name) for name in _FOLDERS)
        done = subprocess.run(
            [sys.executable, "-c", check + textwrap.dedent(program), *map(str, arguments)],
            # The maps are so small that compiling the kernels would take longer than it saves.
            env=os.environ | {"PYTHONPATH": path, "NUMBA_DISABLE_JIT": "1"},
            cwd=self._folder,
            capture_output=True,
            text=True,
            check=False,
        )
        assert not done.returncode, done.stderr
        return json.loads(done.stdout)
