"""Chooses the tests of `make quick` by their measured time.

`make timings` runs all tests, and lists in tests/slow.txt the slowest functions, until the rest fit
the budget. A test that is not listed, such as a new one, is quick.
"""

from collections import defaultdict
from pathlib import Path

import pytest

_LIST = Path(__file__).parents[1] / "slow.txt"
# The sum over both processes. Starting them and collecting the tests takes a further 15 s.
_BUDGET_SECONDS = 60
# These start processes once for many tests, so a test's own time does not show their cost.
_SHARED_FIXTURES = {"dask_gateway", "forks", "postgres", "tab", "gateway", "used", "endpoint"}
_PARAMETERS_THAT_ASK_FOR_THEM = {"remote", "cluster", "postgresql"}


def pytest_addoption(parser):
    parser.addoption("--record-slow", action="store_true", help=f"rewrite {_LIST.name}")


def pytest_configure(config):
    if config.getoption("record_slow") and not hasattr(config, "workerinput"):
        config.pluginmanager.register(_Recorder())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    listed = set(_LIST.read_text().splitlines())
    for item in items:
        parameters = item.callspec.params.values() if hasattr(item, "callspec") else ()
        words = {parameter for parameter in parameters if isinstance(parameter, str)}
        if (
            _SHARED_FIXTURES.intersection(item.fixturenames)
            or words & _PARAMETERS_THAT_ASK_FOR_THEM
        ):
            item.add_marker(pytest.mark.slow)
            item.user_properties.append(("needs_processes", True))
        elif listed & {_function_of(item.nodeid), _file_of(item.nodeid)}:
            item.add_marker(pytest.mark.slow)


class _Recorder:
    def __init__(self):
        self._seconds = defaultdict(float)

    def pytest_runtest_logreport(self, report):
        if ("needs_processes", True) not in report.user_properties:
            self._seconds[_function_of(report.nodeid)] += report.duration

    def pytest_sessionfinish(self):
        slowest_last, spent, slow = sorted(self._seconds, key=self._seconds.get), 0, []
        for function in slowest_last:
            if (spent := spent + self._seconds[function]) > _BUDGET_SECONDS:
                slow.append(function)
        with_quick_ones = set(map(_file_of, self._seconds.keys() - slow))
        names = {name if _file_of(name) in with_quick_ones else _file_of(name) for name in slow}
        _LIST.write_text("".join(f"{name}\n" for name in sorted(names)))


def _function_of(test):
    return test.partition("[")[0]


def _file_of(test):
    return test.partition("::")[0]
