"""Options for reading a file, and the map that it is read for."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, get_args, get_origin

from trigpoint._errors import InvalidInput
from trigpoint.formats._registry import READABLE

InputKind = Literal["vectors", "distances", "similarities", "identities", "strings", "shapes"]
if TYPE_CHECKING:
    InputFormat = str
else:
    InputFormat = Literal[*sorted(READABLE)]
Missing = Literal["drop", "mean", "zero"]
Symmetrize = Literal["mean", "min", "max", "sum", "lower", "upper"]
Absent = Literal["missing", "largest"]


def _option(help: str) -> Any:
    return field(default=None, metadata={"help": help})


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Overrides of what is otherwise detected. Each is a command-line flag of the same name.

    None means "detect it". Sheets and columns are given by name, or by number from 1 as text.

    Args:
        input: What the file holds, where it could be read in two ways.
        input_format: The format; "csv" is any delimited text.
        sheet: The sheet of a workbook, or the array of an .npz or .h5ad file.
        encoding: The text encoding.
        separator: The character between fields, or "tab" or "space".
        decimal: The decimal mark.
        header: Whether the first row names the columns.
        skip_rows: How many lines to skip at the top.
        id_column: The column of ids, or "none".
        label_column: The column of labels, or "none".
        value_column: The column of strings, of embeddings, or of the values in a list of pairs.
        ignore_columns: Columns to leave out, separated by commas.
        missing: Drop vectors that lack a value, or use the column's mean, or zero.
        symmetrize: How to combine a→b and b→a where they differ.
        absent: What a pair that a list of distances leaves out counts as.
        names: A file that names the objects, such as a VOSviewer map, or "none".
        metadata: A table with a row for each object, which is joined by id.
        metadata_columns: Columns of numbers that are metadata, separated by commas.
        transpose: Whether the objects are the file's columns.
        negative: "zero" sets negative distances to 0.

    Raises:
        InvalidInput: A value has the wrong type, or is not one of the choices.
    """

    input: InputKind | None = _option("What the file holds.")
    input_format: InputFormat | None = _option("The file's format; csv is any delimited text.")
    sheet: str | None = _option("The sheet of a workbook, or the array of an .npz or .h5ad.")
    encoding: str | None = _option("The text encoding, such as utf-8, cp1250 or shift-jis.")
    separator: str | None = _option("The character between fields, or tab or space.")
    decimal: Literal[".", ","] | None = _option("The decimal mark.")
    header: bool | None = _option("Whether the first row names the columns.")
    skip_rows: int | None = _option("How many lines to skip at the top.")
    id_column: str | None = _option("The column of ids: a name, a number from 1, or none.")
    label_column: str | None = _option("The column of labels: a name, a number from 1, or none.")
    value_column: str | None = _option("The column of strings, of embeddings or of pairs' values.")
    ignore_columns: str | None = _option("Columns to leave out, separated by commas.")
    missing: Missing | None = _option("Drop vectors that lack a value, or fill it in.")
    symmetrize: Symmetrize | None = _option("How to combine a→b and b→a where they differ.")
    absent: Absent | None = _option("What a pair that a list of distances leaves out counts as.")
    names: str | None = _option("A file that names the objects, such as a VOSviewer map; or none.")
    metadata: str | None = _option("A table with a row for each object, which is joined by id.")
    metadata_columns: str | None = _option("Columns that are metadata, separated by commas.")
    transpose: bool | None = _option("Whether the objects are the file's columns.")
    negative: Literal["zero"] | None = _option("Set negative distances, such as FST, to 0.")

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
            raise InvalidInput(f"--skip-rows must be 0 or more, not {self.skip_rows}.")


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
    """

    kind: str
    columns: Sequence[str] | None = None
    width: int | None = None
    landmark_ids: Sequence[str] = ()
    stored_ids: Callable[[], Collection[str]] | None = None
    counts: bool = False
    metadata_types: Mapping[str, str] | None = None
