"""The table of formats that can be written."""

import gzip
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

from trigpoint._errors import InvalidInput
from trigpoint.formats._export import Columns, Export
from trigpoint.formats.atomic import check_writable, replacing

# Named, not imported: CSV should not wait for Arrow to load.
_TABLES = {
    "csv": ("_delimited_output", "write_csv"),
    "tsv": ("_delimited_output", "write_tsv"),
    "parquet": ("_parquet", "write"),
    "json": ("_json", "write_json"),
    "jsonl": ("_json", "write_lines"),
    "excel": ("_excel", "write"),
}
_MAPS = {
    "npy": ("_numpy", "write"),
    "ordination": ("_ordination", "write"),
    "vosviewer-map": ("_vosviewer", "write_map"),
    "vosviewer-json": ("_vosviewer", "write_json"),
}
_ENDINGS = {
    ".txt": "tsv",
    ".tab": "tsv",
    ".pq": "parquet",
    ".ndjson": "jsonl",
    ".xlsx": "excel",
    ".vosviewer": "vosviewer-map",
}
_BINARY = ("parquet", "excel", "npy")


def write_points(export: Export, path: str | Path | None, format: str | None) -> None:
    format = choose(path, format, table=False)
    _write(export if format in _MAPS else export.columns, path, format)


def write_table(columns: Columns, path: str | Path | None, format: str | None) -> None:
    _write(columns, path, choose(path, format, table=True))


def choose(path: str | Path | None, format: str | None, table: bool) -> str:
    """The format to write in, once it is clear that writing can succeed."""
    known = [*_TABLES] if table else [*_TABLES, *_MAPS]
    choices = f"--format {', '.join(known[:-1])} or {known[-1]}"
    to_terminal = path is None or str(path) == "-"
    file = Path("/dev/stdout" if path is None or to_terminal else path).expanduser()
    check_writable(file)
    if format is None:
        ending = Path(file.name.lower().removesuffix(".gz")).suffix
        ending = ".csv" if str(file).startswith("/dev/") and not ending else ending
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


def _write(contents: Export | Columns, path: str | Path | None, format: str) -> None:
    module, function = (_TABLES | _MAPS)[format]
    write = getattr(import_module(f"trigpoint.formats.{module}"), function)
    with _destination(path) as file:
        if not str(path).lower().endswith(".gz"):
            write(contents, file)
            return
        with tempfile.TemporaryDirectory(prefix="trigpoint-") as folder:
            write(contents, plain := Path(folder, "output"))
            with plain.open("rb") as written, gzip.open(file, "wb", 6) as packed:
                shutil.copyfileobj(written, packed)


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
