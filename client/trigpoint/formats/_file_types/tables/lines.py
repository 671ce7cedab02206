"""Plain text with one string on each line."""

from itertools import islice

from trigpoint._errors import Advice
from trigpoint._objects import Strings
from trigpoint.formats._source.input_file import NO_DATA, InputFile, counted
from trigpoint.formats._tables.lists import is_list
from trigpoint.formats._tables.raw_table import check_ids
from trigpoint.formats._tables.splitting import NO_SEPARATOR, detect_separator
from trigpoint_worker.tables.cells import number

_TABLE_ENDINGS = (".csv", ".tsv", ".tab")


def sniff(file: InputFile) -> bool:
    options = file.options
    columns = options.value_column, options.label_column, options.separator, options.header
    if file.ending in _TABLE_ENDINGS or any(given is not None for given in columns):
        return False
    if file.wanted is not None:
        return file.wanted == "strings" and options.id_column in (None, "1", "none")
    lines = list(islice(file.text.lines(streamed=True, blank=True), 200))
    texts = [text.strip() for _, text in lines if text.strip()]
    words = sum(not is_list(t) and number(t) is None and number(t, ",") is None for t in texts)
    return 2 * words > len(texts) > 1 and detect_separator(lines) == NO_SEPARATOR


def read(file: InputFile) -> Strings:
    lines = [(line, text.strip()) for line, text in file.text.lines(blank=True)]
    kept = [(line, text) for line, text in lines if text]
    if not kept:
        raise file.error(NO_DATA)
    file.note("one on each line")
    if blank := kept[-1][0] - lines[0][0] + 1 - len(kept):
        file.note(f"{counted(blank, 'blank line')} skipped")
    texts = [text for _, text in kept]
    if file.options.id_column != "1":
        return Strings(texts)
    file.use("id_column")
    check_ids(
        texts, [line for line, _ in kept], file, Advice("leave out {id_column}", id_column=None)
    )
    return Strings(texts, texts)
