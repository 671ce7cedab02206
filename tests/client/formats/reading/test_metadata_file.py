import datetime
import random

import pandas as pd
import pytest

from tests.client.formats.samples import matrices, tables
from trigpoint import InvalidInput, MapWarning
from trigpoint.formats import Target, read_metadata

COUNTS = "id,sedge,rush\nL1,4,0\nL2,0,5\nL3,4,1\n"
QIIME = (
    "# Sampled in May\nsample-id\tbarcode\tbody-site\tdays\tseen\n"
    "#q2:types\tcategorical\tcategorical\tnumeric\tcategorical\n"
    "L3\t10\tgut\t84\t2009-01-20\n#A comment\nL1\t20\tleft palm\t\t2008-10-28\n"
    "L9\t30\tgut\t1\t\nL2\t40\n"
)


@pytest.fixture
def saved(tmp_path):
    def save(contents):
        (path := tmp_path / "samples").write_bytes(
            contents.encode() if isinstance(contents, str) else contents
        )
        return str(path)

    return save


def test_qiimes_types_and_comments_are_followed(read, saved):
    found = read(COUNTS, metadata=saved(QIIME), label_column="body-site")
    assert found.labels == ["left palm", None, "gut"]
    assert found.metadata == {
        "barcode": ["20", "40", "10"],
        "body-site": found.labels,
        "days": [None, None, 84],
        "seen": ["2008-10-28", None, "2009-01-20"],
    }


@pytest.mark.parametrize(
    "text",
    [
        '"","A1","Use","Wet","On"\n"2",3.5,"Hay",TRUE,2020-05-01\n"1",NA,NA,FALSE,NA\n',
        '"";"A1";"Use";"Wet";"On"\n"2";3,5;"Hay";TRUE;2020-05-01\n"1";NA;NA;FALSE;NA\n',
        '"A1" "Use" "Wet" "On"\n"2" 3.5 "Hay" TRUE 2020-05-01\n"1" NA NA FALSE NA\n',
    ],
    ids=["write.csv", "write.csv2", "write.table"],
)
def test_an_environment_table_of_r_has_its_types(saved, text):
    found = read_metadata(saved(text))
    assert (found.ids, found.labels) == (["2", "1"], None)
    day = datetime.date(2020, 5, 1)
    expected = {"A1": [3.5, None], "Use": ["Hay", None], "Wet": [True, False], "On": [day, None]}
    assert found.metadata == expected


SAVERS = {
    "csv": lambda frame: frame.to_csv(index=False),
    "pandas' row numbers": lambda frame: frame.to_csv(sep="\t"),
    "excel": lambda frame: tables.workbook(a=[list(frame), *frame.to_numpy().tolist()]),
    "parquet": lambda frame: tables.saved(frame.to_parquet),
    "json lines": lambda frame: frame.to_json(orient="records", lines=True),
}


@pytest.mark.parametrize("form", SAVERS)
def test_rows_are_joined_by_id_in_any_order_of_rows_and_columns(read, saved, form):
    for seed in range(5):
        frame = pd.DataFrame({"town": matrices.IDS, "size": range(6), "side": list("nsnsns")})
        frame = frame.sample(frac=1, random_state=seed)[random.Random(seed).sample(list(frame), 3)]
        found = read(matrices.table(), metadata=saved(SAVERS[form](frame.reset_index(drop=True))))
        assert found.metadata == {"size": list(range(6)), "side": list("nsnsns")}


def test_a_class_that_gives_way_to_other_labels_becomes_metadata(read, saved):
    text = "id,sedge,rush,class\nL1,4,0,1\nL2,0,5,2\nL3,4,1,1\n"
    found = read(text, metadata=saved(QIIME), label_column="barcode")
    assert (found.columns, found.metadata["class"]) == (["sedge", "rush"], [1, 2, 1])


def test_an_object_without_a_row_is_named(read, saved):
    with pytest.warns(MapWarning, match="no row for 1 object: 'L4'"):
        assert read(COUNTS + "L4,1,1\n", metadata=saved(QIIME)).metadata["barcode"][3] is None


def test_a_column_is_read_as_the_type_that_the_map_has(saved):
    target = Target("vectors", metadata_types={"plot": "text"})
    assert read_metadata(saved("id,plot\na,7\n"), target=target).metadata == {"plot": ["7"]}


@pytest.mark.parametrize(
    ("data", "table", "label", "message"),
    [
        ("1,2\n3,4\n", QIIME, None, "no ids, by which the metadata is joined"),
        (COUNTS.replace("L", "x"), QIIME, None, r"none of its ids \(x1, .* --transpose"),
        (COUNTS, QIIME + "L1\t5\n", None, "line 9: the id 'L1' is also on line 6"),
        (COUNTS, QIIME, "site", "no column 'site'.* has sample-id, barcode, body-site"),
        (COUNTS, ">a\nACGT\n", None, "must be a table"),
    ],
    ids=range(5),
)
def test_a_join_that_cannot_be_made_is_refused(read, saved, data, table, label, message):
    with pytest.raises(InvalidInput, match=message):
        read(data, metadata=saved(table), label_column=label)


def test_the_row_of_types_is_found_under_a_title_and_in_any_column(read, saved):
    text = "May survey\n\nplot,id\ncategorical,#q2:types\n1,L1\n2,L2\n3,L3\n"
    assert read(COUNTS, metadata=saved(text)).metadata == {"plot": ["1", "2", "3"]}


def test_the_note_names_the_word_that_makes_numbers_text(read, saved, capsys):
    read(COUNTS, metadata=saved("id,pH\nL1,7\nL2,<5\nL3,6.5\n"))
    assert "column 'pH' read as text because of '<5'" in capsys.readouterr().err


def test_a_column_that_is_declared_categorical_is_no_feature(read):
    found = read("id,plot,pH\n#q2:types,categorical,numeric\na,1,7\nb,2,6.5\n")
    assert (found.columns, found.metadata) == (["pH"], {"plot": ["1", "2"]})


@pytest.mark.parametrize("second", ["#q2:missing\tblank\tblank", "# Seen\tby\tAnn\t1\t2"])
def test_short_rows_comments_and_commas_need_no_row_of_types(saved, second):
    found = read_metadata(saved(f"id\tplace\tnote\n{second}\na\t1,2,3,x\nb\t4,5,6,y\tdry\n"))
    assert found.metadata == {"place": ["1,2,3,x", "4,5,6,y"], "note": [None, "dry"]}
