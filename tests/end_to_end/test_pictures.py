"""Pictures of maps that a gateway has fitted and stored."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import trigpoint
from trigpoint.plots._colors import PALETTE

pytestmark = pytest.mark.slow

PLANE = np.random.default_rng(0).normal(size=(300, 2))


def draw(fitted, **options):
    axes = Figure((8, 8)).subplots()
    fitted.plot(ax=axes, **options)
    return axes


def legend_of(axes):
    legend = axes.get_legend()
    pairs = zip(legend.texts, legend.legend_handles, strict=True)
    return {text.get_text(): handle.get_color() for text, handle in pairs}


def test_a_label_keeps_its_colour_through_an_add_and_a_refit(embedded, name):
    labels = np.random.default_rng(0).choice(list("bcdefghi"), 300)
    fitted = embedded.fit(PLANE, name=name, labels=labels, landmarks=20)
    before = legend_of(draw(fitted, panels=False))
    fitted.add([[0, 0]], labels=["a"])
    for version in (fitted, fitted.refit(landmarks=30, seed=1)):
        after = legend_of(draw(version, panels=False))
        assert before.items() < after.items()
        assert after["a"] not in before.values()


def test_stored_metadata_colours_sizes_and_fills_a_page(embedded, name, tmp_path):
    start = datetime(2025, 1, 1, tzinfo=UTC)
    metadata = {
        "east": PLANE[:, 0] > 0,
        "height": PLANE[:, 1],
        "seen": [start + timedelta(hours=k) for k in range(300)],
        "owner": ["private"] * 300,
    }
    fitted = embedded.fit(PLANE, name=name, metadata=metadata)
    axes = draw(fitted, color="east", size="height", arrows=["height"])
    assert {"east", "true", "false", "height"} <= set(legend_of(axes))
    assert "height" in [text.get_text() for text in axes.texts]
    page = fitted.plot(tmp_path / "map.html", color="seen", exclude="owner")
    assert page.columns == ["east", "height", "seen", "batch", "error", "novelty"]


def test_drift_is_among_a_figures_warnings(embedded, name, tmp_path):
    fitted = embedded.fit(PLANE, name=name, landmarks=30)
    with pytest.warns(trigpoint.DriftWarning):
        fitted.add(PLANE[:100] + 20)
    fitted.plot(tmp_path / "map.svg")
    assert f"Warning: {fitted.warnings[-1][:40]}" in (tmp_path / "map.svg").read_text()


def test_a_network_is_framed_on_its_largest_component_and_an_added_node_is_drawn(embedded, name):
    ring = np.roll(np.eye(120), 1, axis=1)
    ids = [f"n{k}" for k in range(200)]
    with pytest.warns(trigpoint.MapWarning, match="components"):
        fitted = embedded.fit(
            trigpoint.Network(np.pad(ring + ring.T, (0, 80)), ids=ids), name=name, method="vos"
        )
    fitted.add(trigpoint.Network(np.ones((1, 2)), ids=["new"], columns=["n0", "n5"]))
    axes = draw(fitted)
    words = " ".join(text.get_text() for text in axes.findobj(Text))
    links, old, new = axes.collections
    assert "80" in words
    assert "new" in [text.get_text() for text in axes.texts]
    assert (len(links.get_segments()), len(old.get_offsets())) == (122, 120)
    assert new.get_sizes()[0] > 0.5 * np.median(old.get_sizes())


def colours_of(stored, column):
    stored.plot(ax=(axes := Figure().subplots()), color=column)
    legend = axes.get_legend()
    pairs = zip(legend.texts, legend.legend_handles, strict=True)
    return {t.get_text(): mark.get_color() for t, mark in pairs if t.get_text().startswith("kind")}


@pytest.mark.filterwarnings("ignore::trigpoint.MapWarning")
@pytest.mark.parametrize("column", ["label", "topic"])
def test_a_category_keeps_its_colour_for_the_life_of_the_maps_name(
    embedded, name, column, tmp_path
):
    rng, seen = np.random.default_rng(0), {}

    def given(kinds):
        texts = [f"kind {kind}" for kind in kinds]
        return {"labels": texts} if column == "label" else {"metadata": {column: texts}}

    def check(stored):
        colours = colours_of(stored, column)
        assert len(set(colours.values())) == len(colours) > 5
        assert colours == {kind: seen.setdefault(kind, colours[kind]) for kind in colours}

    vectors, options = rng.normal(size=(600, 3)), {"name": name, "method": "linear"}
    check(stored := embedded.fit(vectors[:200], **given(rng.integers(13, size=200)), **options))
    assert set(seen.values()) == set(PALETTE[:13])
    stored.remove(range(100))
    stored.remove(where={column: "kind 3"})
    check(stored)
    stored.add(vectors[:1], **given([13]))
    stored.add(vectors[200:], **given(rng.integers(4, 16, size=400)))
    stored.update(stored.points().ids[:2], **given([16, 12]))
    check(stored)
    check(stored := stored.refit())
    stored.add(vectors[:1], **given([3]))
    check(stored)
    stored.save(tmp_path / "file")
    check(embedded.load(tmp_path / "file", replace=True))
    kinds = [30, *range(15, 5, -1)]
    check(embedded.fit(vectors[:11], **given(kinds), **options, replace=True))
    assert seen["kind 30"] in PALETTE[:13]
