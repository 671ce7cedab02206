"""The table of formats that can be read."""

import sys

import numpy as np

from trigpoint.formats import _delimited
from trigpoint.formats._blocks import Contents
from trigpoint.formats._kinds import interpret
from trigpoint.formats._options import ReadOptions, Target
from trigpoint.formats._reading import Reading, explaining
from trigpoint.formats._source import Source
from trigpoint.formats._table import Table


def read(path: str, options: ReadOptions, target: Target | None, quiet: bool) -> Contents:
    with explaining(path):
        reading = Reading(Source(path), options, target)
        if reading.source.head.startswith(b"\x93NUMPY"):
            table = Table.of_numbers(np.load(reading.source.open()).astype(float))
        else:
            table = _delimited.read_table(reading)
        contents = interpret(table, reading)
    if not quiet:
        print(f"{reading.source.name}: {', '.join(reading.notes)}", file=sys.stderr)
    return contents
