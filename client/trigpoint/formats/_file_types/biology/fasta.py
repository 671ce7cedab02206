"""FASTA: a line that begins with > and an id, and then the lines of its sequence."""

from trigpoint._objects import Strings
from trigpoint.formats._source.input_file import InputFile, counted, quoted
from trigpoint.formats._tables.raw_table import check_ids

BY_KNOWN_SITES = {"metric": "hamming", "missing": "pairwise"}
"""The defaults of a fit that counts the sites that differ, among those that are known."""
_ALIGNMENT_ENDINGS = (".aln", ".afa", ".afasta", ".msa", ".ali", ".align", ".alignment")
# Reads and amplicons are often cut to one length, but are not this long.
_LONGEST_READ = 1_000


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
    file.use(*["missing"] * (file.options.missing == "pairwise"))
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
    if file.target is not None or not _are_aligned(capitals, file):
        return Strings(capitals, ids)
    file.note(f"aligned at {counted(len(texts[0]), 'site')}")
    return Strings(capitals, ids, defaults=BY_KNOWN_SITES)


def _are_aligned(sequences: list[str], file: InputFile) -> bool:
    if len(set(map(len, sequences))) > 1 or len(sequences) < 2:
        return False
    if file.ending in _ALIGNMENT_ENDINGS or len(sequences[0]) > _LONGEST_READ:
        return True
    letters = set().union(*sequences)
    if letters & set("-?") or ("N" in letters and letters <= set("ACGTUNRYSWKM")):
        return True
    file.note("all of one length (if they are aligned, the metric hamming suits them)")
    return False
