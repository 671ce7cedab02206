"""One read of a file or a table: what was asked for, and what is reported of it."""

import lzma
import sys
import zipfile
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from trigpoint._errors import Advice, AnyAdvice, Error, InvalidInput, naming_libraries, warn
from trigpoint.formats._options import ReadOptions, Target
from trigpoint_worker.core.values import changed

if TYPE_CHECKING:
    from trigpoint.formats._source.byte_source import ByteSource
    from trigpoint.formats._source.text import Text

NO_DATA = "it holds no data. Check that the export worked."
CHOOSE_SHEET = Advice("choose one with {sheet}", sheet=None)


@dataclass(eq=False)
class InputFile:
    name: str
    options: ReadOptions
    target: Target | None = None
    _text: "Text | None" = None
    """None for a table in memory."""
    used: set[str] = field(default_factory=set)
    """The options that apply to what was read. Any other that is given is refused."""
    scaled: bool = False
    """Whether the fit will rescale the features, so that their units do not matter."""
    keeps_gaps: bool = False
    """Whether the fit or the map takes NaN in a vector, and vectors that lack some columns."""
    labelled_elsewhere: bool = False
    """Whether another file gives the labels, so that a column of classes here is metadata."""
    other_columns: str = ""
    """A sentence on the columns of that file, for an error about a column that is not found."""
    line_by_line: bool = False
    """Whether rows come a few at a time, so that only a heading can say what a column is."""
    warned: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    line_noun: str = "line"
    """What the format calls its lines: a sheet has rows, and JSON has records."""
    decided: dict[str, Any] = field(default_factory=dict)
    """What was found of its columns, for a map to remember."""
    recalled: set[str] = field(default_factory=set)
    """The options that are the map's, and were not given for this file."""

    categorical: Collection[str | int] | None = None
    """Set if categories are features: those that are named as such, by heading or from 0."""

    def __post_init__(self) -> None:
        if self.target and self.target.categorical is not None:
            self.categorical = self.target.categorical
        elif self.options.categorical is not None and self.target is None:
            names = map(str.strip, self.options.categorical.split(","))
            self.categorical = [name for name in names if name != "auto"]
        self.keeps_gaps |= self.options.missing == "pairwise" or self.categorical is not None
        self.keeps_gaps |= bool(self.target and self.target.keeps_gaps)

    @property
    def remembered(self) -> Mapping[str, Any]:
        """How the map's own input was read."""
        return self.target.reading if self.target else {}

    def recall(self, *names: str, **values: Any) -> None:
        """Set each of these options that is not given: to the map's, or to the value here."""
        values = {name: self.remembered.get(name) for name in names} | values
        unset = {n: v for n, v in values.items() if v and getattr(self.options, n) is None}
        if unset:
            self.options = changed(self.options, **unset)
            self.recalled.update(unset)

    @property
    def text(self) -> "Text":
        assert self._text is not None
        return self._text

    @property
    def source(self) -> "ByteSource":
        return self.text.source

    @property
    def in_memory(self) -> bool:
        return self._text is None

    @property
    def ending(self) -> str:
        return "" if self.in_memory else self.source.ending

    def limit(self, least: int) -> int:
        """How many bytes what is read from it may take in memory."""
        return sys.maxsize if self.in_memory else self.source.limit(least)

    @property
    def wanted(self) -> str | None:
        """The kind of input that the user or the map asks for."""
        if self.target is None:
            return "distances" if self.options.input == "identities" else self.options.input
        return "similarities" if self.target.kind == "network" else self.target.kind

    def expect(self, *kinds: str) -> None:
        """Raise an error if the kind that is asked for is not among those the file can hold."""
        if self.wanted not in (None, *kinds):
            origin = "you asked for" if self.target is None else "the map is made of"
            raise self.error(f"it holds {' or '.join(kinds)}, but {origin} {self.wanted}.")

    def use(self, *options: str) -> None:
        self.used.update(options)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str, line: int | None = None, advice: AnyAdvice = ()) -> None:
        warn(f"{self._location(line)}: {text}", advice=advice)

    def warn_once(self, text: str) -> None:
        """For what each block of a streamed table would say again."""
        if text not in self.warned:
            self.warned.add(text)
            self.warn(f"{text}.")

    def error(self, text: str, line: int | None = None, advice: AnyAdvice = ()) -> InvalidInput:
        return InvalidInput(f"{self._location(line)}: {text}", advice)

    def doubt(self, text: str, advice: AnyAdvice = ()) -> None:
        """Refuse objects that would be stored. For any others a warning is enough."""
        if self.target and self.target.stores:
            raise self.error(text, advice=advice)
        self.warn(text, advice=advice)

    def _location(self, line: int | None) -> str:
        return self.name + ("" if line is None else f", {self.line_noun} {line}")


@contextmanager
def as_invalid_input(name: str, format: str = "file") -> Iterator[None]:
    """Turn whatever a library raises about a damaged file into `InvalidInput`."""
    try:
        with naming_libraries():
            yield
    except (Error, Warning):
        raise
    except MemoryError as error:
        raise InvalidInput(f"{name}: there is not enough memory for what it declares.") from error
    except PermissionError as error:
        raise InvalidInput(f"{name}: you may not read it. Check its permissions.") from error
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise InvalidInput(f"{name} is damaged or cut short ({error}). Copy it again.") from error
    except BaseException as error:
        # A library written in Rust panics with a BaseException.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InvalidInput(
            f"{name} is not a readable {format} ({str(error).strip()[:200]}).",
            ["export it again", Advice("name its format with {input_format}", input_format=None)],
        ) from error


def pass_one_of(option: str, first: str, *others: str) -> list[Advice]:
    rest = (Advice(f"{{{option}}}", **{option: value}) for value in others)
    return [Advice(f"pass {{{option}}}", **{option: first}), *rest]


def quoted(text: str) -> str:
    return repr(str(text) if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str], limit: int = 6) -> str:
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def first_names(names: Sequence[str] | None) -> str:
    """As in " (s1, s2, …)", or nothing if there are none."""
    shown = [name if len(name) <= 24 else f"{name[:9]}…{name[-14:]}" for name in (names or ())[:2]]
    return f" ({', '.join(shown)}{', …' * (len(names) > 2)})" if names else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
