"""The images of the tests, on stand-ins for the official ones. They are kept for the next run."""

import os
import shutil
import ssl
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.data import program, require

ROOT = Path(__file__).parents[2]
PYTHON, POSTGRES, LIBRARIES, CURRENT, RELEASE = (
    f"trigpoint-test-{name}" for name in ("python", "postgres", "libraries", "current", "release")
)


def run(*command, **options):
    """What it prints."""
    options |= {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
    done = subprocess.run(list(map(str, command)), timeout=1_200, **options)
    assert not done.returncode, f"{command}:\n{done.stdout[-5_000:]}\n{done.stderr[-5_000:]}"
    return done.stdout.strip()


def docker(*arguments):
    return run("docker", *arguments)


def require_engine():
    found = shutil.which("docker") and subprocess.run(["docker", "info"], capture_output=True)
    if not found or found.returncode:
        pytest.skip("no Docker engine answers, so the Compose cluster was not tested")


def make_python():
    """A minimal Debian, whose own Python is on the PATH as a virtual environment."""
    if docker("images", "--quiet", PYTHON):
        return
    require(os.geteuid() == 0, f"only root can run debootstrap, to make the image {PYTHON}")
    with tempfile.TemporaryDirectory() as folder:
        root, archive = Path(folder, "root"), Path(folder, "root.tar")
        run(program("debootstrap"), "--variant=minbase", "--include=python3-venv", "bookworm", root)
        run(program("chroot"), root, "python3", "-m", "venv", "/opt/python")
        # pip trusts the authorities that the host does.
        trusted = "/etc/ssl/certs/ca-certificates.crt"
        shutil.copy(ssl.get_default_verify_paths().cafile or trusted, f"{root}{trusted}")
        downloads = "--exclude=./var/cache/apt/*", "--exclude=./var/lib/apt/lists/*"
        run("tar", "--create", "--file", archive, "--directory", root, *downloads, ".")
        system = "ENV PATH=/opt/python/bin:/usr/sbin:/usr/bin LANG=C.UTF-8"
        pip = f"ENV PIP_CERT={trusted} PIP_DEFAULT_TIMEOUT=180 PIP_DISABLE_PIP_VERSION_CHECK=1"
        docker("import", "--change", system, "--change", pip, archive, PYTHON)


def make_postgres():
    folder = Path(__file__).with_name("postgres_image")
    docker("build", "--tag", POSTGRES, "--build-arg", f"DEBIAN_IMAGE={PYTHON}", folder)


def make_libraries():
    """The stage of the shipped Dockerfile that installs the dependencies."""
    base = f"PYTHON_IMAGE={PYTHON}"
    docker("build", "--tag", LIBRARIES, "--target", "libraries", "--build-arg", base, ROOT)


def make_release(folder):
    """The code of version 0.2 on today's libraries. Its files are left in `folder`."""
    run("git", "archive", "--output", folder / "files.tar", "798171a", cwd=ROOT)
    run("tar", "--extract", "--file", "files.tar", cwd=folder)
    (folder / "Dockerfile").write_text(f"""
        FROM {LIBRARIES}
        COPY . /usr/src/trigpoint
        RUN python -m pip install "/usr/src/trigpoint[postgres,s3]" \\
         && python -c "from trigpoint_service.serving import warm_up; warm_up()" \\
         && chown --recursive trigpoint: /home/trigpoint
        USER 10001
    """)
    docker("build", "--tag", RELEASE, folder)
