"""Tell distances from links and identities, and find typing errors, by the values themselves."""

import numpy as np

from trigpoint._errors import Advice
from trigpoint.formats._source.input_file import InputFile
from trigpoint_worker.core.arrays import Index
from trigpoint_worker.tables.cells import Numbers

SAY_WHICH = (
    Advice("pass {input} if larger means more alike", input="identities"),
    Advice("{input}", input="distances"),
)
# Squared Euclidean distances can be twice the sum of the other two sides, and are valid.
_TOO_LONG = 3
# Small dissimilarities are the least reliable, so their threshold is higher.
_TOO_SHORT = 5
_MAX_TYPOS = 5
_BLOCK_CELLS = 1 << 18


def _sample_triangles(values: Numbers) -> tuple[Index, Numbers]:
    """The three corners and the three sides of random triangles, with a column for each."""
    corners = np.random.default_rng(0).integers(len(values), size=(3, 5000))
    corners = corners[:, (corners != np.roll(corners, 1, axis=0)).all(axis=0)]
    sides = values[corners, np.roll(corners, 1, axis=0)]
    known = np.isfinite(sides).all(axis=0) & sides.any(axis=0)
    return corners[:, known], sides[:, known]


def resembles_links(values: Numbers) -> bool:
    """Whether many triangles have one side far longer than the others, as counts of links do."""
    count, (corners, sides) = len(values), _sample_triangles(values)
    longest = sides.max(axis=0, initial=0)
    broken = np.flatnonzero(longest > _TOO_LONG * (sides.sum(axis=0) - longest))
    if len(broken) <= 0.05 * len(longest):
        return False
    # In a small matrix one wrong cell breaks many triangles, but it is the same side in each.
    at = sides.argmax(axis=0)[broken]
    ends = np.sort([corners[at, broken], corners[at - 1, broken]], axis=0)
    return len(set(ends[0] * count + ends[1])) > 3 or bool(np.isin(sides, (0, 1)).all())


def find_typos(values: Numbers) -> list[tuple[int, int, int]]:
    """The few cells (i, j) that are probably wrong, each with an object k that shows it.

    An object's nearest neighbours bound its distances most tightly, so the search is O(n²). Two
    of four neighbours must agree, or one wrong cell would flag a whole row.
    """
    if len(values) < 4:
        return []
    found = _violations(values)
    if not np.array_equal(values, values.T):
        found = {(j, i): k for (i, j), k in _violations(values.T).items()} | found
    distinct: dict[frozenset[int], tuple[int, int, int]] = {}
    for (i, j), k in sorted(found.items()):
        distinct.setdefault(frozenset((i, j)), (i, j, k))
    # Many violations mean that the measure is not a metric.
    return list(distinct.values()) if len(distinct) <= _MAX_TYPOS else []


def _violations(values: Numbers) -> dict[tuple[int, int], int]:
    count, found = len(values), {}
    sample = values[:: count // 100 + 1]
    typical = np.median(sample[sample > 0]) if (sample > 0).any() else 0
    step = _BLOCK_CELLS // count + 1
    for start in range(0, count, step):
        rows = values[start : start + step]
        others = np.where(np.isnan(rows), np.inf, rows)
        np.fill_diagonal(others[:, start:], np.inf)
        nearest = np.argpartition(others, 3, axis=1)[:, : min(4, count - 1)]
        shortest = np.minimum(rows / _TOO_LONG, rows - typical / 2)
        longest = np.maximum(rows * _TOO_SHORT, rows + typical / 2)
        votes = []
        for k in nearest.T:
            first, second = rows[np.arange(len(rows)), k][:, None], values[k]
            if (too_short := second - first > longest).any():
                # Allow triangles that would be valid if the values were squared distances.
                too_short &= np.sqrt(second) > np.sqrt(first) + np.sqrt(rows)
            votes.append(too_short | (first + second < shortest))
        for i, j in np.argwhere(np.sum(votes, axis=0, dtype=np.int8) >= 2)[:50].tolist():
            found[start + i, j] = int(nearest[i, [vote[i, j] for vote in votes].index(True)])
        if len(found) > 2 * _MAX_TYPOS:
            break
    return found


def resembles_percent_identities(values: Numbers) -> bool:
    """A 0 does not count: some tools write it for a pair that they could not align."""
    known = values[values > 0]
    return len(known) > 2 and bool(known.min() >= 60 and 90 < known.max() <= 100)


def resembles_identities(values: Numbers) -> bool:
    """For a square matrix without a diagonal."""
    if resembles_percent_identities(values):
        return True
    known = values[values > 0]
    if len(values) < 4 or not len(known):
        return False
    scaled = known / (100 if known.max() > 1 else 1)
    if not (scaled.min() >= 0.3 and 0.9 < scaled.max() <= 1):
        return False
    # Two close relatives are about equally far from a third: of distances, the two largest sides
    # of a triangle are alike, and of identities the two smallest.
    least, middle, most = np.sort(_sample_triangles(values)[1], axis=0)
    return bool((most - middle).sum() > 4 * (middle - least).sum())


def meaning(values: Numbers, file: InputFile) -> str | None:
    """Whether these are "identities" or "distances": as given, or as in the map's fit.

    Identities and distances lie at opposite ends of their scale, so the fit's largest distance
    shows when a file holds the other of the two.
    """
    if file.options.input or (largest := file.remembered.get("largest")) is None:
        return file.options.input
    fitted = "identities" if file.remembered.get("input") == "identities" else "distances"
    known = values[values > 0]
    if not len(known) or (most := known.max()) > 100:
        return fitted
    nearest_if_identities = 1 - most / (100 if most > 1 else 1)
    if fitted == "identities":
        if most <= 1 and np.median(known) < min(2 * largest, 0.5, 1 - largest):
            file.note("distances, where the fit had identities")
            return "distances"
        return fitted
    far = largest <= 1 and known.min() > max(3 * largest, 0.5) and known.min() != 1
    if far and (nearest_if_identities <= largest or resembles_percent_identities(values)):
        fault = f"the map's distances reach {largest:g}, but these start at {known.min():g}"
        file.doubt(f"{fault}, and look like identities.", SAY_WHICH)
    return fitted


def as_distances(identities: Numbers, file: InputFile) -> Numbers:
    """The share that is not identical, from 0 to 1, whether they are fractions or percentages."""
    least, most = (f.reduce(identities, axis=None, initial=0) for f in (np.fmin, np.fmax))
    if least < 0 or most > 100:
        fault = f"{least if least < 0 else most:g} is no identity: they run from 0 to 1, or to 100."
        raise file.error(fault, None, ["correct it", Advice("pass another {input}", input=None)])
    whole = 100 if most > 1 else 1
    file.note(f"1 − identity{' / 100' * (whole == 100)}")
    return (whole - identities) / whole
