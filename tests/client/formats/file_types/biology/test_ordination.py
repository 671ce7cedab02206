import numpy as np
import pytest

from tests.client.formats.samples.points import IDS, points
from trigpoint.formats import write_points


@pytest.mark.slow
def test_scikit_bio_reads_the_ordination(tmp_path):
    from skbio import OrdinationResults

    written, path = points(dims=3), tmp_path / "ordination.txt"
    write_points(written, path, "ordination", eigenvalues=[5, 3, 1], explained=[0.5, 0.3, 0.1])
    found = OrdinationResults.read(str(path))
    assert list(found.samples.index) == IDS
    np.testing.assert_array_equal(found.samples, written.coordinates)
    assert list(found.eigvals) == [5, 3, 1]
    assert list(found.proportion_explained) == [0.5, 0.3, 0.1]
    write_points(written, path, "ordination")
    variances = written.coordinates.var(axis=0)
    np.testing.assert_allclose(OrdinationResults.read(str(path)).eigvals, len(IDS) * variances)
