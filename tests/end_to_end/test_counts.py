"""A table of counts, and a later one with other kinds, through a gateway."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist, pdist

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")

TABLE = pd.DataFrame(
    np.random.default_rng(0).negative_binomial(1, 0.2, (24, 9)).astype(float),
    index=[f"site{row}" for row in range(24)],
    columns=list("abcdefghi"),
)
TABLE.iloc[:16, 6:] = TABLE.iloc[16:20, [0, 8]] = TABLE.iloc[20:, [1, 6]] = 0
OLD = TABLE.iloc[:16, :6]
LATER = [TABLE.iloc[16:20][list("hgfedcb")], TABLE.iloc[20:][list("iahcdef")]]
OPTIONS = {"method": "classical", "metric": "braycurtis", "transform": ["relative", "sqrt"]}


def test_new_kinds_are_placed_searched_saved_and_refitted(embedded, name, tmp_path):
    whole = embedded.fit(TABLE.iloc[:16], name=f"{name}-whole", **OPTIONS)
    fitted = embedded.fit(OLD, name=name, counts=True, **OPTIONS)
    for table in LATER:
        expected = whole.place(TABLE.loc[table.index]).coordinates
        assert_allclose(fitted.add(table).coordinates, expected, atol=1e-9)

    fitted.save(tmp_path / "counts.trigpoint")
    loaded = embedded.load(tmp_path / "counts.trigpoint", name=f"{name}-loaded")
    roots = np.sqrt(TABLE.div(TABLE.sum(axis=1), axis=0))
    distances = np.sort(cdist(roots[20:], roots, "braycurtis"))
    assert_allclose(loaded.neighbors(LATER[1], k=24).distances, distances, atol=1e-9)

    refitted = loaded.refit()
    points = refitted.points().coordinates
    afresh = embedded.fit(TABLE, name=f"{name}-afresh", **OPTIONS).points().coordinates
    assert_allclose(pdist(points), pdist(afresh), atol=1e-9)
    assert_allclose(refitted.place(LATER[0]).coordinates, points[16:20], atol=1e-9)


def test_uneven_depth_gets_a_warning_that_names_relative(embedded, name):
    rng = np.random.default_rng(0)
    reads = rng.multinomial(rng.integers(1, 30_000, 60), rng.dirichlet(np.ones(12)))
    options = {"name": name, "method": "classical", "metric": "braycurtis", "replace": True}
    assert "transform relative" in " ".join(embedded.fit(reads, **options).warnings)
    for table, transform in (reads, "relative"), (TABLE, None):
        assert "deeply" not in " ".join(
            embedded.fit(table, transform=transform, **options).warnings
        )
