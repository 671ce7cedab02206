"""The interactive page, in Chromium without a graphics card."""

import base64
import csv
import io
import re
import shutil
import zlib
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from playwright.sync_api import expect, sync_playwright

from tests.client.plots.scenes import (
    AWKWARD_TEXTS,
    RECTANGLE,
    UNUSUAL_SCENES,
    awkward_scene,
    clusters,
    network,
    rectangle_at,
    scene_of,
    survey,
)
from tests.support.data import require
from trigpoint.plots import Plot
from trigpoint.plots._colors import PALETTE

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture(scope="module")
def tab():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    require(chromium is not None, "Chromium is not on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser.new_page(viewport={"width": 1000, "height": 700}, offline=True)
        browser.close()


@pytest.fixture
def page(tab):
    """The tab, in which any console message, error or request for another file fails the test."""
    messages, requests = [], []
    listeners = {
        "console": lambda message: messages.append(message.text),
        "pageerror": lambda error: messages.append(str(error)),
        "request": lambda request: requests.append(request.url),
    }
    tab.mouse.move(0, 0)
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert messages == []
    assert set(requests) <= {tab.url}


@pytest.fixture
def show(page, tmp_path):
    def show(scene, **options):
        Plot(scene, **options).save(tmp_path / "map.html")
        page.goto((tmp_path / "map.html").as_uri())
        settle(page)

    return show


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")


def find(page, id):
    """Search for an id, and return the pixel at which its point is ringed."""
    page.fill("#search", id)
    page.press("#search", "Enter")
    settle(page)
    assert page.text_content("#card h2") == id
    ring = page.locator("#ring").bounding_box()
    return np.array([ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2])


def corners_of(page):
    corners = [find(page, f"p{row}") for row in range(4)]
    page.keyboard.press("Escape")
    return corners


def drag(page, *path):
    page.mouse.move(*path[0])
    page.mouse.down()
    for position in path[1:]:
        page.mouse.move(*position)
    page.mouse.up()


def download(page):
    with page.expect_download() as started:
        page.click("#download")
    with started.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def card_of(page, id):
    find(page, id)
    names, values = (page.locator(f"#card {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(names, values, strict=True))


def pixels_of(page):
    settle(page)
    return imread(io.BytesIO(page.locator("#map").screenshot()))[..., :3]


def area_of(pixels, color):
    return (np.abs(pixels - to_rgb(color)).max(axis=2) < 0.01).sum()


def colors_on_the_map(page):
    pixels = pixels_of(page)
    return {color for color in PALETTE if area_of(pixels, color) > 20}


def test_the_page_for_100_000_points_opens_and_answers_a_search(page, show):
    show(clusters(100_000, added=100))
    find(page, "p99999")
    expect(page.locator("#found")).to_have_text("1 match")
    expect(page.locator("#card")).to_contain_text(re.compile("kind 4.*batch 1"))


def test_a_search_in_a_sample_says_what_it_left_out(page, show, monkeypatch):
    monkeypatch.setattr("trigpoint.plots._plot.MAX_ON_A_PAGE", 500)
    show(clusters(2000))
    page.fill("#search", "absent")
    expect(page.locator("#notes")).to_contain_text("A sample of 500 of the 2,000 points")
    expect(page.locator("#found")).to_contain_text("The other 1,500 were not searched")


def test_a_search_ignores_case_and_lists_the_exact_id_first(page, show):
    show(scene_of(RECTANGLE, ids=["Roman", "ROMA", "Oslo", "Roma"]))
    page.fill("#search", "Roma")
    expect(page.locator("#matches bdi")).to_have_text(["Roma", "ROMA", "Roman"])


def test_markup_stays_text_in_the_title_legend_matches_and_cards(page, show):
    show(scene := awkward_scene())
    assert page.title() == page.text_content("h1") == scene.name
    assert sorted(page.locator("#legend bdi").all_text_contents()) == sorted(AWKWARD_TEXTS)
    assert page.text_content("#summary") == scene.quality.summary
    for id, label in zip(scene.points.ids, scene.points.labels, strict=True):
        find(page, id)
        assert page.text_content("#matches bdi") == id
        assert page.text_content("#card dd") == label
        assert page.locator("b, i").count() == 0


@pytest.mark.parametrize("scale", [1, 1e-6, 1e160])
def test_a_rectangle_keeps_its_shape_on_the_screen(page, show, scale):
    show(rectangle_at(scale))
    corners = np.array([find(page, f"p{row}") for row in range(4)])
    sides = (corners - corners[0]) * [1, -1]
    assert sides[3, 1] > 300
    np.testing.assert_allclose(sides, RECTANGLE * sides[3, 1] / 4, atol=1)


def test_hovering_describes_the_point_under_the_pointer(page, show):
    show(scene_of(RECTANGLE, error=[0, 0.125, 0, 0], landmark_ids=["p1"]))
    place = find(page, "p1")
    page.fill("#search", "")
    expect(page.locator("#card")).to_be_hidden()
    page.mouse.move(*place)
    facts = ["fitted", "0.125", "0.667", "landmark", "3", "0"]
    expect(page.locator("#card dd")).to_have_text(facts)


def test_scrolling_zooms_about_the_pointer(page, show):
    show(scene_of([[0, 0], [1, 1], [-9, -9], [9, 9]]))
    first, second = find(page, "p0"), find(page, "p1")
    page.mouse.move(*second)
    page.mouse.wheel(0, -300)
    np.testing.assert_allclose(find(page, "p1"), second, atol=2)
    assert np.linalg.norm(find(page, "p0") - second) > 1.5 * np.linalg.norm(first - second)
    page.click("#reset")
    page.mouse.move(0, 0)
    np.testing.assert_allclose(find(page, "p0"), first, atol=1)


def test_dragging_turns_a_map_of_three_axes_and_the_menu_flattens_it(page, show):
    show(scene_of([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]))
    before = find(page, "p1")
    drag(page, (100, 150), (200, 150))
    assert np.linalg.norm(find(page, "p1") - before) > 20
    page.select_option("#view", label="Axes 1 and 2")
    np.testing.assert_allclose(find(page, "p3"), find(page, "p0"), atol=1)


def test_a_page_of_chosen_axes_and_points_names_those_axes_and_lacks_other_points(page, show):
    show(scene_of(np.eye(5)), axes=(5, 2, 4), where={"id": ["p0", "p1", "p3", "p4"]})
    page.select_option("#view", label="Axes 5 and 4")
    np.testing.assert_allclose(find(page, "p1"), find(page, "p0"), atol=1)
    assert np.linalg.norm(find(page, "p4") - find(page, "p0")) > 20
    assert "4 of 5 points" in page.inner_text("body")


def test_the_legend_highlights_a_label_and_the_menu_changes_the_colours(page, show):
    show(scene_of(RECTANGLE, labels=["a", "a", "b", "c"]))
    assert colors_on_the_map(page) == set(PALETTE[:3])
    page.click("#legend button:has-text('b')")
    assert colors_on_the_map(page) == {PALETTE[1]}
    page.select_option("#color", "novelty")
    expect(page.locator("#legend-title")).to_have_text("Novelty")
    assert colors_on_the_map(page) == set()


@pytest.mark.parametrize("name", UNUSUAL_SCENES)
def test_an_unusual_map_opens_and_its_first_point_can_be_found(page, show, name):
    show(scene := UNUSUAL_SCENES[name]())
    if len(scene.points):
        assert np.isfinite(find(page, "p0")).all()
    else:
        expect(page.locator("#notes")).to_contain_text("This map has no points.")


def test_two_plots_work_side_by_side_in_a_notebook(page):
    scenes = [awkward_scene(), scene_of(RECTANGLE)]
    page.goto("about:blank")
    page.set_content("".join(Plot(scene)._repr_html_() for scene in scenes))
    for frame, scene in zip(page.frames[1:], scenes, strict=True):
        frame.locator("#search").fill(scene.points.ids[1])
        expect(frame.locator("#matches bdi").first).to_have_text(scene.points.ids[1])


def test_a_card_shows_each_type_of_metadata_and_skips_gaps(page, show):
    show(survey())
    shown = {"note": "wet Meadow", "depth": "20", "grazed": "false", "seen": "2025-01-01 09:30"}
    assert card_of(page, "p1").items() >= shown.items()
    assert "day" not in card_of(page, "p1")
    assert card_of(page, "p0")["day"] == "2024-05-01"


def test_a_search_covers_the_texts(page, show):
    show(survey())
    page.fill("#search", "MEADOW")
    expect(page.locator("#matches bdi")).to_have_text(["p1", "p3"])
    expect(page.locator("#matches .excerpt")).to_have_text(["wet Meadow", "dry meadow"])


def test_the_menus_colour_and_size_by_any_column(page, show):
    show(survey(labels=list("abcd")))
    page.select_option("#size", "depth")
    pixels = pixels_of(page)
    assert area_of(pixels, PALETTE[2]) > 5 * area_of(pixels, PALETTE[0])
    page.select_option("#color", "grazed")
    expect(page.locator("#legend bdi")).to_have_text(["false", "true", "no value"])
    page.select_option("#color", "day")
    expect(page.locator(".ends span")).to_have_text(["2023-01-09", "2025-02-03"])


def test_odd_columns_can_be_chosen_read_and_downloaded(page, show):
    show(scene := UNUSUAL_SCENES["odd metadata"]())
    for menu in ("#color", "#size", "#growth-column"):
        for index in range(page.locator(f"{menu} option").count()):
            page.select_option(menu, index=index)
            settle(page)
    page.select_option("#size", index=1)
    expect(page.locator("#sizes-title")).to_have_text("empty")
    assert card_of(page, "p1")["barcode"] == str(2**62 + 1)
    [row] = download(page)
    assert float(row["vast"]) == scene.points.metadata["vast"][1]


def test_a_box_selects_points_whose_columns_can_be_downloaded(page, show):
    show(survey())
    corners = corners_of(page)
    page.click("button[value=box]")
    drag(page, corners[1] + 15, corners[3] - 15)
    expect(page.locator("#selected-count")).to_have_text("2 selected")
    first, second = download(page)
    assert list(first.values())[:7] == [
        "p1",
        "wet Meadow",
        "20",
        "false",
        "",
        "2025-01-01T09:30:00Z",
        "0",
    ]
    assert (second["id"], second["depth"], second["day"]) == ("p3", "", "2025-02-03")


def test_a_lasso_selects_what_it_encloses_and_shift_adds_to_it(page, show):
    show(survey())
    a, b, c, d = corners_of(page)
    page.click("button[value=lasso]")
    drag(page, *np.add([a, b, c], [[-15, 15], [40, 15], [-15, -20]]))
    expect(page.locator("#selected bdi")).to_have_text(["p0", "p1", "p2"])
    page.keyboard.down("Shift")
    drag(page, *np.add(d, [[-15, 10], [15, 10], [0, -15]]))
    page.keyboard.up("Shift")
    expect(page.locator("#selected-count")).to_have_text("4 selected")
    page.click("#clear")
    expect(page.locator("#selection")).to_be_hidden()


def test_the_slider_shows_the_points_up_to_a_time_or_a_batch(page, show):
    show(survey(labels=list("abcd"), added=1))
    page.select_option("#growth-column", "seen")
    page.fill("#growth-slider", "1")
    expect(page.locator("#growth-value")).to_have_text("2025-01-01 08:30 · 2 of 4")
    assert colors_on_the_map(page) == set(PALETTE[2:4])
    page.select_option("#growth-column", "batch")
    page.fill("#growth-slider", "0")
    assert colors_on_the_map(page) == set(PALETTE[:3])
    page.click("#play")
    expect(page.locator("#growth-value")).to_contain_text("4 of 4")


def test_markup_and_formulas_in_metadata_stay_text_on_the_page_and_in_a_download(page, show):
    texts = [
        *AWKWARD_TEXTS,
        "<img src=x onerror=console.log(1)>",
        "dtype",
        'a,"b"\nc',
        "=1+1",
        "@x",
    ]
    metadata = {text: texts[k:] + texts[:k] for k, text in enumerate(texts)}
    scene = clusters(len(texts), labels=None, metadata=metadata)
    show(replace(scene, warnings=texts[:2]), title=texts[1], color=texts[0], ellipses=texts[1])
    assert page.text_content("h1") == texts[1]
    expect(page.locator("#warnings p")).to_have_text([f"Warning: {text}." for text in texts[:2]])
    assert card_of(page, "p0").items() >= {(text, text) for text in texts}
    [row] = download(page)
    cells = [f"'{text}" if text[0] in "=@" else text for text in texts]
    assert row.items() >= {(cell, cell) for cell in cells}
    for index in range(len(texts)):
        page.select_option("#color", index=index)
        page.select_option("#size", index=index + 1)
    assert page.locator("b, i, img").count() == 0


def test_an_excluded_column_is_nowhere_in_the_file_and_the_page_lists_the_rest(
    page, show, tmp_path
):
    show(survey(labels=["secret"] * 4), exclude=["note", "label", "error"])
    held = ["depth", "grazed", "day", "seen", "batch", "novelty"]
    expect(page.locator("#contents bdi")).to_have_text(held)
    unpacked = zlib.decompress(base64.b64decode(page.text_content("#data")))
    assert b"grazed" in unpacked
    assert not re.search(rb"heath|secret", unpacked + (tmp_path / "map.html").read_bytes())


def test_texts_and_columns_beyond_the_budget_are_cut_and_named(page, show, monkeypatch):
    monkeypatch.setattr("trigpoint.plots._plot.MAX_CHARACTERS", 4 * 50)
    monkeypatch.setattr("trigpoint.plots._budget.MAX_VALUES", 4 * 4)
    show(scene_of(RECTANGLE, metadata={"text": [c * 500 for c in "wxyz"], "more": [1, 2, 3, 4]}))
    assert card_of(page, "p0")["text"] == "w" * 49 + "…"
    expect(page.locator("#contents")).to_contain_text(re.compile("Cut at 50 .*: text.*room: more"))


def test_the_page_opens_on_the_largest_component(page, show):
    show(network(apart=140))
    expect(page.locator("#notes")).to_contain_text('components="largest"')
    assert np.ptp([find(page, f"p{row}") for row in range(6)], axis=0).max() > 300


def test_small_components_appear_once_the_reader_zooms_out(page, show):
    scene = network(apart=40)
    scene.points.coordinates[150:] -= 50
    show(replace(scene, points=replace(scene.points, labels=["a"] * 150 + ["b"] * 40)))

    def shows_them():
        return (np.abs(pixels_of(page) - to_rgb(PALETTE[1])).max(axis=2) < 0.15).any()

    assert not shows_them()
    page.click("#zoom-out")
    assert shows_them()
    page.click("#reset")
    assert not shows_them()
