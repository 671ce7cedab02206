"""Pictures and explanations of some of a map's points."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Polygon
from scipy.spatial.distance import cdist

import trigpoint

pytestmark = pytest.mark.filterwarnings("ignore::trigpoint.DriftWarning")

SITES = np.random.default_rng(0).normal(size=(60, 4)) + (np.arange(60) >= 40)[:, None] * [
    3,
    0,
    0,
    0,
]
PH = np.random.default_rng(1).normal(SITES[:, 1])


def overlays(stored, **options):
    """The ellipses, the arrows and the stress that a figure shows."""
    stored.plot(ax=(axes := Figure().subplots()), ellipses=True, arrows=True, **options)
    return (
        [ellipse.get_xy().tolist() for ellipse in axes.findobj(Polygon)],
        [np.array(arrow._posA_posB).tolist() for arrow in axes.findobj(FancyArrowPatch)],
        [text.get_text() for text in axes.texts if text.get_text().startswith("stress")],
    )


@pytest.mark.parametrize("metric", ["euclidean", "precomputed"])
def test_added_objects_change_nothing_that_is_computed_from_the_reference(embedded, name, metric):
    objects, soil = SITES if metric == "euclidean" else cdist(SITES, SITES[:40]), ["a", "b"] * 20
    options = {"method": "nonmetric", "metric": metric, "starts": 1}
    sites = embedded.fit(objects[:40], name=name, labels=soil, metadata={"pH": PH[:40]}, **options)
    before = overlays(sites)
    assert list(map(len, before)) == [2, 5 if metric == "euclidean" else 1, 1]
    sites.add(objects[40:], labels=soil[:20], metadata={"pH": PH[40:]})
    assert overlays(sites, reference={"batch": 0}) == before
    assert overlays(sites, reference={"batch": 0}, where={"batch": 1}) == before
    assert overlays(sites, where={"batch": {"lt": 1}}) == before
    assert all(now != earlier for now, earlier in zip(overlays(sites), before, strict=True))


def test_explain_regresses_on_the_selected_points_alone(embedded, name):
    metadata = {"pH": PH, "wet": [True, False, False] * 20}
    sites = embedded.fit(SITES, name=name, method="linear", metadata=metadata)
    found = sites.explain(["2", "pH"], where={"wet": True})
    design = np.column_stack([np.ones(20), sites.points().coordinates[::3]])
    values = np.column_stack([SITES[::3, 2], PH[::3]])
    slopes, residuals, *_ = np.linalg.lstsq(design, values)
    assert found.r2 == pytest.approx(1 - residuals / 20 / values.var(axis=0))
    assert found.directions == pytest.approx((slopes[1:] / np.linalg.norm(slopes[1:], axis=0)).T)
    assert sites.explain("2", where={"wet": True}).r2 == pytest.approx(found.r2[:1])


@pytest.mark.parametrize("where", [{"depth": 1}, {"pH": "acid"}, {"pH": {"over": 1}}, "pH"])
def test_a_bad_condition_is_refused_in_the_words_of_points(embedded, name, where):
    sites = embedded.fit(SITES, name=name, method="linear", metadata={"pH": PH})
    with pytest.raises(trigpoint.InvalidInput) as refused:
        sites.points(where)
    for call, option in (sites.explain, "where"), (sites.plot, "where"), (sites.plot, "reference"):
        with pytest.raises(trigpoint.InvalidInput, match=re.escape(str(refused.value))):
            call(**{option: where})


def test_a_condition_that_no_point_meets_and_lost_landmarks_are_told(embedded, name):
    sites = embedded.fit(SITES[:10], name=name, method="linear")
    for call in sites.explain, sites.plot:
        with pytest.raises(trigpoint.InvalidInput, match=r"[Nn]o point"):
            call(where={"batch": 3})
    assert "1 points" in repr(sites.plot(where={"id": "3"}))
    sites.add(SITES[10:20])
    sites.remove(range(6))
    with pytest.warns(trigpoint.MapWarning, match="6 of the map's 10 landmarks have been removed"):
        sites.plot()
