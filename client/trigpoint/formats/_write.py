"""Choose an output format, and write to a file or to standard output."""

import gzip
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from trigpoint._errors import Advice, InvalidInput
from trigpoint._object_table import table_of
from trigpoint._results import Points
from trigpoint.formats._contents import Columns, Export, has_values
from trigpoint.formats._registry import FORMATS, Format
from trigpoint.formats._terminal import copy_out, visible
from trigpoint.formats.atomic import check_writable, replacing
from trigpoint_worker.core.table import BATCH, ID

_ENDINGS = {ending: name for name, format in FORMATS.items() for ending in format.endings}


def choose(path: str | Path | None, format: str | None, table: bool) -> Format:
    """Check the path, and return the format to write in."""
    known = sorted(n for n, f in FORMATS.items() if f.writer and not (table and f.points_only))
    choices = Advice(f"pass {{format}}, one of {', '.join(known)}", format=None)
    to_terminal = path is None or str(path) == "-"
    file = Path("/dev/stdout" if path is None or to_terminal else path).expanduser()
    check_writable(file)
    if format is None:
        ending = Path(file.name.lower().removesuffix(".gz")).suffix
        ending = ".csv" if str(file).startswith("/dev/") and not ending else ending
        format = _ENDINGS.get(ending, ending[1:])
        if format not in known:
            raise InvalidInput(
                f"The ending of {path} names no format for this output.",
                ["end it in .csv, .tsv, .parquet, .json or .xlsx", choices],
            )
    format = _ENDINGS.get(f".{format.lower()}", format.lower())
    if format not in known:
        raise InvalidInput(f"This output cannot be written as {format!r}.", choices)
    if FORMATS[format].binary and to_terminal and sys.stdout.isatty():
        raise InvalidInput(f"{format} is not text. Name a file with -o.")
    return FORMATS[format]


def write(contents: Export | Columns, path: str | Path | None, name: str | None) -> None:
    format = choose(path, name, table=not isinstance(contents, Export) or bool(contents.include))
    if isinstance(contents, Export) and not format.points_only:
        contents = _columns(contents.points, contents.include)
    writer = getattr(format.load(), format.writer or "")
    with _destination(path) as file:
        if not str(path).lower().endswith(".gz"):
            writer(contents, file)
            return
        with tempfile.TemporaryDirectory(prefix="trigpoint-") as folder:
            writer(contents, plain := Path(folder, "output"))
            with plain.open("rb") as written, gzip.open(file, "wb", 6) as packed:
                shutil.copyfileobj(written, packed)


class PointPrinter:
    """Prints points as they come. Delimited text has the columns that the first points have."""

    def __init__(self, format: str | None, include: Sequence[str]) -> None:
        format = _ENDINGS.get(f".{format}".lower(), (format or "csv").lower())
        if format not in ("csv", "tsv", "jsonl"):
            raise InvalidInput("Points can be printed one by one only as csv, tsv or jsonl.")
        self._format, self._include = format, include
        self._names: list[str] = []

    def __call__(self, points: Points) -> None:
        columns, module = _columns(points, self._include), FORMATS[self._format].load()
        if self._format == "jsonl":
            text = "".join(f"{record}\n" for record in module.records(columns))
        else:
            separator = "," if self._format == "csv" else "\t"
            text = "" if self._names else module.header(columns, separator)
            self._names = self._names or list(columns)
            cells = [columns.get(name, [None] * len(points)) for name in self._names]
            text += module.rows_as_text(cells, separator)
        sys.stdout.write(visible(text) if sys.stdout.isatty() else text)
        sys.stdout.flush()


def _columns(points: Points, include: Sequence[str]) -> Columns:
    """The output columns of every format that holds a table."""
    objects = table_of(points).with_columns({ID: None, BATCH: None})
    others = {name: values for name, values in objects.columns.items() if has_values(values)}
    return {ID: points.ids, **points._numbers(include), **others}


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
            copy_out(file, sys.stdout.buffer)
        else:
            sys.stdout.write(file.read_text("utf-8"))
        sys.stdout.flush()
