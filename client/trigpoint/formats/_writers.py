"""The table of formats that can be written."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from trigpoint._errors import InvalidInput
from trigpoint._results import Points
from trigpoint.formats import _delimited_output
from trigpoint.formats._delimited_output import Columns
from trigpoint.formats.atomic import check_writable, replacing

_TABLES: dict[str, Callable[[Columns, Path], None]] = {
    "csv": _delimited_output.write_csv,
    "tsv": _delimited_output.write_tsv,
}
_MAPS: dict[str, Callable[[Points, Path], None]] = {}
_ENDINGS = {".txt": "tsv", ".tab": "tsv", ".pq": "parquet", ".ndjson": "jsonl", ".xlsx": "excel"}
_BINARY = ("parquet", "excel", "npy")


def write_points(
    points: Points, path: str | Path | None, format: str | None, eigenvalues: ArrayLike | None
) -> None:
    format = choose(path, format, table=False)
    with _destination(path) as file:
        if format in _MAPS:
            _MAPS[format](points, file)
        else:
            _TABLES[format](_columns(points), file)


def write_table(columns: Columns, path: str | Path | None, format: str | None) -> None:
    format = choose(path, format, table=True)
    with _destination(path) as file:
        _TABLES[format](columns, file)


def choose(path: str | Path | None, format: str | None, table: bool) -> str:
    """The format to write in, once it is clear that writing can succeed."""
    known = [*_TABLES] if table else [*_TABLES, *_MAPS, "ordination"]
    choices = f"--format {', '.join(known[:-1])} or {known[-1]}"
    to_terminal = path is None or str(path) == "-"
    file = Path("/dev/stdout" if path is None or to_terminal else path).expanduser()
    check_writable(file)
    if format is None:
        ending = ".csv" if str(file).startswith("/dev/") else file.suffix.lower()
        format = _ENDINGS.get(ending, ending[1:])
        if format not in known:
            raise InvalidInput(
                f"The ending of {path} names no format for this output. "
                f"End it in .csv, .tsv, .parquet, .json or .xlsx, or pass {choices}."
            )
    format = _ENDINGS.get(f".{format.lower()}", format.lower())
    if format not in known:
        raise InvalidInput(f"This output cannot be written as {format!r}. Pass {choices}.")
    if format in _BINARY and to_terminal and sys.stdout.isatty():
        raise InvalidInput(f"{format} is not text. Name a file with -o.")
    return format


def _columns(points: Points) -> Columns:
    axes = {f"axis{k}": axis for k, axis in enumerate(np.asarray(points.coordinates).T, start=1)}
    labels = {"label": points.labels} if points.labels and any(points.labels) else {}
    return {"id": points.ids, **axes, "error": points.error, "novelty": points.novelty, **labels}


@contextmanager
def _destination(path: str | Path | None) -> Iterator[Path]:
    if path is not None and str(path) != "-":
        with replacing(path) as file:
            yield file
        return
    with tempfile.TemporaryDirectory(prefix="trigpoint-") as folder:
        yield (file := Path(folder, "output"))
        sys.stdout.flush()
        if hasattr(sys.stdout, "buffer"):
            with file.open("rb") as written:
                shutil.copyfileobj(written, sys.stdout.buffer)
        else:
            sys.stdout.write(file.read_text("utf-8"))
        sys.stdout.flush()
