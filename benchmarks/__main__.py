"""Run the benchmarks, each in a process of its own, and rewrite their tables in the docs."""

import argparse

from benchmarks import report
from benchmarks.harness import apart


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default: {' '.join(report.sections())}")
    parser.add_argument("--no-write", action="store_true", help="only print the rows")
    given = parser.parse_args()
    for name in given.names or report.sections():
        rows = apart(report.measure, name)
        if not given.no_write:
            report.write(name, rows)


if __name__ == "__main__":
    main()
