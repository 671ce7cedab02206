"""What the page and the figures agree to show."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from tests.client.plots.scenes import (
    RECTANGLE,
    UNUSUAL_SCENES,
    clusters,
    network,
    quality_of,
    rectangle_at,
    scene_of,
    survey,
    view_of,
)
from trigpoint.plots import _captions
from trigpoint.plots._charts import shepard, spectrum
from trigpoint.plots._colors import ABSENT, PALETTE, SAFE_COLORS
from trigpoint.plots._view import ADDED, FITTED, LANDMARK
from trigpoint.plots.figure.text_placement import FreeSpace
from trigpoint_worker.core import category_order
from trigpoint_worker.core.table import ObjectTable
from trigpoint_worker.methods import METHODS, Method

# Machado, Oliveira and Fernandes (2009), at full severity, on linear RGB.
EYES = {
    "typical": np.eye(3),
    "protanopia": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deuteranopia": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritanopia": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
RGB_TO_XYZ = [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]


def cielab(color, eye):
    rgb = np.array(to_rgb(color))
    linear = np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = RGB_TO_XYZ @ (eye @ linear).clip(0, 1) / [0.9505, 1, 1.089]
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


@pytest.mark.parametrize("eye", EYES)
def test_colour_blind_readers_can_tell_any_two_colours_apart(eye):
    seen = [cielab(color, EYES[eye]) for color in (*SAFE_COLORS, ABSENT)]
    assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 15


def test_labels_are_listed_in_natural_order_and_the_unlabelled_last_in_grey():
    scene = scene_of(RECTANGLE, labels=["day 10", None, "day 2", "Day 3"])
    groups = view_of(scene).colors
    assert [groups.names[code] for code in groups.listed(20)] == [
        "day 2",
        "Day 3",
        "day 10",
        "no label",
    ]
    assert [groups.colors[code] == ABSENT for code in groups.codes] == [False, True, False, False]


def colors_by_name(view):
    return dict(zip(view.colors.names, view.colors.colors, strict=True))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(
    labels=st.lists(st.text("abcde", min_size=1, max_size=2), min_size=2, max_size=60),
    data=st.data(),
)
def test_a_label_keeps_its_colour_when_objects_are_added_and_in_a_sample(labels, data):
    count = data.draw(st.integers(1, len(labels) - 1))
    grown = clusters(len(labels), labels=labels)
    after = colors_by_name(view_of(grown))
    assert colors_by_name(view_of(clusters(count, labels=labels[:count]))).items() <= after.items()
    assert colors_by_name(view_of(grown, most=count)).items() <= after.items()
    assert len(set(after.values())) == min(len(after), len(PALETTE))


def test_a_clusters_number_picks_its_colour():
    view = view_of(scene_of(RECTANGLE, metadata={"cluster": [3, 1, None, 3]}))
    assert colors_by_name(view) == {"1": PALETTE[0], "3": PALETTE[2], "no value": ABSENT}


def test_a_points_area_grows_in_step_with_its_value_and_a_gap_has_the_median():
    areas = view_of(survey(), size="depth").relative_diameters ** 2
    assert (areas[1] - areas[0]) / (areas[2] - areas[0]) == pytest.approx(18.5 / 298.75)
    assert areas[3] == areas[1]


def test_metric_and_nonmetric_maps_give_the_same_measure_of_fit():
    quality = replace(quality_of(), stress=0.079, stress_1=0.218)
    for method in ("classical", "nonmetric"):
        view = view_of(scene_of(RECTANGLE, method=method, quality=quality))
        assert _captions.subtitle(view) == f"4 points · {method} · stress-1 0.218"


def test_the_axes_of_an_aligned_map_give_their_own_shares_of_the_variance():
    rotation = np.array([[0.6, 0.8], [-0.8, 0.6]])
    variances, turned = RECTANGLE.var(axis=0), RECTANGLE @ rotation
    alignment = {"rotation": rotation.tolist(), "shift": [0, 0]}
    scene = scene_of(turned, explained=list(variances / variances.sum()), alignment=alignment)
    first, second = turned.var(axis=0) / variances.sum()
    titles = [f"Axis 1 ({first:.1%})", f"Axis 2 ({second:.1%})"]
    assert _captions.axis_titles(view_of(scene)) == titles


def test_an_added_node_is_named_linked_and_sized_like_the_others():
    view = view_of(
        replace(network(added=2), added_links=[("p150", "p3", 4.0), ("p150", "p9", 3.0)])
    )
    assert set(view.named_rows()[:2]) == {150, 151}
    assert view.links.ends[-2:].tolist() == [[150, 3], [150, 9]]
    # Node 3 of the next five has links of 3 and 4 too. The links of the last node are not known.
    assert view.relative_diameters[150] == pytest.approx(view.relative_diameters[8])
    assert view.relative_diameters[151] == pytest.approx(np.median(view.relative_diameters[:151]))


def test_one_outlier_does_not_set_the_scale_of_errors():
    error = np.append(np.linspace(0, 0.5, 999), 1e6)
    shades = view_of(clusters(1000, error=error), color="error").colors
    assert shades.high == pytest.approx(0.5, abs=0.01)
    assert shades.clipped == (False, True)


def test_landmarks_are_marked_only_if_some_fitted_object_is_not_one():
    some = view_of(scene_of(RECTANGLE, added=1, landmark_ids=["p0", "gone"]))
    every = view_of(scene_of(RECTANGLE, added=1, landmark_ids=["p0", "p1", "p2"]))
    assert some.roles.tolist() == [LANDMARK, FITTED, FITTED, ADDED]
    assert every.roles.tolist() == [FITTED, FITTED, FITTED, ADDED]


def test_a_sample_keeps_landmarks_and_added_points_and_is_stated():
    scene = clusters(5000, added=3, landmark_ids=["p7"])
    view = view_of(scene, most=100)
    rows = [int(id[1:]) for id in view.ids]
    assert len(set(rows)) == 100
    assert {7, 4997, 4998, 4999} <= set(rows)
    np.testing.assert_array_equal(view.positions, scene.points.coordinates[rows])
    assert [view.colors.names[code] for code in view.colors.codes] == [
        scene.points.labels[row] for row in rows
    ]
    assert _captions.omissions(view) == ["A sample of 100 of the 5,000 points is shown."]


@pytest.mark.parametrize(("scale", "unit"), [(1e-6, "×10⁻⁶"), (1e160, "×10¹⁶⁰")])
def test_extreme_coordinates_are_drawn_in_a_unit_that_the_axes_name(scale, unit):
    view = view_of(rectangle_at(scale))
    np.testing.assert_allclose(view.positions, RECTANGLE)
    assert _captions.axis_titles(view) == [f"Axis 1 ({unit})", f"Axis 2 ({unit})"]
    assert shepard(view.scene).titles[0] == f"Dissimilarity ({unit})"


def test_a_spectrum_that_overflowed_is_left_out():
    assert spectrum(rectangle_at(1e160)) is None
    np.testing.assert_allclose(spectrum(rectangle_at(1e-6)).values, [1.6, 0.9])


def test_a_spectrum_of_the_axes_alone_says_that_there_is_more():
    scene = replace(scene_of(RECTANGLE, spectrum=[16, 9]), landmark_ids=list("abcd"))
    assert spectrum(scene).caption == "largest 2 only"
    assert spectrum(replace(scene, details={"spectrum": [16, 9, 0, 0]})).caption == ""


def test_a_networks_shepard_diagram_ranks_its_links():
    scene = replace(rectangle_at(1), method="vos")
    given = scene.quality.shepard[:, 0]
    expected = 100 * (given <= given[:, None]).mean(axis=1)
    np.testing.assert_allclose(shepard(scene).pairs[:, 0], expected)


@pytest.mark.parametrize(
    ("traits", "title", "diagonal"),
    [
        ({}, "Distance on the map", True),
        ({"ordinal": True}, "Distance on the map", False),
        ({"to_scale": False}, "Distance, rescaled", False),
    ],
)
def test_the_shepard_diagram_follows_what_a_method_declares(traits, title, diagonal, monkeypatch):
    monkeypatch.setitem(METHODS, "new", Method("A summary.", "new:fit:Projection", **traits))
    chart = shepard(replace(rectangle_at(1), method="new"))
    assert (chart.titles[1], chart.diagonal) == (title, diagonal)


def test_a_method_of_a_newer_gateway_can_be_drawn():
    assert shepard(replace(rectangle_at(1), method="unknown")).diagonal


def test_a_long_spectrum_keeps_its_large_negative_eigenvalues():
    values = [*range(100, 0, -1), -500]
    chart = spectrum(scene_of(RECTANGLE, spectrum=values, signature=[1, 1]))
    assert chart.values[chart.used].tolist() == [100, -500]


def test_links_of_a_removed_node_are_dropped_and_the_rest_join_the_right_points():
    links = view_of(UNUSUAL_SCENES["network without a node"]()).links
    assert links.ends.tolist() == [[0, 1], [1, 3]]


def test_points_of_an_aligned_som_stay_apart_and_inside_their_cell():
    view = view_of(UNUSUAL_SCENES["aligned som"]())
    on_the_grid = (view.positions - view.u_matrix.origin) @ np.linalg.inv(view.u_matrix.steps)
    assert on_the_grid.round().tolist() == [[0, 0], [2, 1], [1, 0]] * 50
    assert len(np.unique(view.positions.round(3), axis=0)) == 150


def test_only_groups_with_a_region_of_their_own_get_their_label_written():
    random = np.random.default_rng(0)
    places = random.normal(size=(900, 2)) + np.repeat([[9, 0], [0, 0], [0, 0]], 300, axis=0)
    view = view_of(scene_of(places, labels=["apart"] * 300 + list("abcdef") * 100))
    rows = view.label_rows(view.colors, view.positions)
    assert [view.scene.points.labels[row] for row in rows] == ["apart"]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(seed=st.integers(0, 999), count=st.integers(1, 60), spread=st.sampled_from([0, 10, 100]))
def test_names_cover_neither_each_other_nor_a_point(seed, count, spread):
    random = np.random.default_rng(seed)
    anchors = 100 + random.uniform(-spread, spread, (count, 2))
    sizes = np.column_stack([random.uniform(5, 60, count), np.full(count, 8)])
    frame = np.array([[0, 0], [200, 200]])
    space = FreeSpace(frame)
    space.cover(anchors, np.full((count, 2), 3))
    found = [
        (space.reserve(at, size, [5, 13]), size) for at, size in zip(anchors, sizes, strict=True)
    ]
    boxes = [(place[0] - size / 2, place[0] + size / 2) for place, size in found if place]
    assert boxes
    for low, high in boxes:
        assert low.min() >= 0
        assert high.max() <= 200
        assert not ((low < anchors) & (anchors < high)).all(axis=1).any()
    for (low, high), (other_low, other_high) in combinations(boxes, 2):
        assert (high <= other_low + 1e-9).any() or (other_high <= low + 1e-9).any()


@given(st.lists(st.sampled_from(range(40)), min_size=1, max_size=200), st.data())
@settings(derandomize=True, database=None, deadline=None, max_examples=30)
def test_with_the_maps_record_any_points_keep_their_colours(kinds, data):
    labels = [f"kind {kind}" for kind in kinds]
    order = category_order.including({}, ObjectTable.of(labels=labels))

    def colours(labels):
        scene = replace(clusters(len(labels), labels=labels), category_order=order)
        groups = view_of(scene).colors
        return dict(zip(groups.names, groups.colors, strict=True))

    assert len(PALETTE) == category_order.KEPT
    assert list(colours(labels).values())[:20] == list(PALETTE[: len(set(labels))])
    left = data.draw(st.lists(st.sampled_from(labels), min_size=1))
    assert colours(left).items() <= colours(labels).items()
