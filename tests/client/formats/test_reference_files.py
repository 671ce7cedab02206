"""Published files. Each expected value was copied from the file itself."""

import warnings

import numpy as np
import pytest

import trigpoint
from tests.support.data import reference_file
from trigpoint import Distances, InvalidInput, MapWarning, Network, Vectors
from trigpoint.formats import ReadOptions, read_objects

MASH = "data/interim/fasta/GCA_000{}.1.fna"
# The file, its kind and shape, and one cell: by ids where it has them, and otherwise by position.
FILES = [
    ("classic/animals.csv", Vectors, (16, 13), "Dove", "Fly", 1),
    ("classic/catcortex.csv", Distances, (65, 65), "A_1", "A_2", 1.5),
    ("classic/dolphins.net", Network, (62, 62), "Beak", "Fish", 1),
    ("classic/ekman_similarity.csv", Network, (14, 14), "434", "445", 0.86),
    ("classic/eurodist.csv", Distances, (21, 21), "Athens", "Barcelona", 3313),
    ("classic/iris.data", Vectors, (150, 4), 0, 1, 3.5),
    ("classic/morse.csv", Distances, (36, 36), "-...", "-.-.", 0.62),
    ("classic/netscience.mtx", Network, (1589, 1589), "1", "1085", 0.5),
    ("phylip/mash_dist_narsa.txt", Distances, (108, 108), "NRS001", "NRS021", 0.0109136),
    (
        "phylip/mash_triangle_lactobacillus.tsv",
        Distances,
        (4, 4),
        MASH.format("056065"),
        MASH.format("191165"),
        0.00759618,
    ),
    ("phylip/mice.braycurtis.dist", Distances, (348, 348), "F3D1", "F3D11", 0.547535),
    (
        "phylip/phylip_primates_wrapped.dist",
        Distances,
        (14, 14),
        "Squir Monk",
        "Crab-E.Mac",
        0.983222,
    ),
    ("phylip/schubert.braycurtis.dist", Distances, (338, 338), "DA00044", "DA00065", 0.984127),
    ("phylip/schubert.braycurtis.nmds_2d.axes", Vectors, (338, 2), "DA10191", "axis2", -0.508692),
    ("phylip/snp_dists_mycobacterium.tsv", Distances, (287, 287), "ERR3524767", "ERR4022294", 12),
    ("skbio/PCoA_sample_data", Distances, (14, 14), 0, 13, 0.586),
    ("skbio/PCoA_sample_data_3", Distances, (9, 9), "PC.635", "PC.356", 0.72197480583),
    ("skbio/exp_PCoAEigenResults_site", Vectors, (9, 9), 0, 0, -0.25846546),
    ("skbio/exp_PCoAzeros_site", Vectors, (14, 14), 1, 0, 0.113656033),
    ("skbio/moving_pictures_dm.tsv", Distances, (33, 33), "L1S105", "L1S140", 0.5390370298457626),
    (
        "skbio/ordination_PCoA_sample_data_3_scores",
        Vectors,
        (9, 9),
        "PC.636",
        "axis1",
        -0.258465461183,
    ),
    ("users/QteVie.csv", Vectors, (36, 22), "Turquie", "Coût logement", 21),
    ("users/ms_cities_lower_triangle_NA.csv", Distances, (11, 11), "Água Clara", "Bonito", 474),
    ("users/turkey_ilmesafe.xlsx", Distances, (81, 81), "DÜZCE", "AĞRI", 1190),
    ("vosviewer/Alzheimer_tau_term_cooccurrence_network.txt", Network, (2268, 2268), 0, 8, 16),
    (
        "vosviewer/Crossref_journal_citation_network_10000.json",
        Network,
        (5000, 5000),
        "ChemInform",
        "Angewandte Chemie",
        1337,
    ),
    (
        "vosviewer/Economics_journal_co-citation_network.json",
        Network,
        (232, 232),
        "eur j oper res",
        "j financ",
        1,
    ),
]


def cell(found, row, column):
    columns = found.columns or found.ids
    i = found.ids.index(row) if isinstance(row, str) else row
    return found.matrix[i, columns.index(column) if isinstance(column, str) else column]


@pytest.mark.parametrize("case", FILES, ids=[case[0] for case in FILES])
def test_a_published_file_needs_no_flag(case):
    file, kind, shape, row, column, value = case
    found = read_objects(reference_file(file), ReadOptions(), scaled="QteVie" in file)
    assert (type(found), found.matrix.shape) == (kind, shape)
    assert cell(found, row, column) == pytest.approx(value, rel=1e-12)


def test_the_dolphins_have_their_159_links():
    assert trigpoint.read(reference_file("classic/dolphins.net")).matrix.sum() == 2 * 159


def test_vosviewer_text_and_json_hold_the_same_network():
    stem = "vosviewer/Economics_journal_co-citation"
    text, json = (trigpoint.read(reference_file(f"{stem}_network.{e}")) for e in ("txt", "json"))
    assert (text.ids, text.labels) == (json.ids, json.labels)
    # Only the text lists self-links.
    np.testing.assert_array_equal(*(np.triu(found.matrix.toarray(), 1) for found in (text, json)))
    with pytest.warns(MapWarning, match="finished VOSviewer map"):
        layout = trigpoint.read(reference_file(f"{stem}_map.txt"))
    assert (layout.ids, cell(layout, "am econ rev", "y")) == (json.ids, -0.1531)


def test_the_typing_errors_in_the_brazilian_distances_are_found():
    file = reference_file("users/brazil_semicolon_decimal_comma.csv")
    with warnings.catch_warnings(action="ignore"), pytest.raises(InvalidInput, match="11835"):
        trigpoint.read(file)
    with pytest.warns(MapWarning) as caught:
        found = trigpoint.read(file, symmetrize="lower")
    cells = [str(warning.message).split(": ")[1].split(" is ")[0] for warning in caught]
    assert cells == ["Belo Horizonte→Natal", "Manaus→Campinas"]
    assert cell(found, "Brasília", "São Luis") == 1532.02


def test_asymmetric_confusions_are_averaged_on_request():
    with pytest.warns(MapWarning, match="diagonal is read as 0"):
        found = trigpoint.read(reference_file("classic/morse_asymmetric.csv"), symmetrize="mean")
    assert cell(found, ".-", "-...") == pytest.approx((0.96 + 0.95) / 2)
    assert not found.matrix.diagonal().any()


def test_question_marks_are_missing_values():
    file = reference_file("classic/processed.cleveland.data")
    with pytest.raises(InvalidInput, match="line 88"):
        read_objects(file, ReadOptions(), scaled=True)
    assert read_objects(file, ReadOptions(missing="drop"), scaled=True).matrix.shape == (297, 14)


def test_wealth_and_income_would_decide_the_quality_of_life():
    with pytest.warns(MapWarning, match="'Patrimoine financier' and 'Revenus .* alone decide"):
        trigpoint.read(reference_file("users/QteVie.csv"))


def test_a_column_of_class_numbers_is_pointed_out():
    with pytest.warns(MapWarning, match="label_column='1'"):
        read_objects(file := reference_file("classic/wine.data"), ReadOptions(), scaled=True)
    found = read_objects(file, ReadOptions(label_column="1"), scaled=True)
    assert (found.matrix.shape, found.labels.count("2")) == ((178, 13), 71)
