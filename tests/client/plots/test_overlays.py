"""Ellipses and arrows, against vegan."""

from dataclasses import replace

import numpy as np
import pytest

from tests.client.plots.scenes import clusters, scene_of, view_of
from tests.support.vegan import vegan
from trigpoint.plots import _captions
from trigpoint.plots._scene import Trend


@pytest.fixture(scope="module")
def pastures():
    return vegan("""
        points <- cmdscale(vegdist(varespec), k = 3)
        emit("points", points)
        emit("soil", varechem)
        fit <- envfit(points, varechem, choices = c(1, 3), permutations = 0)
        emit("arrows", scores(fit, "vectors"))
        pdf(NULL)
        plot(points)
        ellipse <- ordiellipse(points, rep(1:2, 12), kind = "sd", conf = 0.95)[[1]]
        emit("outline", vegan:::veganCovEllipse(ellipse$cov, ellipse$center, ellipse$scale, 2000))
    """)


@pytest.mark.slow
def test_arrows_are_those_of_envfit_for_the_axes_in_view(pastures):
    metadata = {f"c{k}": column.tolist() for k, column in enumerate(pastures["soil"].T)}
    view = view_of(scene_of(pastures["points"], metadata=metadata), arrows=list(metadata))
    steps = np.array([arrow.end - arrow.start for arrow in view.arrows([0, 2])])[:, [0, 2]]
    expected = pastures["arrows"]
    np.testing.assert_allclose(steps * np.abs(expected).max() / np.abs(steps).max(), expected)


@pytest.mark.slow
def test_an_ellipse_is_that_of_ordiellipse(pastures):
    view = view_of(scene_of(pastures["points"], labels=["a", "b"] * 12), ellipses=True)
    outline = view.ellipses[0].outline(np.eye(3, 2))
    gaps = np.linalg.norm(outline[:, None] - pastures["outline"], axis=2)
    assert gaps.min(axis=1).max() < 2e-3
    assert gaps.min(axis=0).max() < 3e-2


def test_a_group_too_small_for_an_ellipse_is_mentioned():
    view = view_of(clusters(12, labels=["a"] * 8 + ["b", "b", None, None]), ellipses=True)
    assert [ellipse.name for ellipse in view.ellipses] == ["a"]
    assert "Only groups of 3 points or more have one." in _captions.notes(view)


def test_without_names_the_columns_that_fit_best_get_arrows():
    scene = clusters(200)
    x, noise = scene.points.coordinates[:, 0], np.random.default_rng(1).normal(size=200)
    metadata = {f"noise {k}": (x + k * noise).tolist() for k in range(12, 0, -1)}
    view = view_of(clusters(200, metadata=metadata), arrows=True)
    arrows = view.arrows([0, 1])
    assert [arrow.name for arrow in arrows] == [f"noise {k}" for k in range(1, 9)]
    assert "Columns that fit worse are left out." in _captions.arrow_notes(view, arrows)


def test_a_column_of_counts_is_marked_at_its_centre():
    scene = replace(clusters(20), features=[Trend("moss", [1, 0], 0.5, [2.0, -1.0])])
    [mark] = view_of(scene, arrows="moss").arrows([0, 1])
    assert (mark.start, mark.end.tolist()) == (None, [2, -1])


def test_an_arrows_length_follows_its_own_fit_alone():
    points = clusters(400).points.coordinates
    noise = np.random.default_rng(1).normal(size=400) + 0.03 * points[:, 0]
    scene = clusters(400, metadata={"exact": points[:, 0].tolist(), "noise": noise.tolist()})
    [exact], [alone] = (view_of(scene, arrows=name).arrows([0, 1]) for name in ("exact", "noise"))
    lengths = [np.linalg.norm(arrow.end - arrow.start) for arrow in (exact, alone)]
    assert 0 < alone.r2 < 0.1
    assert lengths[1] / lengths[0] == pytest.approx(alone.r2**0.5)
    assert lengths[0] == pytest.approx(np.ptp(points, axis=0).mean() / 2)


def test_a_path_joins_each_subjects_points_in_order_and_skips_gaps():
    metadata = {
        "plot": ["a", "b", "a", None, "a", "b", "a", None],
        "visit": ["day 10", "day 1", "day 2", "day 1", "day 1", "day 2", None, "day 2"],
    }
    scene = clusters(8, metadata=metadata)
    assert view_of(scene, paths="plot").path_steps.tolist() == [[0, 2], [2, 4], [4, 6], [1, 5]]
    assert view_of(scene, paths=["plot", "visit"]).path_steps.tolist() == [[4, 2], [2, 0], [1, 5]]


def test_chosen_axes_have_their_own_points_titles_and_trends():
    scene = clusters(20, axes=4, explained=[0.4, 0.3, 0.2, 0.1])
    scene = replace(scene, features=[Trend("moss", [0, 1, 0, 0], 0.5, [1.0, 2.0, 3.0, 4.0])])
    view = view_of(scene, axes=(4, 2), arrows="moss")
    assert (view.positions == scene.points.coordinates[:, [3, 1]]).all()
    assert _captions.axis_titles(view) == ["Axis 4 of 4 (10.0%)", "Axis 2 of 4 (30.0%)"]
    assert view.arrows([0, 1])[0].end.tolist() == [4, 2]


def test_some_of_the_points_keep_their_colours_and_markers():
    scene = clusters(40, metadata={"side": ["left", "right"] * 20})
    whole, some = (
        view_of(scene, shape="side", where=where)
        for where in (None, {"label": ["kind 3", "kind 4"], "side": "right"})
    )
    assert some.ids == [f"p{k}" for k in range(40) if k % 5 > 2 and k % 2]
    assert some.colors.colors == whole.colors.colors[3:]
    assert some.shapes.ranks.tolist() == [whole.shapes.ranks[1]]
    assert _captions.subtitle(some).startswith("8 of 40 points")
    assert not _captions.omissions(some)
