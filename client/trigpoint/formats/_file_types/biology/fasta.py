"""FASTA: a line that begins with > and an id, and then the lines of its sequence."""

from trigpoint._objects import Strings
from trigpoint.formats._source.input_file import InputFile, quoted
from trigpoint.formats._tables.raw_table import check_ids


def sniff(file: InputFile) -> bool:
    return file.text.starts_with(r"([;#].*\n)*>")


def read(file: InputFile) -> Strings:
    titles: list[str] = []
    lines: list[int] = []
    parts: list[list[str]] = []
    for line, text in file.text.lines():
        if (text := text.strip()).startswith(">"):
            titles.append(text[1:].strip())
            lines.append(line)
            parts.append([])
        elif text and not text.startswith((";", "#")):
            if not parts:
                raise file.error("a FASTA record must begin with > and its id.", line)
            parts[-1] += text.split()
    if not titles:
        raise file.error("it holds no sequences. Check that the export worked.")
    file.note("from FASTA")
    ids = [title.split()[0] if title else "" for title in titles]
    if len(set(ids)) < len(set(titles)) == len(titles):
        file.note("whole titles as ids")
        ids = titles
    check_ids(ids, lines, file)
    texts = ["".join(part) for part in parts]
    if "" in texts:
        k = texts.index("")
        raise file.error(f"{quoted(ids[k])} has no sequence. Add it, or delete this.", lines[k])
    # Lower case marks repeats or low quality: the residue is the same.
    capitals = [text.upper() for text in texts]
    if capitals != texts:
        file.note("lower case read as upper")
    return Strings(capitals, ids)
