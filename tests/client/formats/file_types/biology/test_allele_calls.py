import numpy as np
import pandas as pd
import pytest

import trigpoint
from trigpoint import InvalidInput

CALLS = [
    ["1", "INF-8", "1", "2", "1", "NIPH"],
    ["1", "8", "1", "LNF", "1", "ASM"],
    ["2", "8", "3", "2", "INF-*4", "LNF"],
    ["2", "3", "0", "5", "PLOT3", "7"],
    ["6", "3", "2", "5", "*4", "7"],
]
ALLELES = [
    [1, 8, 1, 2, 1, np.nan],
    [1, 8, 1, np.nan, 1, np.nan],
    [2, 8, 3, 2, 4, np.nan],
    [2, 3, np.nan, 5, np.nan, 7],
    [6, 3, 2, 5, 4, 7],
]


def table(calls=CALLS):
    isolates = pd.Index([f"iso{k}" for k in range(len(calls))], name="FILE")
    return pd.DataFrame(calls, isolates, [f"locus{k}" for k in range(len(calls[0]))])


@pytest.mark.parametrize("repeats", [1, 150])
def test_an_inferred_allele_is_its_number_and_a_failed_call_is_missing(read, repeats):
    found = read(table(np.tile(CALLS, (repeats, repeats // 2 + 1))).to_csv(sep="\t"))
    assert found.ids[:2] == ["iso0", "iso1"]
    np.testing.assert_array_equal(found.matrix, np.tile(ALLELES, (repeats, repeats // 2 + 1)))


def test_another_word_is_still_a_fault(read):
    with pytest.raises(InvalidInput, match="line 4: 'three' in column 'locus2' is not a number"):
        read(table().replace({"locus2": {"3": "three"}}).to_csv())


@pytest.mark.parametrize("as_file", [True, False])
def test_a_fit_counts_the_loci_that_differ_among_those_called(embedded, name, tmp_path, as_file):
    table().to_csv(path := tmp_path / "results_alleles.tsv", sep="\t")
    fitted = embedded.fit(trigpoint.read(path) if as_file else table(), name=name)
    assert fitted.metric == "hamming"
    new = table([["1", "8", "LNF", "2", "9", "LNF"]]).rename({"iso0": "new"})
    nearest = fitted.neighbors(new, k=5)
    found = dict(zip(nearest.ids[0], nearest.distances[0], strict=True))
    assert [found[f"iso{k}"] for k in range(3)] == pytest.approx([1 / 4, 1 / 3, 2 / 4])
