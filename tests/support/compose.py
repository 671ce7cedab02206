"""Docker Compose, as a plugin of `docker` or as a program of its own."""

import os
import shutil
import subprocess
from functools import cache

from tests.support.data import require

# Any other variable of the tests' own would override the project's `.env`.
ENVIRONMENT = {k: v for k, v in os.environ.items() if k.startswith(("PATH", "HOME", "DOCKER_"))}


@cache
def compose_command():
    """Debian's docker-compose, which is too old, may come first on the PATH."""
    programs = ([f"{folder}/docker-compose"] for folder in os.get_exec_path())
    found = next(filter(_is_recent, [["docker", "compose"], *programs]), None)
    require(found, "Docker Compose 2 or later is not installed: .ci/run says where it comes from")
    return found


def _is_recent(command):
    if not shutil.which(command[0]):
        return False
    version = subprocess.run([*command, "version", "--short"], capture_output=True, text=True)
    return not (version.returncode or version.stdout.startswith("1."))
