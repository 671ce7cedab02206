"""Without an optional library, the error names its extra and a command that installs it."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from trigpoint_worker.core.extras import REQUIREMENTS

PROJECT = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]
USES = {
    ("postgres", "psycopg"): "from trigpoint_service.store.transactions import open_database\n"
    "open_database('postgresql://127.0.0.1/maps')",
    ("s3", "s3fs"): "from trigpoint_worker.io.datasets.paths import DatasetPath\n"
    "DatasetPath('s3://maps/items', ('s3://maps',))._checked_path()",
}


def test_the_advice_installs_what_each_extra_does():
    for_users = {name: EXTRAS[name] for name in ("hdf5", "postgres", "s3")}
    assert {name: [library] for name, library in REQUIREMENTS.items()} == for_users


@pytest.mark.parametrize(("extra", "module"), USES)
def test_a_missing_library_is_named_with_its_extra(extra, module):
    script = f"import sys; sys.modules[{module!r}] = None\n{USES[extra, module]}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert f"the `{extra}` extra. Install it with: pip install '{EXTRAS[extra][0]}'" in done.stderr
