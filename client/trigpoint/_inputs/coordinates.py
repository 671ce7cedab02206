"""The `coordinates` of a fit, from an array, a table or `Points`."""

import re
from typing import Any

import numpy as np

from trigpoint._errors import InvalidInput, held_warnings
from trigpoint._inputs.blocks import InputBlocks
from trigpoint._inputs.frames import Purpose
from trigpoint._inputs.tables import is_table
from trigpoint._objects import Vectors
from trigpoint._results import Points
from trigpoint.formats import VectorBlocks
from trigpoint_worker.core.coordinates import Coordinates

# The headings of axes: ours, those of PCA, PCoA, vegan, mothur and UMAP, and plain ones.
_AXES = r"(axis|pco?a?|dim|n?mds|umap|t-?sne)[ _.]?\d+", r"[xyz]"


def coordinates_of(given: Any) -> Coordinates:
    """Of a table, the columns that are headed as axes; if none is, all that hold numbers."""
    if isinstance(given, Points):
        return Coordinates(given.coordinates, given.ids)
    if not (is_table(given) or isinstance(given, Vectors | VectorBlocks | dict)):
        try:
            return Coordinates(np.array(given, np.float64))
        except (TypeError, ValueError):
            raise InvalidInput(
                f"coordinates must be an array, a table, Points or a Map, not {given!r:.40}"
            ) from None
    with held_warnings():  # they would be about features
        blocks = list(InputBlocks(given, purpose=Purpose("vectors", keeps_gaps=True)))
    parts = [block for block in blocks if isinstance(block, Vectors)]
    if not parts:
        raise InvalidInput("the table of coordinates has no rows of numbers")
    names = parts[0].columns or ()
    headed = ([j for j, n in enumerate(names) if re.fullmatch(p, n.lower())] for p in _AXES)
    axes = next(filter(None, headed), slice(None))
    points = np.vstack([block.matrix[:, axes] for block in parts], dtype=np.float64)
    ids = [id_ for block in parts for id_ in block.ids or ()]
    return Coordinates(points, ids or None)
