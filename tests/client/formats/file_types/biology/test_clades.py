"""Profiles of MetaPhlAn and its kin."""

import numpy as np
import pytest

from trigpoint import InvalidInput
from trigpoint.formats import Target

A, B = "k__Bacteria|p__A|g__Ag", "k__Bacteria|p__B|g__Bg"
ROWS = [
    ("UNCLASSIFIED", "-1", [0, 10, 0]),
    ("k__Bacteria", "2", [100, 90, 100]),
    ("k__Bacteria|p__A", "2|201174", [85, 60, 40]),
    ("k__Bacteria|p__B", "2|200643", [15, 30, 60]),
    (A, "2|201174|171549", [85, 60, 40]),
    (B, "2|200643|171550", [15, 30, 60]),
    (f"{A}|s__one", "2|201174|171549|357276", [60, 10, 35]),
    (f"{A}|s__two", "2|201174|171549|357277", [25, 50, 5]),
    (f"{B}|s__three", "2|200643|171550|357278", [15, 30, 60]),
    (f"{A}|s__one|t__SGB1", "2|201174|171549|357276|", [60, 10, 35]),
]
SPECIES = [name for name, _, _ in ROWS[6:9]]
ABUNDANCES = np.array([values for _, _, values in ROWS[6:9]]).T


def merged(top="#mpa_vJun23\nclade_name\ta\tb\tc\n", tax_ids=False):
    rows = ([name, *[tax_id] * tax_ids, *map(str, map(float, v))] for name, tax_id, v in ROWS)
    return top + "".join("\t".join(row) + "\n" for row in rows)


def single(sample="Metaphlan_Analysis"):
    top = "#mpa_vJun23\n#/bin/metaphlan a.fq,b.fq -o p.txt\n#19048 reads processed\n"
    top += f"#SampleID\t{sample}\n"
    top += "#clade_name\tNCBI_tax_id\trelative_abundance\tadditional_species\n"
    more = {SPECIES[1]: f"{A}|s__four,{A}|s__five"}
    return top + "".join(f"{n}\t{t}\t{v[0]:.1f}\t{more.get(n, '')}\n" for n, t, v in ROWS)


@pytest.mark.parametrize(
    "text",
    [
        merged(),
        merged("#mpa_v30\nclade_name\tNCBI_tax_id\ta\tb\tc\n", tax_ids=True),
        merged("ID\ta\tb\tc\n#SampleID" + "\tMetaphlan2_Analysis" * 3 + "\n"),
        merged("#Classification\ta\tb\tc\n"),
    ],
    ids=["4", "3", "2", "kraken"],
)
def test_a_merged_table_is_samples_of_species(read, text):
    found = read(text)
    assert (found.ids, found.columns, found.counts) == (list("abc"), SPECIES, True)
    np.testing.assert_array_equal(found.matrix, ABUNDANCES)


@pytest.mark.parametrize("trimmed", [False, True])
@pytest.mark.parametrize(("sample", "name"), [("Metaphlan_Analysis", "gut"), ("S 7", "S 7")])
def test_one_profile_is_one_sample(read, sample, name, trimmed):
    text = single(sample).replace("\t\n", "\n" if trimmed else "\t\n")
    found = read(text, "gut_profile.txt", Target("vectors", SPECIES, 3, counts=True))
    assert (found.ids, found.columns, found.matrix.tolist()) == ([name], SPECIES, [[60, 25, 15]])


def test_the_rank_is_the_one_asked_for_or_the_maps(read):
    target = Target("vectors", [A, B], 2, counts=True)
    for found in (read(merged(), sheet="genus"), read(merged(), target=target)):
        assert (found.columns, found.matrix.tolist()) == ([A, B], [[85, 15], [60, 30], [40, 60]])
    with pytest.raises(InvalidInput, match=r"no rank 'order'\. Choose from kingdom, phylum, genus"):
        read(merged(), sheet="order")


def test_earlier_maps_of_such_a_table_keep_their_reading(read):
    clades = [name for name, _, _ in ROWS]
    assert read(merged(), transpose=False).ids == clades
    assert read(merged(), target=Target("vectors", list("abc"), 3)).ids == clades
    assert read(merged(), target=Target("vectors", clades, len(clades))).columns == clades


def test_lineages_beside_other_names_describe_the_rows(read):
    text = "genome,lineage,a,b\ng1,d__X;p__Y,1,2\ng2,d__X;p__Z,2,1\ng3,d__X;p__W,3,3\n"
    assert read(text).ids == ["g1", "g2", "g3"]


def test_a_pathway_counts_once_and_not_again_for_each_species(read):
    rows = ["PWY-1: glycolysis, I\t5.5\t2.0", "PWY-1: glycolysis, I|g__A.s__A_one\t4.0\t1.5"]
    rows += ["PWY-1: glycolysis, I|unclassified\t1.0\t0.5", "PWY-2\t1.0\t3.0"]
    found = read("\n".join(["# Pathway\ta_Abundance\tb_Abundance", *rows]))
    assert (found.ids, found.matrix.tolist()) == (
        ["a_Abundance", "b_Abundance"],
        [[5.5, 1], [2, 3]],
    )
