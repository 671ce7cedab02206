"""The tables of BIOM, QIIME 2 and mothur."""

import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from tests.client.formats.samples import counts
from tests.client.formats.samples.counts import COUNTS, SAMPLES, TAXA
from trigpoint import InvalidInput, MapWarning
from trigpoint.formats import Target


def shared(values=COUNTS, samples=SAMPLES, taxa=TAXA, cutoff=0.03):
    start = pd.DataFrame({"label": cutoff, "Group": samples, "numOtus": len(taxa)})
    return start.join(pd.DataFrame(values, columns=taxa)).to_csv(sep="\t", index=False)


def count_table(values=COUNTS, samples=SAMPLES, taxa=TAXA):
    frame = pd.DataFrame(values.T, pd.Index(taxa, name="Representative_Sequence"), samples)
    frame.insert(0, "total", values.sum(axis=0))
    return frame.to_csv(sep="\t")


BIOM = [counts.biom_hdf5, counts.biom_json, counts.artifact]
FORMS = [*BIOM, counts.biom_text, shared, count_table]


@pytest.mark.parametrize("save", FORMS)
def test_any_table_comes_back_as_samples_of_counts(read, save):
    for seed in range(3 if save in (counts.biom_hdf5, counts.artifact) else 12):
        rng = np.random.default_rng(seed)
        values = rng.poisson(0.7, rng.integers(2, 9, 2)) * 10.0 ** rng.integers(4)
        values[0, 0] += 1
        samples = [f"{'S' * (seed % 2)}{k + 1}" for k in range(len(values))]
        taxa = [f"{'otu' * (seed % 3)}{k + 1}" for k in range(values.shape[1])]
        found = read(save(values, samples, taxa))
        assert (found.ids, found.columns, found.counts) == (samples, taxa, True)
        np.testing.assert_array_equal(found.matrix, values)


@pytest.mark.parametrize("save", BIOM)
def test_a_biom_table_has_metadata_for_its_samples_and_its_taxa(read, save):
    found = read(save(), label_column="site")
    assert (found.ids, found.labels, found.metadata) == (SAMPLES, list("aba"), {"depth": [0, 1, 2]})
    taxa = read(save(), transpose=False)
    assert (taxa.ids, taxa.metadata["taxonomy"][1]) == (TAXA, "k__Bacteria; p__asv1")
    np.testing.assert_array_equal(taxa.matrix, COUNTS.T)


def test_taxonomy_and_mothurs_own_columns_are_no_counts(sample):
    ponds = ["pondA", "pondB", "pondC", "pondD"]
    biom, mothur = sample("biom-samples-as-columns.tsv"), sample("otus.shared")
    assert (biom.ids, biom.matrix[3].tolist()) == (ponds, [40, 3, 12, 150, 3, 12, 12])
    assert (mothur.ids, mothur.matrix[0].tolist(), mothur.metadata) == (ponds, [10, 2, 5], None)


def test_one_of_mothurs_cutoffs_must_be_chosen(read):
    text = shared() + shared(2 * COUNTS, cutoff=0.05).partition("\n")[2]
    with pytest.raises(InvalidInput, match=r"cutoffs 0\.03, 0\.05\. Choose one with --sheet"):
        read(text)
    np.testing.assert_array_equal(read(text, sheet="0.05").matrix, 2 * COUNTS)


@pytest.mark.parametrize("save", [counts.biom_hdf5, counts.biom_text])
def test_a_large_sparse_table_stays_sparse(read, save):
    values = np.random.default_rng(0).poisson(0.02, (300, 3600)).astype(float)
    found = read(save(values, [f"s{k}" for k in range(300)], [f"t{k}" for k in range(3600)]))
    assert sparse.issparse(found.matrix)
    np.testing.assert_array_equal(found.matrix.toarray(), values)


@pytest.mark.parametrize("save", FORMS)
def test_new_taxa_count_on_a_map_of_counts_and_are_pointed_out_on_another(read, save):
    found = read(save(), target=Target("vectors", ["asv2", "gone", "asv0"], 3, counts=True))
    by_name = pd.DataFrame(found.matrix, columns=found.columns)
    np.testing.assert_array_equal(by_name[TAXA], COUNTS)
    with pytest.warns(MapWarning, match="not fitted on the column 'asv1', 'asv3'"):
        found = read(save(), target=Target("vectors", ["asv2", "asv0"], 2, metadata_types={}))
    np.testing.assert_array_equal(found.matrix, COUNTS[:, [2, 0]])


def test_any_table_can_be_transposed_and_is_so_for_a_map_of_its_rows(read):
    text = pd.DataFrame(COUNTS.T, pd.Index(TAXA, name="taxon"), SAMPLES).to_csv()
    with pytest.warns(MapWarning, match="pass transpose=True"):
        assert read(text).ids == TAXA
    for found in (read(text, transpose=True), read(text, target=Target("vectors", TAXA, 4))):
        assert (found.ids, found.columns, found.counts) == (SAMPLES, TAXA, False)
        np.testing.assert_array_equal(found.matrix, COUNTS)


def test_without_h5py_the_message_says_how_to_get_it(read, monkeypatch):
    contents = counts.artifact()
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InvalidInput, match=r"`hdf5` extra.* pip install 'h5py"):
        read(contents)


@pytest.mark.parametrize("save", [counts.biom_text, shared, count_table])
def test_the_order_of_a_texts_columns_does_not_matter(read, save):
    turned = "\n".join("\t".join(line.split("\t")[::-1]) for line in save().splitlines())
    found = read(turned)
    frame = pd.DataFrame(found.matrix, found.ids, found.columns)
    np.testing.assert_array_equal(frame.loc[SAMPLES, TAXA], COUNTS)


def test_the_confidence_of_a_taxonomy_is_no_sample(read):
    text = "#OTU ID\tA\tB\tTaxon\tConfidence\nx\t1\t2\tk__A\t0.9\ny\t0\t4\tk__B\t0.7\n"
    assert read(text).ids == ["A", "B"]


@pytest.mark.parametrize("heading", ["numASVs", "numPhylos", "numTaxa"])
def test_mothurs_count_of_columns_has_several_headings(read, heading):
    found = read(shared().replace("numOtus", heading))
    assert (found.ids, found.columns, found.counts) == (SAMPLES, TAXA, True)


@pytest.mark.parametrize("options", [{}, {"transpose": True}])
@pytest.mark.parametrize("exons", [1, 40])
def test_the_places_of_featurecounts_genes_are_no_samples(read, exons, options):
    place = "\t".join(";".join([cell] * exons) for cell in ("1", "11869", "12227", "+"))
    text = '# Program:featureCounts v2.0.6; Command:"featureCounts" "-a" "g.gtf" "-o" "c.txt"\n'
    text += "Geneid\tChr\tStart\tEnd\tStrand\tLength\tgene_name\t" + "\t".join(SAMPLES) + "\n"
    for gene, row in zip(TAXA, COUNTS.T, strict=True):
        text += f"{gene}\t{place}\t1735\tDDX\t" + "\t".join(map(str, row)) + "\n"
    found = read(text, **options)
    assert (found.ids, found.columns) == (SAMPLES, TAXA)
    np.testing.assert_array_equal(found.matrix, COUNTS)
