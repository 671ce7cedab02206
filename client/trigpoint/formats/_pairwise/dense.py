"""A matrix from any format, as distances or similarities: complete, symmetric and checked."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from trigpoint._errors import Advice, AnyAdvice, InvalidInput
from trigpoint._object_table import ObjectTable, with_table
from trigpoint._objects import Distances, Network
from trigpoint.formats._pairwise.measures import (
    SAY_WHICH,
    as_distances,
    find_typos,
    meaning,
    resembles_identities,
    resembles_links,
    resembles_percent_identities,
)
from trigpoint.formats._source.input_file import InputFile, counted, listed, pass_one_of
from trigpoint_worker.tables.cells import Mask, Numbers

Pairwise = Distances | Network

ROUNDING = 1e-6
NEGATIVE = "A distance cannot be negative."
_SHOWN = 3
_LEAVE_EMPTY = Advice("leave it empty if it is unknown")


@dataclass(frozen=True, eq=False)
class NamedMatrix:
    values: Numbers
    """NaN where the file gives none. Square, unless there are `columns`."""
    objects: ObjectTable = field(default_factory=ObjectTable)
    lines: Sequence[int | None] | None = None
    columns: list[str] | None = None

    @property
    def ids(self) -> list[str] | None:
        return self.objects.ids

    def name(self, i: int) -> str:
        return self.ids[i] if self.ids else f"row {i + 1}"

    def cell(self, i: int, j: int) -> str:
        if self.columns:
            return f"{self.name(i)}→{self.columns[j]}"
        return f"{self.ids[i]}→{self.ids[j]}" if self.ids else f"row {i + 1}, column {j + 1}"

    def line(self, i: int) -> int | None:
        return None if self.lines is None else self.lines[i]


def read_matrix(matrix: NamedMatrix, file: InputFile, default: str | None = None) -> Pairwise:
    """`default` is the kind that the format holds, unless an option or the map says otherwise."""
    file.expect("distances", "similarities")
    if matrix.columns is not None:
        return read_rows(matrix, file, default)
    file.use("symmetrize")
    given, matrix = matrix, _mirrored(matrix, file)
    kind = file.wanted or default or _kind(matrix.values, file)
    if kind != "distances":
        _reject_cells(given, np.isinf(given.values), file, ["correct it"])
        matrix = _symmetric(matrix, file, "similarities")
        if file.target is None and (matrix.values < 0).any():
            file.note("some negative, which needs a metric such as one-minus")
        return _network(_new_rows(matrix, file))
    meant = meaning(matrix.values, file)
    if meant == "identities":
        distances = as_distances(matrix.values, file)
        np.fill_diagonal(distances, 0)
        given = matrix = replace(matrix, values=distances)
    elif meant is None:
        _check_not_identities(matrix.values, file)
    _check_distances(given, file)
    matrix = _without_diagonal(matrix, file)
    _warn_of_typos(matrix, given, file)
    matrix = _symmetric(matrix, file, "distances")
    if file.target and file.target.check_skipped and matrix.ids:
        file.target.check_skipped(Distances(matrix.values, ids=matrix.ids))
    return _distances(_new_rows(matrix, file), file)


def read_rows(matrix: NamedMatrix, file: InputFile, default: str | None = None) -> Pairwise:
    """A row for each object, and a column for each landmark. A map may be given other columns."""
    if (file.wanted or default) == "similarities":
        return _network(matrix)
    needed = _needed_columns(matrix, file)
    decisive = matrix.values if needed.all() else matrix.values[:, needed]
    meant = meaning(decisive, file)
    if not needed.all():
        # Another column may hold anything, so a value that cannot be meant there is only unknown.
        least, most = -np.inf if file.options.negative else 0, float(np.finfo(float).max)
        if meant == "identities":
            most = 1 if 0 < np.fmax.reduce(decisive, axis=None, initial=0) <= 1 else 100
        usable = needed | ((matrix.values >= least) & (matrix.values <= most))
        matrix = replace(matrix, values=np.where(usable, matrix.values, np.nan))
    if meant == "identities":
        matrix = replace(matrix, values=as_distances(matrix.values, file))
    elif meant is None and resembles_percent_identities(decisive):
        file.warn("its values look like percent identities.", advice=SAY_WHICH)
    _check_distances(matrix, file)
    if (matrix.values < 0).any():
        matrix = replace(matrix, values=np.maximum(matrix.values, 0))
    return _distances(matrix, file)


def needed_gaps(matrix: NamedMatrix, file: InputFile) -> Mask:
    """The missing distances, other than those to objects that have no say in placing."""
    return np.asarray(np.isnan(matrix.values) & _needed_columns(matrix, file))


def _needed_columns(matrix: NamedMatrix, file: InputFile) -> Mask:
    if not (file.target and file.target.landmark_ids and matrix.columns):
        return np.ones(matrix.values.shape[1], bool)
    landmarks = set(file.target.landmark_ids)
    return np.array([name in landmarks for name in matrix.columns])


def combined(lower: Numbers, upper: Numbers, how: str) -> Numbers:
    """One value for each pair, as --symmetrize asks."""
    if how in ("lower", "upper"):
        return lower if how == "lower" else upper
    if how in ("min", "max"):
        return np.minimum(lower, upper) if how == "min" else np.maximum(lower, upper)
    return lower + upper if how == "sum" else lower / 2 + upper / 2


def differing(forward: Numbers, reverse: Numbers) -> Mask:
    with np.errstate(invalid="ignore"):
        size = np.where(np.isfinite(forward), np.abs(forward), 0)
        floor = 1e-12 * np.fmax.reduce(size, axis=None, initial=0)
        return np.asarray(np.abs(forward - reverse) > ROUNDING * size + floor)


def rows_to_read(ids: Sequence[str], file: InputFile) -> list[int]:
    """Which of a file's old and new objects to read: when adding, only the new."""
    stored = set(file.target.stored_ids()) if file.target and file.target.stored_ids else ()
    rows = [row for row, name in enumerate(ids) if name not in stored]
    if rows and len(rows) < len(ids):
        file.note(f"{len(ids) - len(rows):,} skipped as already on the map")
    return rows or list(range(len(ids)))


def require_known_objects(names: Collection[str], file: InputFile) -> None:
    """Beyond a cutoff, new objects may be near only to those that were added before."""
    target = file.target
    if target is None or not set(target.landmark_ids).isdisjoint(names):
        return
    earlier = target.stored_ids if file.options.absent == "largest" else None
    if not earlier or set(earlier()).isdisjoint(names):
        raise file.error(f"it names none of the map's landmarks: {listed(target.landmark_ids)}.")


def _new_rows(matrix: NamedMatrix, file: InputFile) -> NamedMatrix:
    """For an existing map, keep only the rows of new objects."""
    if file.target is None or matrix.ids is None:
        return matrix
    rows = np.array(rows_to_read(matrix.ids, file))
    return NamedMatrix(matrix.values[rows], matrix.objects.take(rows), columns=matrix.ids)


def _network(matrix: NamedMatrix) -> Network:
    return with_table(Network(np.nan_to_num(matrix.values), columns=matrix.columns), matrix.objects)


def _distances(matrix: NamedMatrix, file: InputFile) -> Distances:
    file.use("absent")
    matrix = _with_every_landmark(matrix, file) if file.options.absent else matrix
    values = matrix.values
    if (gaps := needed_gaps(matrix, file)).any():
        pairs = counted(int(gaps.sum()) // (1 if matrix.columns else 2) or 1, "pair")
        if file.options.absent == "largest":
            given = values[:, _needed_columns(matrix, file)]
            largest = file.remembered.get("largest") or np.nanmax(given)
            values = np.where(gaps, largest, values)
            file.note(f"{pairs} without a distance set to {largest:g}")
        else:
            file.note(f"{pairs} missing")
    return with_table(Distances(values, columns=matrix.columns), matrix.objects)


def _with_every_landmark(matrix: NamedMatrix, file: InputFile) -> NamedMatrix:
    """A landmark that the file never names is absent for each object, unless it was removed."""
    if not (file.target and file.target.landmark_ids) or matrix.columns is None:
        return matrix
    require_known_objects(named := set(matrix.columns), file)
    absent = [id_ for id_ in file.target.landmark_ids if id_ not in named]
    if absent and file.target.removed:
        removed = set(file.target.removed(absent))
        absent = [id_ for id_ in absent if id_ not in removed]
    values = np.pad(matrix.values, ((0, 0), (0, len(absent))), constant_values=np.nan)
    return replace(matrix, values=values, columns=[*matrix.columns, *absent])


def _mirrored(matrix: NamedMatrix, file: InputFile) -> NamedMatrix:
    """Fill a triangle that is blank, or all zeros, from the other."""
    values = matrix.values
    blank, count = np.isnan(values), len(values)
    below = np.tri(count, k=-1, dtype=bool)
    unused = blank | (values == 0) if count > 2 else blank
    for name, half in (("lower", below), ("upper", below.T)):
        if unused.all(where=half.T) and not unused.all(where=half):
            file.note(f"{name} triangle")
            return replace(matrix, values=np.where(half.T, values.T, values))
    if blank.any() and (one_way := blank & ~blank.T).any():
        file.note(f"{counted(int(one_way.sum()), 'pair')} given in one direction only")
        return replace(matrix, values=np.where(one_way, values.T, values))
    return matrix


def _diagonal_is(extreme: np.ufunc, values: Numbers) -> bool:
    """Whether the diagonal holds the smallest (fmin) or largest (fmax) value of most rows."""
    return bool(np.mean(extreme.reduce(values, axis=1) == values.diagonal()) >= 0.8)


def _kind(values: Numbers, file: InputFile) -> str:
    diagonal = np.nan_to_num(values.diagonal())
    largest = np.fmax.reduce(np.abs(values), axis=None, initial=0)
    if np.mean(np.abs(diagonal) <= ROUNDING * largest) >= 0.8:
        if not resembles_links(values):
            return "distances"
        reason = "its diagonal is that of distances, but its values are more like a network's"
    elif _diagonal_is(np.fmax, values):
        return "similarities"
    elif _diagonal_is(np.fmin, values):
        return "distances"
    else:
        reason = "its diagonal holds neither the smallest values nor the largest"
    raise file.error(
        f"the matrix can be read in several ways: {reason}.",
        advice=pass_one_of("input", "distances", "similarities", "vectors"),
    )


def _reject_cells(
    matrix: NamedMatrix, faulty: Mask, file: InputFile, advice: AnyAdvice, why: str = ""
) -> None:
    if faulty.any():
        i, j = np.argwhere(faulty)[0]
        fault = f"{matrix.cell(i, j)} is {matrix.values[i, j]:.10g}.{why}"
        raise file.error(fault, matrix.line(i), advice)


def _check_distances(matrix: NamedMatrix, file: InputFile) -> None:
    values = matrix.values
    _reject_cells(matrix, np.isinf(values), file, ["correct it", _LEAVE_EMPTY])
    if advice := negative_advice(values, file):
        noise = 1e-12 * np.fmax.reduce(values, axis=None, initial=0)
        _reject_cells(matrix, values < -noise, file, advice, f" {NEGATIVE}")


def negative_advice(distances: Numbers, file: InputFile) -> list[Advice]:
    """What to do about a negative distance. Nothing if there is none, or it is to be set to 0."""
    file.use("negative")
    least, most = (f.reduce(distances, axis=None, initial=0) for f in (np.fmin, np.fmax))
    if least == 0:
        return []
    if file.options.negative:
        file.note(f"negative distances down to {least:g} set to 0")
        return []
    if -least < most and least > -1:
        return [Advice("if it is an estimate near 0, as of FST, pass {negative}", negative="zero")]
    others = Advice("pass {input} or {negative}", input="similarities", negative="zero")
    return [_LEAVE_EMPTY, others]


def not_symmetric(kind: str, faults: str, line: int | None, file: InputFile) -> InvalidInput:
    advice = Advice("pass {symmetrize} (or min, max, sum, lower, upper)", symmetrize="mean")
    return file.error(f"the {kind} are not symmetric: {faults}.", line, ["correct it", advice])


def _check_not_identities(values: Numbers, file: InputFile) -> None:
    if not np.isnan(values.diagonal()).all():
        if not np.nan_to_num(values.diagonal()).any() and resembles_percent_identities(values):
            file.warn("its diagonal is 0, but its values look like identities.", advice=SAY_WHICH)
    elif resembles_identities(values):
        raise file.error(
            "it has no diagonal, and its values look like identities.", advice=SAY_WHICH
        )


def _without_diagonal(matrix: NamedMatrix, file: InputFile) -> NamedMatrix:
    values = matrix.values
    noise = ROUNDING * np.fmax.reduce(values, axis=None, initial=0)
    if (apart := np.flatnonzero(values.diagonal() > noise)).size:
        i = apart[0]
        fault = f"the distance from {matrix.name(i)} to itself is {values[i, i]:g}"
        if _diagonal_is(np.fmax, values):
            advice = pass_one_of("input", "similarities", "identities")
            raise file.error(f"{fault}, the largest in its row.", matrix.line(i), advice)
        file.warn(f"{fault}. The whole diagonal is read as 0.", matrix.line(i))
    if values.diagonal().any() or (values < 0).any():
        values = np.maximum(values, 0)
        np.fill_diagonal(values, 0)
    return replace(matrix, values=values)


def _warn_of_typos(matrix: NamedMatrix, given: NamedMatrix, file: InputFile) -> None:
    for i, j, k in find_typos(matrix.values):
        values = matrix.values
        if given.values[i, j] != values[i, j]:
            i, j = j, i
        file.warn(
            f"{matrix.cell(i, j)} is {values[i, j]:.10g}, which looks like a typing error: they "
            f"are {values[i, k]:.10g} and {values[j, k]:.10g} from {matrix.name(k)}.",
            matrix.line(i),
        )


def _symmetric(matrix: NamedMatrix, file: InputFile, kind: str) -> NamedMatrix:
    values, how = matrix.values, file.options.symmetrize
    if how != "sum" and np.array_equal(values, values.T):
        return matrix
    below = np.tri(len(values), k=-1, dtype=bool)
    rows, columns = np.nonzero(differing(values, values.T) & below.T)
    if how is None and len(rows):
        worst = np.argsort(-np.abs(values[rows, columns] - values[columns, rows]))[:_SHOWN]
        faults = [
            f"{matrix.cell(i, j)} is {values[i, j]:.10g}, but {matrix.cell(j, i)} is "
            f"{values[j, i]:.10g}"
            for i, j in zip(rows[worst], columns[worst], strict=True)
        ]
        more = f"; {len(rows):,} pairs differ in all" if len(rows) > _SHOWN else ""
        raise not_symmetric(kind, "; ".join(faults) + more, matrix.line(rows[worst[0]]), file)
    if how and len(rows):
        file.note(f"{counted(len(rows), 'unequal pair')} made symmetric by {how}")
    lower = combined(values, values.T, how or "mean")
    merged = np.where(below, lower, lower.T)
    np.fill_diagonal(merged, values.diagonal())
    return replace(matrix, values=merged)
