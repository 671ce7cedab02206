import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from tests.client.formats.samples.matrices import IDS, KEEP, NAMES, D, assert_is_d, table
from trigpoint import InvalidInput, MapWarning, Vectors


@pytest.mark.parametrize("keep", KEEP)
@pytest.mark.parametrize("blank", ["", "NA", "-", "0", None])
@pytest.mark.parametrize("sides", ["both", "top", "side", "none"])
def test_every_layout_gives_the_same_distances(read, keep, blank, sides):
    top, side = sides in ("both", "top"), sides in ("both", "side")
    blank = "" if (keep, blank) == ("hollow", None) else blank
    found = read(table(keep=keep, blank=blank, top=top, side=side))
    assert_is_d(found, IDS if top or side else None)


@pytest.mark.parametrize("keep", KEEP)
@pytest.mark.parametrize("ids", NAMES.values(), ids=NAMES)
@pytest.mark.parametrize("separator", "\t;")
def test_names_may_be_numbers(read, keep, ids, separator):
    assert_is_d(read(table(ids=ids, keep=keep, separator=separator)), ids)


@pytest.mark.parametrize("ids", NAMES.values(), ids=NAMES)
def test_numbers_down_the_side_alone_are_ids(read, ids):
    assert_is_d(read(table(ids=ids, top=False)), ids)


@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 0), (0, 1)])
@pytest.mark.parametrize("lower", [True, False])
def test_a_bare_triangle_may_leave_out_its_empty_row_and_column(read, rows, columns, lower):
    frame = pd.DataFrame(np.where(np.tri(6, k=-1), D, np.nan), IDS, IDS).iloc[rows:, : 6 - columns]
    assert_is_d(read((frame if lower else frame.T).to_csv()))


def test_columns_in_another_order_are_matched_by_name(read):
    assert_is_d(read(pd.DataFrame(D, IDS, IDS)[sorted(IDS)].to_csv()))


def test_what_r_writes_is_read(read):
    ids = ["007", "b c", "d", "e-1", "f", "NA"]
    rows = [" ".join([f'"{name}"', *map(str, row)]) for name, row in zip(ids, D, strict=True)]
    assert_is_d(read("\n".join([" ".join(f'"{name}"' for name in ids), *rows])), ids)
    mangled = ["X007", "b.c", "d", "e.1", "f", "NA"]
    assert_is_d(read(pd.DataFrame(D, ids, mangled).to_csv()), ids)
    unnamed = pd.DataFrame(D, NAMES["counting"], [f"V{k}" for k in range(1, 7)])
    assert_is_d(read(unnamed.to_csv()), NAMES["counting"])


def test_a_space_after_each_comma_is_no_separator(read):
    ids = ["Hook of Holland", *IDS[1:]]
    found = read(table(D.round(), ids, separator=", "))
    assert found.ids == ids
    np.testing.assert_array_equal(found.matrix, D.round())


def test_a_crossed_out_diagonal_is_zero(read):
    assert_is_d(read(table(keep="hollow", blank="x")))


def test_a_column_of_words_beside_a_matrix_holds_labels(read):
    found = read(pd.DataFrame(D, IDS, IDS).assign(group=list("aabbab")).to_csv())
    assert_is_d(found)
    assert found.labels == list("aabbab")


def test_a_misspelt_name_is_matched_aloud(read):
    with pytest.warns(MapWarning, match="'Lyon' is matched with the column 'Lyons'"):
        assert_is_d(read(table().replace("Lyon", "Lyons", 1)))


@pytest.mark.parametrize(
    ("keep", "blank", "named"),
    [
        ("square", "", True),
        ("square", "", False),
        ("bare lower", "NA", True),
        ("bare lower", None, False),
        ("upper", "", False),
    ],
)
def test_a_matrix_too_large_to_sample_whole_is_the_same(read, keep, blank, named):
    values = squareform(pdist(np.random.default_rng(0).normal(size=(560, 9))).round(5))
    ids = [f"s{k}" for k in range(560)]
    found = read(table(values, ids, keep, blank, top=named, side=named))
    assert found.ids == (ids if named else None)
    np.testing.assert_allclose(found.matrix, values, rtol=1e-5)


def test_columns_that_are_some_of_the_rows_are_landmarks(read):
    found = read(pd.DataFrame(D, IDS, IDS)[["Lyon", "Oslo", "Riga"]].to_csv())
    assert (found.ids, found.columns) == (IDS, ["Lyon", "Oslo", "Riga"])
    np.testing.assert_array_equal(found.matrix, D[:, [4, 0, 2]])


@pytest.mark.parametrize("shape", [(6, 6), (6, 3), (3, 6)])
def test_a_table_that_pandas_numbered_on_both_sides_is_vectors(read, shape):
    values = np.random.default_rng(0).random(shape)
    found = read(pd.DataFrame(values).to_csv())
    assert isinstance(found, Vectors)
    np.testing.assert_array_equal(found.matrix, values)


@pytest.mark.parametrize("top", [True, False])
@pytest.mark.parametrize("side", [True, False])
def test_a_matrix_that_lacks_rows_is_refused(read, top, side):
    with pytest.raises(InvalidInput, match=r"line \d: .*(no row for 'Lyon'|has 4 rows of 6)"):
        read(table(D[:4], top=top, side=side))


def test_a_short_row_is_refused_by_its_line(read):
    with pytest.raises(InvalidInput, match="line 4: it has 6 fields where 7"):
        read(table().replace("Riga,43.42,", "Riga,"))


def test_a_word_among_distances_is_refused_by_its_line(read):
    with pytest.raises(InvalidInput, match=r"line 4: '43.4z' in column 'Oslo'"):
        read(table().replace("Riga,43.42,", "Riga,43.4z,"))


def test_input_overrides_what_a_square_looks_like(read):
    assert read(table(), input="vectors").columns == IDS


@pytest.mark.parametrize("separator", ["\n", ",", " "])
def test_a_condensed_vector_is_read_when_asked_for(read, separator):
    text = separator.join(map(str, squareform(D)))
    with pytest.raises(InvalidInput, match="condensed distances of 6 objects"):
        read(text)
    assert_is_d(read(text, input="distances"), None)
