import pandas as pd

from tests.client.formats.samples.points import IDS, points
from trigpoint.formats import write_points
from trigpoint.formats._file_types.tables import delimited


def test_a_large_csv_has_the_same_fields_as_a_small_one(tmp_path, monkeypatch):
    written = points(labels=[None, *IDS[1:]])
    write_points(written, tmp_path / "small.csv")
    monkeypatch.setattr(delimited, "_MANY_CELLS", 0)
    write_points(written, tmp_path / "large.csv")
    small, large = (pd.read_csv(tmp_path / f"{size}.csv") for size in ("small", "large"))
    pd.testing.assert_frame_equal(small, large)


def test_numbers_between_two_quoted_names_are_not_a_list(read):
    rows = "".join(f'"{row}",17,5,5,{row},20\n' for row in range(1, 9))
    vectors = read('"","a","b","c","d","e"\n' + rows, "counts.csv")
    assert (vectors.ids, vectors.columns) == (list("12345678"), list("abcde"))
