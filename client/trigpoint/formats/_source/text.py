"""The text of an input: its encoding, and its lines."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import pairwise
from typing import IO

from trigpoint._errors import Advice, InvalidInput
from trigpoint.formats._options import ReadOptions
from trigpoint.formats._source.byte_source import MAX_TEXT_BYTES, ByteSource

Lines = list[tuple[int, str]]
"""Each line's number, and its text without its end."""

MAX_LINE = 64 << 20
"""The characters in one line of a table that is streamed."""
LINE_TOO_LONG = f"a line is over {MAX_LINE >> 20} MB long. Check the file."
HAS_NUL = "it has a NUL character, which is a sign of damage. Delete it, or export the file again."
_MOST_BLANK_LINES = 2_000_000

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In order of preference, which breaks ties.
_CODE_PAGES = ("cp1252", "cp1250", "cp1254", "mac_roman", "cp1251", "cp1253", "cp1255", "cp1256")
# Each East Asian code page, and the bytes with which its common characters begin.
_LEAD_BYTES = {
    "cp949": range(0xB0, 0xC9),
    "gbk": range(0xB0, 0xD8),
    "cp932": range(0x81, 0x99),
    "big5": range(0xA4, 0xC7),
    "euc_jp": (0xA4, 0xA5, *range(0xB0, 0xD0)),
}
_SYMBOLS = "°µ²³€£¥§©®±×–—‘’“”«»…·‰ºª½¼¾™´\xa0"

CP1252_FALLBACK = "trigpoint-cp1252"
"""An error handler for UTF-8 into which something was pasted from a Western code page."""


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(CP1252_FALLBACK, _as_cp1252)


class Text:
    def __init__(self, source: ByteSource, options: ReadOptions, notes: list[str]) -> None:
        self.source, self._notes = source, notes
        self._given, self._skipped = options.encoding, options.skip_rows or 0

    @cached_property
    def encoding(self) -> str:
        return codec_name(self._given or _detect_encoding(self.source.head), self.source.name)

    @property
    def decoding_errors(self) -> str:
        return CP1252_FALLBACK if self.encoding == "utf-8" and not self._given else "strict"

    @cached_property
    def _start(self) -> str:
        text = self.source.head[:100_000].decode(self.encoding, "replace").removeprefix("\ufeff")
        return "\n".join(filter(None, map(str.strip, text.splitlines()[self._skipped :])))

    def starts_with(self, pattern: str) -> bool:
        """Match the first lines, trimmed and without the blank ones, ignoring case."""
        return bool(re.match(pattern, self._start, re.IGNORECASE))

    def open(self) -> IO[str]:
        """With every kind of line end as a newline."""
        if self.encoding != "utf-8" and (note := f"{self.encoding} encoding") not in self._notes:
            self._notes.append(note)
        encoding = "utf-8-sig" if self.encoding == "utf-8" else self.encoding
        return io.TextIOWrapper(self.source.open(), encoding, self.decoding_errors)

    def lines(self, *, streamed: bool = False, blank: bool = False) -> Iterator[tuple[int, str]]:
        """Each line after those to skip, with its number. Blank ones only if asked for.

        Unless they are `streamed`, the caller may keep them all, so their total size is limited.
        """
        limit = MAX_LINE if streamed else self.source.limit(MAX_TEXT_BYTES)
        size = filled = 0
        with self.open() as text:
            try:
                for number, line in enumerate(iter(partial(text.readline, limit + 1), ""), 1):
                    if not streamed:
                        self.source.check_records(number, "lines")
                        if (size := size + len(line)) > limit:
                            raise self.source.too_large(f"{limit >> 20:,} MB")
                    elif len(line) > limit:
                        raise self._error(LINE_TOO_LONG, number)
                    filled = filled if line.isspace() else number
                    if number - filled > _MOST_BLANK_LINES:
                        fault = f"over {_MOST_BLANK_LINES:,} blank lines follow, the limit"
                        raise self._error(f"{fault}. Delete them.", filled + 1)
                    if number > self._skipped and (blank or filled == number):
                        if "\0" in line:
                            raise self._error(HAS_NUL, number)
                        yield number, line.rstrip("\n")
            except UnicodeError as error:
                raise self._undecodable() from error

    def _undecodable(self) -> InvalidInput:
        with io.TextIOWrapper(self.source.open(), self.encoding, "replace") as text:
            line = next((k for k, line in enumerate(text, 1) if "\ufffd" in line), None)
        advice = Advice("pass the right {encoding}", encoding=None)
        return self._error(f"this is not {self.encoding} text.", line, advice)

    def _error(self, text: str, line: int | None, *advice: Advice) -> InvalidInput:
        return InvalidInput(f"{self.source.name}{f', line {line}' if line else ''}: {text}", advice)


def codec_name(encoding: str, file_name: str) -> str:
    try:
        "".encode(encoding)
        return codecs.lookup(encoding).name.removesuffix("-sig")
    except (LookupError, ValueError):
        fault = f"{file_name}: there is no encoding {encoding!r}"
        raise InvalidInput(f"{fault}. Try utf-8 or cp1252.") from None


def _detect_encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    start = head[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > 0.3 * len(start) and start.count(0) < 1.1 * high_bytes.count(0):
            return encoding
    if head.isascii():
        return "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head, final=len(head) < 4096)
    broken = text.count("\ufffd")
    if len(re.findall(r"[^\x00-\x7f]", text)) >= 3 * broken:
        return "utf-8"
    # General detectors take short Western tables for Central European ones. So score only the
    # words that hold unusual bytes, and keep cp1252 unless another code page scores far better.
    words = re.findall(rb"[@-~\x80-\xff]*[\x80-\xff][@-~\x80-\xff]*", head[:200_000])
    words = list(dict.fromkeys(words))[:500]
    scores = {e: _anomalies(words, e) for e in (*_CODE_PAGES[:4], *_LEAD_BYTES, *_CODE_PAGES[4:])}
    best = min(scores, key=scores.__getitem__)
    if not scores[best] < scores["cp1252"] / 2:
        return "cp1252"
    tied = [encoding for encoding in _LEAD_BYTES if scores[encoding] == scores[best]]
    return _most_frequent(words, tied) if best in tied and len(tied) > 1 else best


def _most_frequent(words: list[bytes], encodings: list[str]) -> str:
    """East Asian code pages overlap, so choose the one that gives the most common characters."""
    from charset_normalizer.constant import FREQUENCIES

    usual = {letter for letters in FREQUENCIES.values() for letter in letters}
    return max(encodings, key=lambda e: sum(c in usual for c in b"".join(words).decode(e)))


def _anomalies(words: list[bytes], encoding: str) -> float:
    """Count the implausible character sequences in these words under this encoding."""
    try:
        texts = [word.decode(encoding) for word in words]
    except UnicodeDecodeError:
        return float("inf")
    if encoding in _LEAD_BYTES:
        wide = [c.encode(encoding, "replace") for text in texts for c in text if not c.isascii()]
        rare = sum(len(c) < 2 or c[0] not in _LEAD_BYTES[encoding] for c in wide)
        return rare + sum(bool(re.search("[a-z][^\0-\x7f]|[^\0-\x7f][a-z]", t)) for t in texts)
    return sum(map(_misspellings, texts))


def _misspellings(word: str) -> int:
    letters = [c for c in word if c.isalpha() and c not in _SYMBOLS]
    scripts = {unicodedata.name(c, "?").split()[0] for c in letters}
    signs = sum(not (c.isalpha() or c.isascii() or c in _SYMBOLS) for c in word)
    signs += len(re.findall(r"[^\W\d³¹][³¹¾¼±£¥©®«»°µ§][^\W\d]", word))
    capitals = sum(a.islower() and b.isupper() for a, b in pairwise(word))
    accents = len(re.findall(r"[^\0-\x7f]{4}", word)) if "LATIN" in scripts else 0
    # Icelandic has ý, þ and ð, but they are far more often Turkish ı, ş and ğ.
    turkish = bool(re.search("[ýÝ]", word))
    return signs + capitals + 2 * accents + turkish + 2 * (len(scripts) > 1)
