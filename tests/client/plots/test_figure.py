"""Figures for print."""

import io
import warnings
from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.markers import MarkerStyle
from matplotlib.text import Text

from tests.client.plots.scenes import (
    AWKWARD_TEXTS,
    RECTANGLE,
    UNUSUAL_SCENES,
    awkward_scene,
    clusters,
    network,
    quality_of,
    rectangle_at,
    scene_of,
    survey,
    view_of,
)
from trigpoint._errors import MapWarning
from trigpoint.plots import Plot
from trigpoint.plots._colors import PALETTE
from trigpoint.plots.figure import draw_figure, render_figure


def figure_of(scene, color=None, **options):
    return draw_figure(view_of(scene, color=color, **options))


def words_in(artist):
    return [text.get_text() for text in artist.findobj(Text)]


@pytest.mark.parametrize("name", UNUSUAL_SCENES)
def test_every_point_of_an_unusual_map_is_drawn_inside_the_frame(name):
    scene = UNUSUAL_SCENES[name]()
    with warnings.catch_warnings(action="error"):
        figure = figure_of(scene, dims=3 if scene.axes > 2 else 2)
        figure.draw_without_rendering()
    axes = figure.axes[0]
    places = np.vstack([dots.get_offsets() for dots in axes.findobj(PathCollection)])
    assert len(places) == len(scene.points) - len(scene.details.get("small_components", []))
    assert axes.bbox.count_contains(axes.transData.transform(places)) == len(places)


def test_both_axes_have_one_scale():
    axes = figure_of(scene_of(RECTANGLE * [100, 1])).axes[0]
    origin, diagonal = axes.transData.transform([[0, 0], [1, 1]])
    across, up = diagonal - origin
    assert across == pytest.approx(up)


def test_a_small_map_shows_all_its_ids_without_overlaps():
    scene = clusters(40, ids=[f"town {k}" for k in range(40)])
    texts = figure_of(scene).axes[0].texts
    assert sorted(text.get_text() for text in texts) == sorted(scene.points.ids)
    boxes = [text.get_window_extent() for text in texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_ids_that_find_no_room_are_counted_in_a_note():
    figure = figure_of(scene_of(np.zeros((90, 2))), "batch")
    written = [text for text in figure.axes[0].texts if text.get_text().startswith("p")]
    note = f"There is room for {len(written)} of the 90 ids."
    assert note in " ".join(words_in(figure))


def test_markup_and_formulas_stay_text_as_ids_labels_and_name():
    scene = awkward_scene()
    figure = figure_of(scene, "label")
    assert {text.get_text() for text in figure.axes[0].texts} == set(AWKWARD_TEXTS)
    texts = [*figure.texts, *figure.axes[0].get_legend().texts]
    assert {text.get_text() for text in texts} >= {scene.name, *AWKWARD_TEXTS}
    assert not any(text.get_parse_math() for text in [*texts, *figure.axes[0].texts])


def test_markup_and_formulas_stay_text_as_names_of_columns_and_as_a_title():
    color, size, arrow, title = r"$\frac{$", r"$\x$", r"_$\y$", r"$\z$"
    metadata = {name: [1, 2, 3, 5] for name in (color, size, arrow)}
    options = {"color": color, "size": size, "arrows": arrow, "title": title}
    scene, own = scene_of(RECTANGLE, metadata=metadata), Figure()
    Plot(scene, ax=own.subplots(), **options)
    for figure in (own, figure_of(scene, **options)):
        figure.draw_without_rendering()
        assert {color, size, arrow, title} <= set(words_in(figure))


def test_an_svg_is_well_formed_whatever_the_ids(tmp_path):
    ids = ["--> <g>", "nul\x00 bell\x07", "two\nlines", r"$\frac{$"]
    Plot(scene_of(RECTANGLE, ids=ids, labels=ids, name="a--b-")).save(tmp_path / "map.svg")
    assert ElementTree.parse(tmp_path / "map.svg").getroot().tag.endswith("svg")


def test_letters_that_no_font_has_are_shown_as_codes_with_a_warning(monkeypatch):
    monkeypatch.setattr("trigpoint.plots.figure.text._system_fonts", list)
    with pytest.warns(MapWarning, match="No installed font"):
        figure = figure_of(scene_of([[0, 0]], ids=["to 東京"]))
    assert r"to \u6771\u4eac" in words_in(figure)


def test_the_legend_names_the_marks_that_are_on_the_map():
    words = words_in(figure_of(clusters(200, added=5), "label"))
    assert {"kind 0", "kind 4", "added"} <= set(words)
    assert "landmark" not in words


@pytest.mark.parametrize("ending", ["svg", "pdf"])
def test_a_vector_figure_of_many_points_stays_small(tmp_path, ending):
    Plot(clusters(30_000)).save(path := tmp_path / f"map.{ending}")
    assert path.stat().st_size < 1_500_000


@pytest.mark.parametrize("column", UNUSUAL_SCENES["odd metadata"]().points.metadata)
def test_any_column_can_colour_and_size_a_figure(column):
    with warnings.catch_warnings(action="error"):
        figure = figure_of(UNUSUAL_SCENES["odd metadata"](), column, size=column, panels=False)
        figure.draw_without_rendering()
    sizes = figure.axes[0].collections[0].get_sizes()
    assert len(sizes) == 4
    assert (sizes > 1).all()


def test_a_column_of_dates_has_dates_on_its_colour_bar():
    figure = figure_of(survey(), "day", panels=False)
    figure.draw_without_rendering()
    words = words_in(figure)
    assert {"day", "no value"} <= set(words)
    assert any(word.startswith("2024") for word in words)


def test_a_map_drawn_alone_has_no_panel_heading_or_warning():
    scene = replace(rectangle_at(1), warnings=["recent objects have drifted"])
    whole, alone = figure_of(scene), figure_of(scene, panels=False)
    extras = {"example", "Shepard diagram", "Warning: recent objects have drifted."}
    assert extras <= set(words_in(whole))
    assert not extras & set(words_in(alone))
    assert len(alone.axes) == 1


def test_a_wide_map_fills_its_frame():
    xy = np.random.default_rng(0).random((500, 2)) * [4, 1]
    axes = figure_of(scene_of(xy)).axes[0]
    assert (np.ptp(axes.transData.transform(xy), axis=0) > 0.85 * axes.bbox.size).all()


def test_the_largest_component_fills_the_frame_and_a_note_counts_the_rest():
    scene = network(apart=140)
    figure = figure_of(scene, panels=False)
    axes = figure.axes[0]
    spans = np.ptp(axes.transData.transform(scene.points.coordinates[:150]), axis=0)
    assert (spans > 0.85 * axes.bbox.size).all()
    assert "140 nodes with no path to it" in " ".join(words_in(figure))
    assert 'components="largest"' in " ".join(words_in(figure))


def test_many_added_points_and_the_fitted_ones_beneath_both_stay_visible():
    xy = np.random.default_rng(0).normal(size=(6000, 2))
    scene = scene_of(xy, labels=["old"] * 4000 + ["new"] * 2000, added=2000)
    pixels = imread(io.BytesIO(render_figure(figure_of(scene, panels=False), "png")))[..., :3]
    distances = [np.abs(pixels - to_rgb(color)).max(axis=2) for color in PALETTE[:2]]
    old, new = ((distance < 0.2).sum() for distance in distances)
    assert 0.25 < old / (old + new) < 0.85


def test_ax_draws_on_those_axes_alone_and_a_path_saves_their_figure(tmp_path):
    figure = Figure()
    left, right = figure.subplots(1, 2)
    scene = clusters(200, explained=[0.5, 0.25])
    plot = Plot(scene, ax=right, title="Sites")
    assert not left.has_data()
    assert figure.axes == [left, right]
    drawn = right.collections[0].get_offsets()
    assert sorted(drawn.tolist()) == sorted(scene.points.coordinates.tolist())
    assert (right.get_title(), right.get_xlabel()) == ("Sites", "Axis 1 (50.0%)")
    assert "kind 4" in words_in(right.get_legend())
    left.set_title("mine")
    plot.save(tmp_path / "both.svg")
    assert "mine" in (tmp_path / "both.svg").read_text()


@pytest.mark.parametrize("axes", [2, 3])
def test_a_map_of_neighbours_has_no_scale_and_gives_its_recall_in_place_of_stress(axes):
    quality = replace(quality_of(), neighbor_recall=0.42)
    figure = figure_of(
        clusters(200, axes=axes, labels=None, method="tsne", quality=quality), "batch"
    )
    words = words_in(figure)
    assert not figure.axes[0].axison
    assert [text.get_text() for text in figure.axes[0].texts] == []
    assert "200 points · tsne · 42% of neighbours kept" in words
    assert not {"stress-1", "Shepard diagram"} & set(words)


def test_on_the_users_axes_the_legend_covers_no_point():
    xy, axes = np.random.default_rng(0).random((2000, 2)), Figure((4, 4)).subplots()
    Plot(scene_of(xy, labels=["heath", "meadow"] * 1000), ax=axes)
    axes.figure.draw_without_rendering()
    pixels = axes.transData.transform(xy)
    assert axes.bbox.count_contains(pixels) == len(xy)
    assert axes.get_legend().get_window_extent().count_contains(pixels) == 0


def test_a_map_whose_fitted_objects_have_expired_marks_only_what_is_recent():
    scene = clusters(1000, landmark_ids=["p0", "gone", "gone too"])
    scene = replace(scene, points=replace(scene.points, batch=1 + np.arange(1000) // 50))
    figure = figure_of(scene, "label")
    assert [len(dots.get_offsets()) for dots in figure.axes[0].findobj(PathCollection)] == [950, 50]
    words = " ".join(words_in(figure))
    assert "recently added" in words
    assert "2 of the map's 3 landmarks have been removed" in words


def test_the_name_of_a_tight_group_covers_none_of_its_points():
    scene = clusters(600, kinds=3)
    tight = np.random.default_rng(0).normal([9, 9], 0.1, (30, 2))
    labels = [*scene.points.labels, *["tight"] * 30]
    axes = figure_of(scene_of(np.vstack([scene.points.coordinates, tight]), labels=labels)).axes[0]
    [box] = [text.get_window_extent() for text in axes.texts if text.get_text() == "tight"]
    pixels = axes.transData.transform(tight)
    assert box.padded(6).count_contains(pixels) == 0
    assert box.padded(80).count_contains(pixels) == 30


@pytest.mark.parametrize("count", [40, 2000])
def test_points_that_share_a_place_are_counted_there(count):
    points = clusters(count).points.coordinates
    points[:28] = points[0] + 1e-9 * points[:28]
    axes = figure_of(scene_of(points)).axes[0]
    [mark] = [text for text in axes.texts if text.get_text().startswith("×")]
    assert mark.get_text() == "×28"
    assert mark.get_window_extent().padded(60).contains(*axes.transData.transform(points[0]))


def test_an_nmds_without_panels_names_its_axes_and_gives_its_stress():
    scene = scene_of(RECTANGLE, method="nonmetric", quality=replace(quality_of(), stress_1=0.149))
    Plot(scene, ax=(own := Figure()).subplots())
    for figure in (own, figure_of(scene, panels=False)):
        assert {"NMDS1", "NMDS2", "stress-1 0.149"} <= set(words_in(figure))


@pytest.mark.parametrize("color", ["side", "label"])
def test_each_category_of_shape_has_one_marker_on_the_map_and_in_the_legend(color):
    sides = ["left", "right", None, "left"] * 10
    scene = clusters(40, added=4, metadata={"side": sides})
    axes, corners = figure_of(scene, color, shape="side").axes[0], {}
    side_at = dict(zip(map(tuple, scene.points.coordinates), sides, strict=True))
    for dots in axes.findobj(PathCollection):
        for at, outline in zip(dots.get_offsets().tolist(), dots.get_paths(), strict=True):
            corners.setdefault(side_at[tuple(at)] or "no value", set()).add(len(outline))
    legend = axes.get_legend()
    assert {
        text.get_text(): {len(MarkerStyle(handle.get_marker()).get_path())}
        for text, handle in zip(legend.texts, legend.legend_handles, strict=True)
        if text.get_text() in corners
    } == corners
    assert len(set(map(frozenset, corners.values()))) == 3
