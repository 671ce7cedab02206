import csv
import json
import os
import random
import sys
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import trigpoint
from tests.client.formats.samples.points import IDS, points
from trigpoint import InvalidInput, MapWarning
from trigpoint.formats import check_output, point_printer, write_points, write_table
from trigpoint.formats._file_types.tables import delimited

NAMED = ["csv", "tsv", "parquet", "json", "jsonl", "excel"]


MAPS = ["ordination", "vosviewer-map", "vosviewer-json"]


@pytest.mark.parametrize("format", NAMED + MAPS)
def test_what_is_written_is_read_back(tmp_path, format):
    written = points(labels=[("=a", "b", None)[k % 3] for k in range(len(IDS))])
    write_points(written, tmp_path / "out", format)
    found = trigpoint.read(tmp_path / "out")
    assert found.ids == IDS
    np.testing.assert_allclose(found.matrix, written.coordinates, rtol=1e-15)
    assert format in MAPS or found.labels == written.labels


@pytest.mark.parametrize("format", NAMED + MAPS)
def test_any_ids_come_back_unchanged(tmp_path, format):
    for seed in range(25):
        rng = random.Random(seed)
        texts = (
            "".join(rng.choices("aZ09 .,;|'\"=+-@#%/\\éЖ字", k=rng.randint(1, 5))) for _ in "x" * 9
        )
        ids = list(dict.fromkeys(filter(None, map(str.strip, texts))))
        written = points(ids, seed=seed)
        write_points(written, tmp_path / "out", format)
        found = trigpoint.read(tmp_path / "out")
        assert found.ids == ids
        np.testing.assert_allclose(found.matrix, written.coordinates, rtol=1e-15)


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("p.csv.gz", pd.read_csv),
        ("p.TSV", pd.read_table),
        ("p.parquet", pd.read_parquet),
        ("p.json", pd.read_json),
        ("p.npy", lambda path: pd.DataFrame(np.load(path), columns=["axis1", "axis2"])),
    ],
)
def test_the_ending_picks_a_format_that_other_tools_open(tmp_path, name, load):
    write_points(points(), tmp_path / name)
    np.testing.assert_allclose(load(tmp_path / name)[["axis1", "axis2"]], points().coordinates)


def test_no_cell_is_a_formula(tmp_path):
    write_points(points(), tmp_path / "p.csv")
    with (tmp_path / "p.csv").open(encoding="utf-8") as file:
        ids = [row["id"] for row in csv.DictReader(file)]
    assert ids[6:10] == ["'=1+1", "''=x", "-5", "'@a"]
    write_points(points(), tmp_path / "p.xlsx")
    sheet = CalamineWorkbook.from_path(tmp_path / "p.xlsx").get_sheet_by_index(0)
    assert [row[0] for row in sheet.to_python()[1:]] == IDS


def test_vosviewer_gets_numbered_items_in_two_dimensions(tmp_path):
    with pytest.warns(MapWarning, match="two axes"):
        write_points(points(IDS[:3], 3, ["b", "a", "b"]), tmp_path / "m", "vosviewer-json")
    network = json.loads((tmp_path / "m").read_text())["network"]
    items = [(item["id"], item["label"], item["cluster"]) for item in network["items"]]
    assert items == [(8, "007\u200b", 1), (7, "7", 2), (9, "7.0\u200b", 1)]
    assert network["clusters"] == [{"cluster": 1, "label": "b"}, {"cluster": 2, "label": "a"}]


@pytest.mark.parametrize("format", NAMED)
def test_any_table_can_be_written(tmp_path, format):
    table = {"id": ["a", "b"], "rank": np.array([1, 2]), "distance": np.array([0.5, np.nan])}
    write_table(table, tmp_path / "t", format)
    found = trigpoint.read(tmp_path / "t", missing="drop")
    assert (found.ids, found.matrix.tolist()) == (["a"], [[1, 0.5]])


@pytest.mark.parametrize(
    ("name", "format", "message"),
    [("p.doc", None, "names no format"), ("p", "x", "cannot be"), ("no/p.csv", None, "no folder")],
)
def test_an_output_that_would_fail_is_refused_beforehand(tmp_path, name, format, message):
    with pytest.raises(InvalidInput, match=message):
        check_output(tmp_path / name, format)


METADATA = {
    "text": ["=SUM(A1)", 'two\nlines, "quoted"', None],
    "count": [1, None, 2**53 + 1],
    "share": [0.1, 2.5, None],
    "wet": [True, None, False],
    "day": [date(2024, 2, 29), None, date(1850, 1, 1)],
    "time": [datetime(2024, 5, 1, 12, 30, tzinfo=UTC), None, None],
}


@pytest.mark.parametrize("format", NAMED)
def test_metadata_comes_back_with_its_types(tmp_path, format):
    written = replace(points(list("abc"), labels=list("xyx")), metadata=METADATA)
    write_points(written, tmp_path / "out", format)
    found = trigpoint.read(tmp_path / "out")
    assert (found.columns, found.labels) == (["axis1", "axis2"], written.labels)
    assert {name: found.metadata[name] for name in METADATA} == METADATA


def test_a_large_csv_has_the_same_metadata_as_a_small_one(tmp_path, monkeypatch):
    write_table(METADATA, tmp_path / "small.csv")
    monkeypatch.setattr(delimited, "_MANY_CELLS", 0)
    write_table(METADATA, tmp_path / "large.csv")
    assert (tmp_path / "large.csv").read_text() == (tmp_path / "small.csv").read_text()


def test_points_printed_one_by_one_make_one_table(capsys, tmp_path):
    write = point_printer()
    for name in IDS:
        write(points([name]))
    (tmp_path / "out").write_text(capsys.readouterr().out)
    assert trigpoint.read(tmp_path / "out").ids == IDS


@pytest.mark.parametrize("printer", [False, True])
def test_control_codes_are_text_on_a_terminal_and_unchanged_in_a_pipe(monkeypatch, printer):
    written = points(["a\x1b[2Jb\x9b"])
    for pair, expected in ((os.openpty, rb"a\x1b[2Jb\x9b"), (os.pipe, written.ids[0].encode())):
        ours, theirs = pair()
        with os.fdopen(theirs, "w") as stdout, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", stdout)
            point_printer()(written) if printer else write_points(written, None)
        with os.fdopen(ours, "rb") as shown:
            shown.readline()
            assert shown.readline().startswith(expected)
