import numpy as np
import pytest

from trigpoint import InvalidInput
from trigpoint.formats import Target

SNPS = ["rs1_A", "rs2_G", "rs3_C"]
DOSAGES = np.array([[0, 1, 2], [0, 1, 2], [2, 1, 0], [1, 0, 0]])
SAMPLES = ["f1 a 0 0 1 -9", "f1 b 0 0 2 180.5", "f2 c a b 1 1700", "f2 d a b 2 2"]


def raw(snps=SNPS, dosages=DOSAGES, samples=SAMPLES):
    rows = [f"{s} {' '.join(map(str, row))}" for s, row in zip(samples, dosages, strict=True)]
    return "\n".join([f"FID IID PAT MAT SEX PHENOTYPE {' '.join(snps)}", *rows]) + "\n"


@pytest.mark.parametrize("separator", [" ", "\t"])
def test_only_the_dosages_are_features(read, separator):
    found = read(raw().replace(" ", separator), "x.raw")
    assert (found.ids, found.columns, found.labels) == (
        list("abcd"),
        SNPS,
        ["f1", "f1", "f2", "f2"],
    )
    assert (list(found.metadata), found.metadata["SEX"]) == (
        ["PAT", "MAT", "SEX", "PHENOTYPE"],
        [1, 2, 1, 2],
    )
    np.testing.assert_array_equal(found.matrix, DOSAGES)


@pytest.mark.parametrize("width", [3, 4000])
def test_ids_that_repeat_get_their_family(read, width):
    dosages = np.random.default_rng(0).integers(0, 3, (150, width))
    samples = [f"{k // 3} {k % 3 + 1} 0 0 1 -9" for k in range(150)]
    found = read(raw([f"rs{k}_A" for k in range(width)], dosages, samples))
    assert found.ids[2:4] == ["0_3", "1_1"]
    np.testing.assert_array_equal(found.matrix, dosages)


def test_the_transposed_file_has_the_same_features(read):
    rows = (
        f"1\t{s[:3]}\t0\t{9000 * k}\t{s[4]}\tT\t" + "\t".join(map(str, DOSAGES[:, k]))
        for k, s in enumerate(SNPS)
    )
    found = read("\n".join(["CHR\tSNP\t(C)M\tPOS\tCOUNTED\tALT\tf_a\tf_b\tf_c\tf_d", *rows]))
    assert (found.ids, found.columns) == (["f_a", "f_b", "f_c", "f_d"], SNPS)
    np.testing.assert_array_equal(found.matrix, DOSAGES)


def test_dosages_of_the_other_allele_are_refused(read):
    with pytest.raises(InvalidInput, match="at 1 variant: 'rs2_T', where the map has 'rs2_G'"):
        read(raw(["rs1_A", "rs2_T", "rs3_C"]), target=Target("vectors", SNPS, 3))


def test_an_earlier_map_keeps_the_columns_that_it_took_for_features(read):
    found = read(raw(), target=Target("vectors", ["SEX", *SNPS], 4))
    assert found.matrix[1].tolist() == [2, 0, 1, 2]
