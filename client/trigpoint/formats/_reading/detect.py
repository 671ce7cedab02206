"""Which format a file is in."""

from trigpoint.formats._registry import READABLE, Format
from trigpoint.formats._source.input_file import InputFile
from trigpoint.formats._source.unreadable import refuse_if_unreadable


def detect_format(file: InputFile) -> Format:
    if file.options.input_format:
        return READABLE[file.options.input_format]
    for format in READABLE.values():
        if format.binary and format.load().sniff(file):
            return format
    refuse_if_unreadable(file)
    return next(f for f in READABLE.values() if not f.binary and f.load().sniff(file))
