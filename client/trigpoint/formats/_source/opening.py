"""Open a file, and detect its format. One that cannot be read is named, with a way to export it."""

import re

from trigpoint.formats._options import ReadOptions, Target
from trigpoint.formats._registry import READABLE, Format
from trigpoint.formats._source.byte_source import ByteSource
from trigpoint.formats._source.input_file import InputFile, as_invalid_input
from trigpoint.formats._source.text import Text

_TO_CSV = "Export it as CSV"
_TO_GRAPHML = "Export it as GraphML or Pajek"
_UNPACK = "Unpack it, and name a file in it"
_TO_DOSAGES = "Export its dosages as a .raw file, with plink --recode A"

# How each begins, what it is, and what to do.
_BINARY = (
    (rb"\$FL[23]", "an SPSS file", f"{_TO_CSV}, with File > Save As"),
    (rb"RD[XAB][23]\n", "an R workspace", "In R, load() it, and write.csv() the table"),
    (
        rb"[XB]\n\0\0\0[\x02\x03]|A\n[23]\n\d{6}\n",
        "an R .rds file",
        "In R, write.csv(readRDS(...))",
    ),
    (
        rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0",
        "a Stata file",
        f"{_TO_CSV}, with export delimited",
    ),
    (rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}", "a SAS file", f"{_TO_CSV}, with PROC EXPORT"),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", f"{_TO_CSV}, with writematrix or writetable"),
    (
        rb"\x80[\x02-\x05]",
        "a Python pickle, which is unsafe",
        "Save it with numpy.save or to_parquet",
    ),
    (rb"SQLite format 3\0", "an SQLite database", f"{_TO_CSV}, with sqlite3 -header -csv"),
    (rb".{8}DUCK\x40", "a DuckDB database", "Export it as Parquet, with COPY ... TO"),
    (rb"ARROW1\0|FEA1\0", "an Arrow or Feather file", "Save it as Parquet"),
    (rb'.{4}\0{4}\{"', "a safetensors file", "Save the tensor with numpy.save"),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _TO_CSV),
    (rb"l\x1b\x01", "a PLINK .bed file", _TO_DOSAGES),
    (rb"BAM\x01", "a BAM file", "Convert it with samtools fasta"),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "Unpack it with unzstd"),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ][0 ][0\0]", "a tar archive", _UNPACK),
    (rb"%PDF-", "a PDF", "Copy its table into a spreadsheet"),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0", "a picture", "Name a file of numbers"),
)
_TEXT = (
    (r"(<\?xml.*\s*)?<gexf", "a GEXF network", _TO_GRAPHML),
    (r"(<\?xml.*\s*)?<(!doctype html|html|table)", "a web page", "Save its table as CSV"),
    (r"<(\?xml|!doctype)", "XML", _TO_CSV),
    (r"((creator|version) .*\n)*graph\s*\[", "a GML network", _TO_GRAPHML),
    (r"(strict )?(di)?graph\b[^\n,;\t]*\{", "a Graphviz network", _TO_GRAPHML),
    (r"@.*\n[a-z]+\n\+", "FASTQ", "Convert it to FASTA"),
    (r"##fileformat=VCF", "a VCF file", _TO_DOSAGES),
    (r"(%.*\n)*@relation\s", "a Weka ARFF file", _TO_CSV),
    (r"clustal .*alignment|# stockholm 1", "an alignment", "Convert it to FASTA"),
    (r"\([^\n]*:\d[^\n]*\)[^\n]*;$", "a Newick tree", "Export its distances, as cophenetic() does"),
    (r"#compressed format: group", "mothur's compressed table", "Use count.seqs(compress=f)"),
    (r"version https://git-lfs", "a Git LFS pointer", "Fetch the data with git lfs pull"),
)


def open_input(path: str, options: ReadOptions, target: Target | None = None) -> InputFile:
    with as_invalid_input(path):
        source = ByteSource(path)
    notes: list[str] = []
    return InputFile(source.name, options, target, Text(source, options, notes), notes=notes)


def detect_format(file: InputFile) -> Format:
    if file.options.input_format:
        return READABLE[file.options.input_format]
    with as_invalid_input(file.name):
        for format in READABLE.values():
            if format.binary and format.load().sniff(file):
                return format
        _refuse_if_unreadable(file)
        return next(f for f in READABLE.values() if not f.binary and f.load().sniff(file))


def _refuse_if_unreadable(file: InputFile) -> None:
    """For a file that is in none of the binary formats that can be read."""
    start = file.source.head[:4096]
    for pattern, what, advice in _BINARY:
        if re.match(pattern, start, re.DOTALL):
            raise file.error(f"it is {what}. That cannot be read. {advice}.")
    controls = len(re.findall(rb"[\x00-\x08\x0e-\x19]", start))
    if controls > max(len(start) / 50, 3) and not file.text.encoding.startswith(
        ("utf-16", "utf-32")
    ):
        if re.match(rb"\d+ \d+\n", start):
            advice = "Save it as text, with save_word2vec_format(binary=False)"
            raise file.error(f"it is binary word2vec. That cannot be read. {advice}.")
        raise file.error("this is no format that can be read. Export it as CSV or Parquet.")
    for text, what, advice in _TEXT:
        if file.text.starts_with(text) and not file.text.starts_with(r"<[\s\S]*<graphml"):
            raise file.error(f"it is {what}. That cannot be read. {advice}.")
