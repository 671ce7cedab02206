"""Tables that would give a wrong map if each number were a feature, or a distance."""

import datetime

import numpy as np
import pandas as pd
import pytest

from trigpoint import InvalidInput, MapWarning, Network
from trigpoint.formats import ReadOptions, read_objects


@pytest.mark.parametrize("name", ["text", "text-only", "numpy-text"])
def test_an_embedding_in_one_cell_is_the_vector(sample, name):
    found = sample(f"embedding-as-{name}.csv")
    assert (found.matrix.shape, found.matrix[1].tolist()) == (
        (5, 4),
        [0.251, -0.869, -0.974, 0.675],
    )


def test_a_list_that_numpy_cut_short_is_refused(read):
    rows = (f'd{k},{k},"{np.full(2000, k / 7)}"\n' for k in range(3))
    with pytest.raises(InvalidInput, match=r"line 2: .* cut short"):
        read("id,year,embedding\n" + "".join(rows))


def test_other_columns_are_metadata_of_their_own_types(read):
    text = "id,a,b,zip,seen,note,depth\nx,1,2,01234,2024-05-01,dry,3\ny,3,5,98765,,None,4\n"
    found = read(text, metadata_columns="depth,zip")
    assert found.columns == ["a", "b"]
    assert found.metadata == {
        "zip": ["01234", "98765"],
        "seen": [datetime.date(2024, 5, 1), None],
        "note": ["dry", "None"],
        "depth": [3, 4],
    }


def test_identities_are_asked_about_and_become_distances(sample, read):
    with pytest.raises(InvalidInput, match="Pass --input identities"):
        sample("ani-lower-triangle.matrix")
    distances = sample("ani-lower-triangle.matrix", input="identities").matrix
    np.testing.assert_allclose(distances[0], [0, 0.00588, 0.1877, 0.1913, 0.009])
    found = read("3\na\nb\t99\nc\tNA\t80\n", input="identities", absent="largest")
    np.testing.assert_allclose(found.matrix[0], [0, 0.01, 0.2])


@pytest.mark.parametrize(
    ("name", "column", "value"),
    [("pairs-with-checksums.csv", "jaccard", 0.61), ("plink-pairs.genome", "DST", 0.8)],
)
def test_of_pairs_with_many_columns_only_the_value_is_asked_for(sample, name, column, value):
    with pytest.raises(InvalidInput, match="Choose one with --value-column"):
        sample(name)
    found = sample(name, value_column=column)
    assert (type(found), found.ids) == (Network, ["ash", "beech", "cedar", "damson"])
    assert (found.matrix.nnz, found.matrix[0, 1]) == (12, value)


@pytest.mark.parametrize(
    ("name", "first"), [("numbered-sites.csv", "101"), ("pcs.eigenvec", "1042")]
)
def test_numbered_ids_are_no_feature(sample, name, first):
    found = sample(name)
    assert (found.ids[0], found.matrix.shape[1]) == (first, 3)


def test_a_column_that_alone_decides_the_distances_is_named(read, tmp_path):
    values = np.random.default_rng(0).normal(size=(30, 4)) * [1, 1, 500, 1]
    with pytest.warns(MapWarning, match="column 'c' varies .* alone decides"):
        read("a,b,c,d\n" + "\n".join(",".join(map(str, row)) for row in values))
    read_objects(tmp_path / "data.txt", ReadOptions(), scaled=True)


def test_names_come_from_plinks_second_column_and_from_a_vocabulary(sample):
    assert sample("plink.mdist", names="plink.mdist.id").ids == ["ash", "beech", "cedar", "damson"]
    found = sample("projector-vectors.tsv", names="projector-metadata.tsv")
    assert found.ids == ["kettle", "kettle ", "ladder", "lantern", "anchor"]


def test_small_negative_estimates_can_be_set_to_zero(sample):
    with pytest.raises(InvalidInput, match="pass --negative zero"):
        sample("negative-fst.csv")
    assert sample("negative-fst.csv", negative="zero").matrix[0].tolist() == [0, 0, 0.05, 0.08]


def test_numbered_sites_are_ids_in_any_column(read):
    assert read("sedge,rush,Site\n4,0,101\n0,5,102\n4,1,115\n").ids == ["101", "102", "115"]


def _kinds_by_sample(seed):
    rng = np.random.default_rng(seed)
    expected = rng.lognormal(2, 2.2, (300, 1)) * rng.lognormal(0, 0.3, 8)
    names = [f"name{k}x" for k in range(300)]
    return pd.DataFrame(rng.poisson(expected), names, [f"S{k}" for k in range(8)])


@pytest.mark.parametrize("seed", range(5))
def test_a_table_with_a_column_for_each_sample_is_known_by_its_totals(read, tmp_path, seed):
    counts = _kinds_by_sample(seed)
    for table in counts, 100 * counts[:20] / counts[:20].sum():
        with pytest.warns(MapWarning, match="pass transpose=True"):
            read(table.to_csv())
        assert read(table.to_csv(), transpose=True).ids == list(counts.columns)
        table.T.to_csv(tmp_path / "right.csv")
        read_objects(tmp_path / "right.csv", ReadOptions(), scaled=True)


def test_rows_that_are_named_as_sequence_variants_get_a_warning(read):
    with pytest.warns(MapWarning, match="like taxa or genes"):
        read(",s1,s2,s3\nASV_1,4,0,9\nASV_2,1,7,2\n")


def test_allele_numbers_get_a_warning_that_names_hamming(read):
    rows = "A,1,1,1,1,1,1 B,1,1,90,1,1,1 C,2,2,2,2,2,2 D,2,2,2,2,75,2 E,3,60,3,55,3,48"
    with pytest.warns(MapWarning, match="metric='hamming'"):
        read("FILE,l1,l2,l3,l4,l5,l6\n" + rows.replace(" ", "\n"))


@pytest.mark.parametrize("headings", [("day", "plot"), ("Tag", "Fläche")])
def test_a_surveys_day_and_plot_numbers_are_named(tmp_path, headings):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.poisson(1.5, (12, 9)), list("ABCDEFGHIJKL")).add_prefix("sp")
    table.insert(0, "oak", rng.integers(5, 60, 12))
    table.to_csv(path := tmp_path / "survey.csv")
    read_objects(path, ReadOptions(), scaled=True)
    table.insert(0, headings[1], [1, 2, 3, 4] * 3)
    table.insert(0, headings[0], np.repeat([140, 152, 170], 4))
    table.to_csv(path)
    with pytest.warns(MapWarning, match="unlike the counts") as caught:
        read_objects(path, ReadOptions(), scaled=True)
    followed = read_objects(path, ReadOptions(**caught[0].message.advice[0].options), scaled=True)
    assert list(followed.metadata) == list(headings)


@pytest.mark.parametrize("heading", ["numOtus", "numASVs", "numRepSeqs"])
def test_mothurs_number_of_kinds_is_no_kind_under_any_heading(read, heading):
    found = read(f"label\tGroup\t{heading}\tk1\tk2\tk3\n1\ta\t3\t4\t0\t9\n1\tb\t3\t1\t7\t2\n")
    assert (found.ids, found.columns, found.counts) == (["a", "b"], ["k1", "k2", "k3"], True)


def test_a_count_beside_a_measurement_is_not_taken_for_the_value(read):
    text = "ID 1,ID 2,AAI,Matched count\na,b,98.5,900\na,c,71,2400\nb,c,71.4,2350\n"
    with pytest.raises(InvalidInput, match="one with --value-column"):
        read(text)
    assert read(text, input="identities").matrix[0, 1] == pytest.approx(0.015)


def test_numbers_that_make_up_every_pair_are_ids(read):
    pairs = [(a, b) for a in range(1, 6) for b in range(a + 1, 6)]
    text = "".join(f"{a}\t{a}\t{b}\t{b}\t{740 + b}\t0.{a}{b}\t0.0{a}\n" for a, b in pairs)
    with pytest.raises(InvalidInput, match="values: column 5, column 6, column 7"):
        read(text)
    found = read(text, value_column="6", input="similarities")
    assert (found.ids, found.matrix.nnz, found.matrix[1, 3]) == (list("12345"), 20, 0.24)


def test_the_note_names_the_first_objects_and_features(read, capsys):
    read("#OTU ID\ts1\ts2\ts3\nASV_1\t4\t0\t9\nASV_2\t1\t7\t2\n")
    assert "3 samples (s1, s2, …) of 2 counts (ASV_1, ASV_2)" in capsys.readouterr().err
