"""Options for reading a file, and the map that it is read for."""

import inspect
import math
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from trigpoint._errors import Advice, InvalidInput
from trigpoint._objects import Distances
from trigpoint.formats._registry import READABLE

InputKind = Literal["vectors", "distances", "similarities", "identities", "strings", "shapes"]
if TYPE_CHECKING:
    InputFormat = str
else:
    InputFormat = Literal[*sorted(READABLE)]
Missing = Literal["drop", "mean", "zero", "pairwise"]
Symmetrize = Literal["mean", "min", "max", "sum", "lower", "upper"]
Absent = Literal["missing", "largest"]


def _option(
    help: str, applies_to: str = "a table", text: Callable[[Any], Any] | None = None
) -> Any:
    """`text` turns the other types that `read` takes for this option into its own."""
    return field(default=None, metadata={"help": help, "applies_to": applies_to, "text": text})


def _joined(names: Any) -> str:
    return names if isinstance(names, str) else ",".join(map(str, names))


def _path(path: Any) -> Any:
    return os.fspath(path) if isinstance(path, os.PathLike) else path


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides of what is otherwise detected. Each is a command-line flag of the same name.

    None means "detect it". Sheets and columns are given by name, or by number from 1 as text.

    Args:
        **options: Each of its fields.

    Raises:
        InvalidInput: A value has the wrong type, or is not one of the choices.
    """

    input: InputKind | None = _option("What the file holds, where it could be read in two ways.")
    input_format: InputFormat | None = _option("The file's format; csv is any delimited text.")
    sheet: str | None = _option(
        "Which of several: a sheet of a workbook, an array, or a rank of taxa.",
        "a workbook, or another file with several tables",
        str,
    )
    encoding: str | None = _option("The text encoding, such as utf-8, cp1250 or shift-jis.", "text")
    separator: str | None = _option(
        "The character between fields, or tab or space.", "delimited text"
    )
    decimal: Literal[".", ","] | None = _option("The decimal mark.", "delimited text or a workbook")
    header: bool | None = _option(
        "Whether the first row names the columns.", "delimited text, a workbook or a JSON object"
    )
    skip_rows: int | None = _option("How many lines to skip at the top.", "text or a workbook")
    id_column: str | None = _option(
        "The column of ids: a name, a number from 1, or none.", text=str
    )
    label_column: str | None = _option(
        "The column of labels, here or in the metadata: a name, a number from 1, or none.",
        "a table with a row for each object, such as that of {metadata}",
        str,
    )
    value_column: str | None = _option(
        "The column of strings, of embeddings or of pairs' values.",
        "a table of pairs, of strings or of embeddings in one column",
        str,
    )
    ignore_columns: str | None = _option("Columns to leave out, separated by commas.", text=_joined)
    missing: Missing | None = _option(
        "Drop vectors that lack a value, fill it in, or compare each pair over what both have.",
        "vectors",
    )
    categorical: str | None = _option(
        "For the metric gower: auto maps text as categories, and a list of columns does so with "
        "their numbers too.",
        "a table with a row for each object",
        _joined,
    )
    symmetrize: Symmetrize | None = _option(
        "How to combine a→b and b→a where they differ.", "a square matrix or a list of pairs"
    )
    absent: Absent | None = _option(
        "What a pair that a list of distances leaves out counts as.", "distances"
    )
    names: str | None = _option(
        "A file that names the objects, such as a VOSviewer map; or none.",
        "objects without ids, a matrix or a list of pairs. To add columns, pass {metadata}",
        _path,
    )
    metadata: str | None = _option(
        "A table with a row for each object, which is joined by id; or none.", text=_path
    )
    metadata_columns: str | None = _option(
        "Columns that are metadata, separated by commas.", text=_joined
    )
    transpose: bool | None = _option(
        "Whether the objects are the file's columns.", "a table of vectors"
    )
    negative: Literal["zero"] | None = _option(
        "Set negative distances, such as FST, to 0.", "distances"
    )

    def __post_init__(self) -> None:
        for option in fields(self):
            value, kind = getattr(self, option.name), get_args(option.type)[0]
            if value is None:
                continue
            if get_origin(kind) is Literal and value not in get_args(kind):
                choices = ", ".join(map(repr, get_args(kind)))
                raise InvalidInput(f"{option.name} cannot be {value!r}. Choose from {choices}.")
            if isinstance(kind, type) and not isinstance(value, kind):
                raise InvalidInput(f"{option.name} must be {kind.__name__}, not {value!r}.")
        if self.skip_rows is not None and self.skip_rows < 0:
            raise InvalidInput(
                f"{self.skip_rows} rows cannot be skipped.",
                Advice("{skip_rows} must be 0 or more", skip_rows=None),
            )


def options_of(given: Mapping[str, Any]) -> ReadOptions:
    """From the keyword arguments of `read`, which may also be numbers, lists and paths."""
    values = dict(given)
    for option in fields(ReadOptions):
        if (text := option.metadata["text"]) and values.get(option.name) is not None:
            values[option.name] = text(values[option.name])
    return ReadOptions(**values)


def document_options(call: Any) -> None:
    """In `help(call)`, list each of the options in place of `**options`."""
    options = fields(ReadOptions)
    lines = "".join(f"\\1{option.name}: {option.metadata['help']}\n" for option in options)
    call.__doc__ = re.sub(r"( +)\*\*options: .*\n", lines, call.__doc__ or "")
    *own, last = (signature := inspect.signature(call)).parameters.values()
    if last.kind is last.VAR_KEYWORD:
        keyword = partial(inspect.Parameter, kind=last.KEYWORD_ONLY, default=None)
        named = (keyword(option.name, annotation=option.type) for option in options)
        call.__signature__ = signature.replace(parameters=[*own, *named])


document_options(ReadOptions)


@dataclass(frozen=True)
class Target:
    """The map that a file's objects are for.

    Args:
        kind: "vectors", "distances", "network", "strings" or "shapes".
        columns: The names of the fitted vectors' columns, if they had any.
        width: The number of features in a vector.
        landmark_ids: The ids of the map's landmarks, in its order.
        stored_ids: When adding: returns the ids on the map, which are skipped in a matrix or
            network of old and new objects.
        counts: Whether the map's columns are counts of kinds, so that a file may have others.
        metadata_types: The type of each of the map's metadata columns, which a file's column of
            that name is read as.
        labels: Some of the labels on the map, by which a table's column of labels is recognised.
        whole_network: Whether to read all of a network's nodes, old and new, as `Map.add` takes
            them for a `vos` map.
        reading: The map's `reading`: how its own input was read, and so how this file is.
        stores: Whether the objects will be stored. A doubtful reading is then refused, where it
            would otherwise get a warning.
        keeps_gaps: Whether the map takes missing values, and vectors that lack some columns.
        categorical: If its metric is gower, the features that hold categories, by name or from 0.
        removed: Returns those of some landmarks that were removed, and so may be absent.
        check_skipped: With `stored_ids`: is given the file's distances among those objects, and
            may raise an error to refuse the file.
    """

    kind: str
    columns: Sequence[str] | None = None
    width: int | None = None
    landmark_ids: Sequence[str] = ()
    stored_ids: Callable[[], Collection[str]] | None = None
    counts: bool = False
    metadata_types: Mapping[str, str] | None = None
    labels: Collection[str] = ()
    whole_network: bool = False
    reading: Mapping[str, Any] = field(default_factory=dict)
    stores: bool = False
    keeps_gaps: bool = False
    categorical: Collection[str | int] | None = None
    removed: Callable[[list[str]], Collection[str]] | None = None
    check_skipped: Callable[[Distances], None] | None = None


def usable_reading(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Without what this release cannot use: any client, or a map file, may have written it."""

    def is_usable(name: str, value: Any) -> bool:
        if name.endswith("_columns"):
            return isinstance(value, list) and all(isinstance(each, str) for each in value)
        if name == "largest":
            return isinstance(value, int | float) and 0 <= value < math.inf
        try:
            is_own = name in ("ending", "table", "fields", "family_ids")
            return is_own or bool(ReadOptions(**{name: value}))
        except (InvalidInput, TypeError):
            return False

    return {name: v for name, v in stored.items() if v is not None and is_usable(name, v)}
