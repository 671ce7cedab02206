"""Each run is a new process, which calls a kernel whose callee is in another file."""

import os
import subprocess
import sys

import pytest

KERNEL = "from trigpoint_worker.kernels import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"
PROGRAM = """
import resource, sys
from sums.outer import outer
if "full" in sys.argv:  # no file can grow, as on a full disk
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
print(outer(20), "compiled" if outer.stats.cache_misses else "loaded")
"""


@pytest.fixture
def run(tmp_path):
    (package := tmp_path / "sums").mkdir()
    (package / "inner.py").write_text(KERNEL.format("", "inner", "x + 1"))
    outer = KERNEL.format("from sums.inner import inner", "outer", "2 * inner(x)")
    (package / "outer.py").write_text(outer)
    folders = {"NUMBA_CACHE_DIR": f"{tmp_path}/kernels", "XDG_CACHE_HOME": f"{tmp_path}/user"}

    def run(*arguments, before=(), **variables):
        command = [*before, sys.executable, "-B", "-c", PROGRAM, *arguments]
        environment = os.environ | folders | variables
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).strip()

    return run


def test_a_kernel_is_compiled_again_when_only_its_callee_has_changed(run, tmp_path):
    assert [run(), run()] == ["42 compiled", "42 loaded"]
    (tmp_path / "sums/inner.py").write_text(KERNEL.format("", "inner", "x + 2"))
    assert run() == "44 compiled"
    assert len(list(tmp_path.rglob("*.kernel"))) == 2


def test_empty_and_damaged_files_are_replaced(run, tmp_path):
    run()
    inner, outer = sorted(tmp_path.rglob("*.kernel"))
    inner.write_bytes(b"")
    code = outer.read_bytes()
    outer.write_bytes(code[:1000] + bytes(100) + code[1100:])
    assert [run(), run()] == ["42 compiled", "42 loaded"]


def test_a_full_disk_costs_only_the_compilation(run, tmp_path):
    assert run("full") == "42 compiled"
    assert not [file for file in (tmp_path / "kernels").rglob("*") if file.is_file()]


def test_a_read_only_cache_is_used_and_other_code_is_kept_in_the_users_own(run, tmp_path):
    run()
    for folder in (tmp_path / "kernels").iterdir():
        folder.chmod(0o555)
    # Root writes to any folder, unless it gives up that capability.
    user = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    assert run(before=user) == "42 loaded"
    other_processor = [run(before=user, NUMBA_CPU_NAME="generic") for _ in range(2)]
    assert other_processor == ["42 compiled", "42 loaded"]
    assert len(list((tmp_path / "user").rglob("*.kernel"))) == 2
