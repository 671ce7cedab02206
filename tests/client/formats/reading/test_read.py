import gzip
import json
import pickle
import subprocess
import sys

import numpy as np
import pytest

from tests.client.formats.samples.tables import CSV, FORMS, ROWS, X, assert_is_x, saved, workbook
from trigpoint import InvalidInput


@pytest.mark.parametrize("form", FORMS)
def test_a_table_is_the_same_however_it_was_saved(read, form):
    assert_is_x(read(FORMS[form], "table"))


@pytest.mark.parametrize(
    "contents",
    [
        saved(lambda file: np.save(file, X)),
        saved(lambda file: np.save(file, np.asfortranarray(X).astype(">f8"))),
        saved(lambda file: np.savetxt(file, X)),
        saved(lambda file: np.savetxt(file, X, header="a b c")),
        json.dumps(X.tolist()),
        "\n".join(map(json.dumps, X.tolist())),
    ],
    ids=["npy", "fortran", "savetxt", "savetxt header", "json", "json lines"],
)
def test_bare_numbers_have_no_ids(read, contents):
    assert_is_x(read(contents), None, None)


def test_standard_input_is_read_without_heavy_libraries():
    script = (
        "import sys, trigpoint; print(trigpoint.read('-').matrix.sum());"
        "print({'pandas', 'pyarrow', 'scipy', 'numba'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", script], input=FORMS["gzip"], capture_output=True)
    assert done.stdout.decode().splitlines() == [str(X.sum()), "set()"]


def test_one_note_says_what_was_understood(read, capsys):
    read(("Survey\n" + FORMS["decimal commas"]).encode("cp1252"))
    assert capsys.readouterr().err.partition(": ")[2] == (
        "4 vectors (Zürich, 007, …) of 3 features (a, b, …), "
        "cp1252 encoding, decimal commas, 1 title row skipped, "
        "ids from column 'id', labels from column 'label'\n"
    )


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "no data"),
        ("width,height\n", "no rows"),
        (",3.5,x\n4.9,3.0,x\n4.7,3.2,y\n", "line 1: this row has no value in column 1"),
        ("id\tkm\na\t335\nb\t1.318\n", "line 3: 1.318 is .* --decimal"),
        (CSV.replace("31.0", "3l"), "line 3: '3l' in column 'b' is not a number"),
        (CSV.replace("31.0", "inf"), "line 3: .* infinite"),
        (CSV.replace("31.0", "31,0"), "line 3: it has 6 fields where 5"),
        (CSV.replace("NA", "007"), "line 4: the id '007' is also on line 3"),
        (CSV.replace("007", '"007'), "line 3: a quote opens"),
        (FORMS["gzip"][:-20], "damaged or cut short"),
        (FORMS["json lines"].replace('"007"', "007"), "line 2: this is not valid JSON"),
        ('{"v": [1, 2]}\n{"v": [3]}\n', "line 2: 'v' is not a list of 2"),
        (workbook(x=ROWS, y=ROWS), "'x', 'y'. Choose one with --sheet"),
        (saved(lambda file: np.savez(file, p=X, q=X)), "p, q. Choose one with --sheet"),
        (saved(lambda file: np.save(file, np.array([{}]))), "pickled"),
        (bytes(range(256)), "no format that can be read"),
        ("<?xml version='1.0'?><rows/>", "XML"),
        ("@r1\nACGT\n+\nIIII\n", "FASTQ"),
    ],
    ids=lambda value: value[-12:] if isinstance(value, str) else "bytes",
)
def test_a_faulty_file_is_refused_with_its_cause(read, contents, message):
    with pytest.raises(InvalidInput, match=message):
        read(contents)


@pytest.mark.parametrize(
    ("name", "option", "value"),
    [
        ("numbered-sites.csv", "names", "plink.mdist.id"),
        ("numbered-sites.csv", "value_column", "rush"),
        ("numbered-sites.csv", "symmetrize", "mean"),
        ("numbered-sites.csv", "sheet", 1),
        ("plink.mdist", "missing", "drop"),
        ("distances.nex", "transpose", True),
        ("distances.nex", "label_column", "group"),
        ("networkx.graphml", "absent", "largest"),
        ("cells.h5ad.gz", "separator", ";"),
    ],
)
def test_an_option_that_would_do_nothing_is_refused(sample, name, option, value):
    with pytest.raises(InvalidInput, match=f"--{option.replace('_', '-')} would do nothing"):
        sample(name, **{option: value})


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"$FL2@(#) IBM SPSS", "SPSS file.* Export it as CSV"),
        (gzip.compress(b"X\n\0\0\0\3\0\4\2\2"), r"\.rds file.* write\.csv"),
        (b"<stata_dta><header>", "Stata"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        (pickle.dumps(X), "pickle"),
        (b'<?xml version="1.0"?>\n<gexf>', "GEXF.* GraphML"),
        (b"((ash:0.1,beech:0.2):0.3,cedar:0.4);\n", "Newick"),
    ],
    ids=lambda value: value[:6] if isinstance(value, str) else "",
)
def test_a_format_that_cannot_be_read_is_named(read, start, message):
    with pytest.raises(InvalidInput, match=message):
        read(start)
