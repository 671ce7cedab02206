"""Each command, called inside this process against a gateway that tests share."""

import csv
import inspect
import io
import json
import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import typer
from scipy.spatial.distance import cdist, pdist
from typer.testing import CliRunner

import trigpoint
from trigpoint.cli import app
from trigpoint_worker.core.errors import as_flag, spelled
from trigpoint_worker.methods import METHODS, SharedOptions, find_method

COMMANDS = typer.main.get_command(app).commands
PLANE = np.random.default_rng(0).normal(size=(40, 2))
IDS = [f"{row:03}" for row in range(40)]
SIDES = np.where(PLANE[:, 0] > 0, "east", "west")


@pytest.fixture
def run(embedded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRIGPOINT_ADDRESS", embedded._connection.address)
    table = [[id_, *point, side] for id_, point, side in zip(IDS, PLANE, SIDES, strict=True)]
    for file, rows in {"old.csv": table[:30], "new.csv": table[30:]}.items():
        write(file, [["id", "x", "y", "label"], *rows])

    def run(line):
        return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False).stdout

    return run


def write(file, rows):
    with Path(file).open("w", newline="") as output:
        csv.writer(output).writerows(rows)


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def coordinates(text):
    return np.array([[row["axis1"], row["axis2"]] for row in rows_of(text)], float)


def test_fit_add_and_points_redraw_a_plane(run, name):
    fitted = run(f"fit old.csv --name {name} --landmarks 10")
    placed, added = run(f"place {name} new.csv"), run(f"add {name} new.csv")
    everything = run(f"points {name}")

    assert everything.startswith("id,axis1,axis2,")
    assert [row["id"] for row in rows_of(everything)] == IDS
    assert np.array_equal(coordinates(everything), [*coordinates(fitted), *coordinates(added)])
    assert coordinates(placed) == pytest.approx(coordinates(added))
    assert pdist(coordinates(everything)) == pytest.approx(pdist(PLANE), abs=1e-3)


def test_reports_are_json_on_request(run, name, embedded):
    run(f"fit old.csv --name {name} --dims 1")
    info = json.loads(run(f"info {name} --json"))
    assert (info["objects"], info["dims"], info["method"]) == (30, 1, "sammon")
    assert info["quality"]["stress"] == pytest.approx(embedded.open(name).quality().stress)
    assert name in [each["name"] for each in json.loads(run("list --json"))]
    [job] = [job for job in json.loads(run("jobs --json")) if job["map"] == name]
    assert job["state"] == "succeeded"
    assert json.loads(run(f"refit {name} --json"))["version"] == 2


def test_a_saved_map_comes_back_without_what_was_removed(run, name):
    run(f"fit old.csv --name {name}")
    run(f"remove {name} 007 011")
    before = run(f"points {name}")
    run(f"save {name} saved.trigpoint")
    run(f"delete {name}")
    assert name not in run("list")
    run("load saved.trigpoint")
    assert run(f"points {name}") == before
    assert {row["id"] for row in rows_of(before)} == set(IDS[:30]) - {"007", "011"}


def test_neighbors_and_classify_answer_for_each_new_object(run, name):
    run(f"fit old.csv --name {name}")
    nearest = [IDS[row] for row in cdist(PLANE[30:], PLANE[:30]).argmin(axis=1)]
    assert [row["neighbor"] for row in rows_of(run(f"neighbors {name} new.csv -k 1"))] == nearest
    labels = np.array([row["label"] for row in rows_of(run(f"classify {name} new.csv"))])
    clear = np.abs(PLANE[30:, 0]) > 0.5
    assert list(labels[clear]) == list(SIDES[30:][clear])


def test_a_job_can_be_left_and_waited_for(run, name):
    job = run(f"fit old.csv --name {name} --no-wait").strip()
    assert json.loads(run(f"jobs {job} --wait --json"))[0]["state"] == "succeeded"


def notes_of(line):
    done = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert done.exit_code == 0
    return done.stderr


def test_a_job_that_no_gateway_will_finish_comes_with_the_command_that_does(run, name):
    assert "--wait" not in notes_of(f"fit old.csv --name {name} --no-wait")
    advice = notes_of("fit old.csv --no-wait --home 'my maps'").partition("with: trigpoint ")[2]
    assert json.loads(run(f"{advice} --json"))[0]["state"] == "succeeded"


def test_a_file_of_points_is_a_start_whatever_its_order(run, name):
    turned = PLANE[:30, ::-1] + 5
    rows = [[id_, *point, 0] for id_, point in zip(IDS, turned, strict=False)]
    write("start.csv", [["id", "axis1", "axis2", "error"], *reversed(rows)])
    fitted = run(f"fit old.csv --name {name} --init start.csv")
    assert coordinates(fitted) == pytest.approx(turned, abs=1e-3)


def test_a_pair_that_a_file_gives_no_weight_has_no_influence(run, name):
    square, weights = cdist(PLANE[:8], PLANE[:8]), 1 - np.eye(8)
    square[0, 1] = square[1, 0] = 9
    weights[0, 1] = weights[1, 0] = 0
    for file, matrix, step in ("d.csv", square, 1), ("w.csv", weights, -1):
        ids, matrix = IDS[:8][::step], matrix[::step, ::step]
        write(file, [["", *ids], *([id_, *row] for id_, row in zip(ids, matrix, strict=True))])
    with pytest.warns(trigpoint.MapWarning, match="typing error"):
        fitted = run(f"fit d.csv --name {name} --weights w.csv")
    assert pdist(coordinates(fitted)) == pytest.approx(pdist(PLANE[:8]), abs=1e-3)


def test_objects_are_replaced_corrected_and_looked_up(run, name):
    write("samples.csv", [["id", "year", "day"], *([i, 2025, "2025-03-01"] for i in IDS[::-1])])
    run(f"fit old.csv --name {name} --metadata samples.csv")
    write("moved.csv", [["id", "y", "x"], ["003", *PLANE[9, ::-1]], ["new", 0, 0]])
    assert coordinates(run(f"upsert {name} moved.csv"))[0] == pytest.approx(
        coordinates(run(f"get {name} 009"))[0], abs=1e-4
    )
    write("changes.csv", [["id", "label", "year"], ["003", "north", 2026], ["new", "", 2027]])
    run(f"update {name} changes.csv")

    [row] = rows_of(run(f"get {name} 003"))
    assert (row["label"], row["year"], row["day"]) == ("north", "2026", "2025-03-01")
    for flags, ids in {
        "--where year=2026 --where year=2027": ["003", "new"],
        "--where day=2025-03-01 --where label=north": ["003"],
        "--where label=": ["new"],
        "--where 'year>2025' --where 'year <= 2026'": ["003"],
        "--where 'batch>=1' --where 'day<2025-03-02' --where 'novelty>=0'": ["003"],
        "--after 0": ["003", "new"],
        "--after 1": [],
    }.items():
        assert [row["id"] for row in rows_of(run(f"points {name} {flags}"))] == ids
    assert json.loads(run(f"info {name} --json"))["metadata"] == {"year": "integer", "day": "date"}
    with pytest.raises(trigpoint.InvalidInput, match="of type integer, which 'soon' is not"):
        run(f"points {name} --where year=soon")
    with pytest.raises(trigpoint.InvalidInput, match="conflicts with another condition"):
        run(f"remove {name} --where year=2025 --where 'year<2027'")
    with pytest.raises(trigpoint.InvalidInput, match="include would do nothing in this format"):
        run(f"points {name} --include batch -o points.npy")
    run(f"remove {name} --where 'year<2026'")
    left = rows_of(run(f"points {name} --include batch,nearest"))
    assert [(row["id"], row["batch"]) for row in left] == [("003", "1"), ("new", "1")]
    assert float(left[1]["nearest"]) == pytest.approx(np.hypot(*PLANE[:30].T).min(), rel=1e-4)


def test_a_command_with_a_request_id_is_carried_out_once(run, name):
    lines = f"fit old.csv --name {name}", f"add {name} new.csv", f"remove {name} 007"
    lines += f"refit {name}", f"delete {name}"
    for number, line in enumerate(lines):
        first, second = (run(f"{line} --request-id {name}-{number}") for _ in range(2))
        assert first == second


@pytest.mark.parametrize(
    "line",
    [
        "fit old.csv --no-wait --plot map.png",
        "fit old.csv --no-wait --output points.csv",
        "fit old.csv --dataset --transpose",
        "add m new.csv --follow --output points.csv",
        "add m new.csv --follow --request-id once",
        "place m new.csv --request-id once",
        "classify m new.csv --metadata old.csv",
        "neighbors m --id 007 --separator tab",
        "list --home maps --token secret",
    ],
)
def test_a_flag_that_would_do_nothing_is_refused(line, run):
    flag = re.findall(r"--[a-z-]+", line)[-1]
    with pytest.raises(trigpoint.InvalidInput, match=f"{flag} would do nothing"):
        run(line)


def test_points_goes_on_through_a_refit_by_the_flags_that_it_prints(run, name):
    def poll(flags):
        done = CliRunner().invoke(app, ["points", name, *flags.split()], catch_exceptions=False)
        return len(rows_of(done.stdout)), re.search(r"pass (--after.*)", done.stderr)[1]

    run(f"fit old.csv --name {name} --method linear")
    assert poll("--after -1") == (30, flags := "--after 0 --version 1 --follow")
    assert poll(flags) == (0, flags)
    run(f"refit {name}")
    run(f"add {name} new.csv")
    with pytest.warns(trigpoint.MapWarning, match="the latest is 2"):
        assert poll("--after 0 --version 1") == (0, flags)
    run(f"delete {name} --version 1")
    assert poll(flags) == (40, flags := "--after 1 --version 2 --follow")
    assert poll(flags) == (0, flags)
    with pytest.raises(trigpoint.NotFound, match="no version 1"):
        run(f"points {name} --version 1")
    with pytest.raises(trigpoint.InvalidInput, match="--after and --version"):
        run(f"points {name} --follow")


def test_info_names_the_most_novel_objects_of_a_map_that_has_drifted(run, name, embedded):
    fitted = embedded.fit(PLANE, name=name)
    assert "added last" not in run(f"info {name}")
    with pytest.warns(trigpoint.DriftWarning):
        fitted.add(np.outer(range(20, 40), [1, 0]), ids=[f"at{x}" for x in range(20, 40)])
    assert re.search(r"Of the 20 objects added last:(?s:.*)most novel +at39", run(f"info {name}"))
    drift = json.loads(run(f"info {name} --json"))["drift"]
    assert (drift["drifted"], drift["score"], drift["ids"][0]) == (True, 1, "at39")


def test_users_text_never_reaches_the_terminal_as_control_codes(run, name, embedded):
    embedded.fit(PLANE[:4], name=name, dims=1, ids=[f"\x1b[2J{row}" for row in range(4)])
    shown = run(f"info {name}")
    assert "\\x1b[2J" in shown
    assert "\x1b" not in shown


def test_every_sdk_option_is_a_flag_of_the_same_name():
    declared = [SharedOptions, *(find_method(method).options for method in METHODS)]
    options = {option.name for each in declared for option in fields(each)}
    arguments = set(inspect.signature(trigpoint.Client.fit).parameters)
    from_the_file = {"self", "objects", "ids", "labels", "options"}
    flags = {flag for parameter in COMMANDS["fit"].params for flag in parameter.opts}
    assert {f"--{o.replace('_', '-')}" for o in options | arguments - from_the_file} <= flags


def test_the_help_of_fit_has_the_everyday_flags_first_and_explains_every_method():
    shown = CliRunner().invoke(app, ["fit", "--help"]).stdout
    everyday = shown.partition("\nOptions:\n")[2].partition("\n\n")[0]
    assert all(flag in everyday for flag in ("--name", "--method", "--output", "--plot"))
    assert not any(flag in everyday for flag in ("--gamma", "--separator", "--token"))
    assert all(method.summary in shown for method in METHODS.values())


def test_a_new_method_brings_its_flags():
    script = """
from dataclasses import make_dataclass
from trigpoint_worker.core import options
from trigpoint_worker.methods import METHODS, Method

declared = make_dataclass("Options", [("pivot_count", int, options.integer("How many.", 7, 1, 9))])
METHODS["pivots"] = Method("Distances to pivots.", "pivots:fit:Projection", declared)
from trigpoint.cli import app
app(["fit", "--help"])
"""
    shown = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert re.search(r"--pivot-count \S+ +pivots: How many\.\s+\[default: 7\]", shown)
    assert re.search(r"pivots +Distances to pivots\.", shown)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_help_of_each_command_has_an_example_that_parses(command):
    shown = CliRunner().invoke(app, [command, "--help"]).stdout
    example = shlex.split(shown.partition("Example:")[2].strip().splitlines()[0])
    words = example[example.index("trigpoint") + 1 :]
    assert words[0] == command
    assert COMMANDS[command].make_context(command, words[1:]).args == []


def test_an_ordination_file_describes_the_axes_of_a_map_that_was_turned(run, name, embedded):
    embedded.fit(PLANE[:30] @ [[1, 1], [0, 5]], name=f"{name}-first", ids=IDS[:30])
    fitted = run(f"fit old.csv --name {name} --method classical --align-to {name}-first")
    eigenvalues = run(f"points {name} --format ordination").splitlines()[1].split()
    assert np.array(eigenvalues, float) == pytest.approx(30 * coordinates(fitted).var(axis=0))


def test_explain_writes_a_row_for_each_column(run, name):
    run(f"fit old.csv --name {name} --method pca")
    rows = list(csv.DictReader(io.StringIO(run(f"explain {name}"))))
    assert [(row["column"], row["count"]) for row in rows] == [("x", "30"), ("y", "30")]
    assert [float(row["r2"]) for row in rows] == pytest.approx([1, 1])
    assert run(f"explain {name} y").count("\n") == 2


def test_a_networks_export_has_its_clusters_and_the_links_of_added_nodes(run, name):
    heading = ["source", "target", "weight"]
    write("links.csv", [heading, "ab9", "bc1", "cd9", "de9", "ce9", "yz1"])
    write("more.csv", [heading, "xa3"])
    with pytest.warns(trigpoint.MapWarning, match="2 of the 7 nodes are left out"):
        run(f"fit links.csv --name {name} --components largest")
    run(f"add {name} more.csv")
    network = json.loads(run(f"points {name} --format vosviewer-json"))["network"]
    clusters = {item["label"]: item["cluster"] for item in network["items"]}
    assert clusters == {"a": 2, "b": 2, "c": 1, "d": 1, "e": 1, "x": 2}
    assert sorted(link["strength"] for link in network["links"]) == [1, 3, 9, 9, 9, 9]


def write_square(file, count):
    square = cdist(PLANE[:count], PLANE[:count])
    write(file, [["", *IDS[:count]], *([i, *row] for i, row in zip(IDS, square, strict=False))])


@pytest.mark.parametrize("given", ["square.csv", "old.csv --no-store-objects"])
def test_a_map_that_cannot_be_refitted_names_the_flag_to_align_a_new_fit(run, name, given):
    write_square("square.csv", 8)
    run(f"fit {given} --name {name}")
    with pytest.raises(trigpoint.InvalidInput, match="align_to=") as caught:
        run(f"refit {name}")
    assert f"--align-to {name}" in spelled(caught.value, as_flag)


@pytest.mark.parametrize("file", ["square.csv", "pairs.csv"])
def test_adding_a_recomputed_matrix_again_adds_nothing_and_says_so(run, name, file):
    write_square("first.csv", 8)
    write_square("square.csv", 10)
    pairs = [[IDS[i], IDS[j], np.hypot(*PLANE[i] - PLANE[j])] for i in range(10) for j in range(i)]
    write("pairs.csv", [["a", "b", "distance"], *pairs])
    run(f"fit first.csv --name {name}")
    add = f"add {name} {file}"
    added = rows_of(run(f"{add} --request-id {name}"))
    assert [row["id"] for row in added] == IDS[8:10]
    before = run(f"points {name}")

    assert "all its objects are already on the map" in notes_of(add)
    assert run(add).splitlines() == before.splitlines()[:1]
    repeated = rows_of(run(f"{add} --request-id {name}"))
    assert [row for row in repeated if row["id"] in IDS[8:10]] == added
    assert run(f"points {name}") == before

    for command in "place", "upsert":
        ids = {row["id"] for row in rows_of(run(f"{command} {name} {file}"))}
        assert ids == set(IDS[:10] if file == "square.csv" else IDS[8:10])


def test_fit_says_that_it_drew_the_map(run, name):
    assert f"drew {name!r} in map.html" in notes_of(f"fit old.csv --name {name} --plot map.html")


def test_a_saved_map_given_as_objects_points_to_load(run, name):
    run(f"fit old.csv --name {name}")
    run(f"save {name} saved.trigpoint")
    with pytest.raises(trigpoint.InvalidInput, match="`trigpoint load`"):
        run("fit saved.trigpoint")
