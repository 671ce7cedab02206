"""A map reads later files as it read its own, and stores no object that it may have misread."""

import io
import json
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import trigpoint
from trigpoint import Distances, InvalidInput, MapWarning
from trigpoint.cli import app
from trigpoint_worker.core.errors import as_flag

pytestmark = pytest.mark.filterwarnings("error::trigpoint.MapWarning")

IDENTITIES = (
    ",t1,t2,t3,t4\nt1,100,99,90,89\nt2,99,100,90.5,89.5\nt3,90,90.5,100,98\nt4,89,89.5,98,100\n"
)
NEW_IDENTITIES = ",t1,t2,t3,t4\nt5,99.6,99.2,90.1,89.2\n"
NEW_DISTANCES = ",t1,t2,t3,t4\nt5,0.004,0.008,0.099,0.108\n"
DISTANCES = ",t1,t2,t3,t4\nt1,0\nt2,.01,0\nt3,.1,.095,0\nt4,.11,.105,.02,0\n"
CUT_OFF = "a b distance\ng1 g2 .01\ng1 g3 .02\ng2 g3 .015\ng4 g5 .01\ng3 g4 .05\n"
PLAIN = "id,x,y\na,0,0\nb,3,0\nc,0,4\nd,3,5\n"


@pytest.fixture
def run(embedded, tmp_path, monkeypatch, name):
    """Run a command on the test's map, with `text` as its file."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRIGPOINT_ADDRESS", embedded._connection.address)

    def run(command, text=None, flags="", file="data.csv"):
        words = [command, *["--name"] * (command == "fit"), name, *shlex.split(flags)]
        if text is not None:
            Path(file).write_bytes(text.encode() if isinstance(text, str) else text)
            words.append(file)
        return CliRunner().invoke(app, words, catch_exceptions=False).stdout

    return run


def table(output):
    return pd.read_csv(io.StringIO(output), dtype={"id": str, "label": str}, index_col="id")


def axes(output):
    return table(output)[["axis1", "axis2"]].to_numpy()


# The fit's file and flags; a later file; and that file as one which needs no explaining.
CASES = {
    "identities": (
        IDENTITIES,
        "--input identities",
        NEW_IDENTITIES,
        Distances([[0.004, 0.008, 0.099, 0.108]], ["t5"]),
    ),
    "identities as pairs": (
        IDENTITIES,
        "--input identities",
        "t5 t1 99.6\nt5 t2 99.2\nt5 t3 90.1\nt5 t4 89.2\n",
        Distances([[0.004, 0.008, 0.099, 0.108]], ["t5"]),
    ),
    "distances after identities": (
        IDENTITIES,
        "--input identities",
        NEW_DISTANCES,
        Distances([[0.004, 0.008, 0.099, 0.108]], ["t5"]),
    ),
    "absent": (
        CUT_OFF,
        "--absent largest",
        "a b distance\ng6 g1 .005\ng6 g2 .012\ng6 g3 .02\n",
        Distances([[0.005, 0.012, 0.02, 0.05, 0.05]], ["g6"], ["g1", "g2", "g3", "g4", "g5"]),
    ),
    "negative": (
        DISTANCES.replace("t2,.01", "t2,-.001"),
        "--negative zero",
        NEW_DISTANCES.replace("0.004", "-0.002"),
        Distances([[0, 0.008, 0.099, 0.108]], ["t5"]),
    ),
    "symmetrize and value": (
        "p,q,u,v\na,b,9,3\nb,a,9,3.2\na,c,1,4\nb,c,2,5\n",
        "--input distances --value-column v --symmetrize max",
        "p,q,u,v\nn,a,7,1\na,n,7,1.5\nn,b,7,2\nn,c,7,4\n",
        Distances([[1.5, 2, 4]], ["n"], list("abc")),
    ),
    "missing": (PLAIN + "e,,1\n", "--missing zero", "id,x,y\nn,2,\n", {"id": "n", "x": 2, "y": 0}),
    "numbers as ids and labels": (
        "tag,x,plot,y\n11,0,1,0\n12,3,1,0\n14,0,2,4\n19,3,2,5\n",
        "--id-column 1 --label-column plot",
        "y,plot,x,tag\n1,2,2,25\n",
        {"id": "25", "label": "2", "x": 2, "y": 1},
    ),
    "without a header": (
        "7,0,0,1\n8,3,0,1\n5,0,4,2\n6,3,5,2\n",
        "--id-column 1 --label-column 4 --input vectors",
        "9,2,1,2\n",
        trigpoint.Vectors([[2, 1]], ["9"], labels=["2"]),
    ),
    "ignored beside counts": (
        "id,reads,x,y\na,9,1,0\nb,9,3,0\nc,9,0,4\nd,8,3,5\n",
        "--counts --ignore-columns reads",
        "id,reads,x,y\nn,70,2,1\n",
        {"id": "n", "x": 2, "y": 1},
    ),
    "transposed without names": (
        "0,3,0,3\n0,0,4,5\n1,2,1,1\n",
        "--transpose",
        "2,1,1\n1,0,4\n3,1,2\n",
        [[2, 1, 3], [1, 0, 1], [1, 4, 2]],
    ),
    "a list among two": (
        'id,u,v\na,"[0,0]","[1,1]"\nb,"[1,1]","[3,0]"\nc,"[1,2]","[0,4]"\n',
        "--value-column v",
        'id,u,v\nn,"[9,9]","[2,1]"\n',
        trigpoint.Vectors([[2, 1]], ["n"]),
    ),
    "texts": (
        "key,a,b\nk1,one,red\nk2,two,green\nk3,six,greed\n",
        "--input strings --value-column b --id-column key --label-column none",
        "key,a,b\nk4,ten,reed\n",
        trigpoint.Strings(["reed"], ["k4"], metadata={"a": ["ten"]}),
    ),
    "decimal": (
        "id;x;y\na;0;0\nb;3,000;0\nc;0;4,000\n",
        "--decimal ,",
        "id;x;y\nn;2,125;1\n",
        {"id": "n", "x": 2.125, "y": 1},
    ),
    "encoding": (
        PLAIN,
        "--encoding iso8859-2",
        "id,x,y\nśą,2,1\n".encode("iso8859-2"),
        {"id": "śą", "x": 2, "y": 1},
    ),
    "encoding, then Unicode": (
        PLAIN,
        "--encoding iso8859-2",
        "id,x,y\nśą,2,1\n",
        {"id": "śą", "x": 2, "y": 1},
    ),
    "skipped lines": (
        "run,7,2\n" + PLAIN,
        "--skip-rows 1",
        "run,8,3\nid,x,y\nn,2,1\n",
        {"id": "n", "x": 2, "y": 1},
    ),
    "no lines to skip": (
        "run,7,2\n" + PLAIN,
        "--skip-rows 1",
        "id,x,y\nn,2,1\n",
        {"id": "n", "x": 2, "y": 1},
    ),
    "repeated heading": (
        "id,p,q,r,r\na,9,0,1,2\nb,8,1,0,3\nc,0,9,7,1\nd,1,8,9,0\n",
        "",
        "id,q,p,r,r\nn,0,9,1,2\n",
        trigpoint.Vectors([[9, 0, 1, 2]], ["n"]),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_later_file_needs_no_flag(case, run, embedded, name):
    fitted, flags, later, meant = CASES[case]
    run("fit", fitted, flags)
    expected = embedded.open(name).place(meant)
    np.testing.assert_allclose(axes(run("place", later)), expected.coordinates, atol=1e-6)
    added = table(run("add", later))
    np.testing.assert_allclose(added[["axis1", "axis2"]], expected.coordinates, atol=1e-6)
    if not isinstance(meant, list):
        assert list(added.index) == expected.ids
    labels = meant.get("label") if isinstance(meant, dict) else getattr(meant, "labels", None)
    assert list(added.get("label", [])) == list(labels or [])


def test_every_command_and_door_reads_identities(run, embedded, name):
    Path("groups.csv").write_text("id,label\nt1,a\nt2,a\nt3,b\nt4,b\n")
    run("fit", IDENTITIES, "--input identities --metadata groups.csv")
    expected = axes(run("place", NEW_DISTANCES, "--input distances"))
    assert table(run("classify", NEW_IDENTITIES)).label.tolist() == ["a"]
    assert table(run("neighbors", NEW_IDENTITIES, "-k 1")).neighbor.tolist() == ["t1"]
    np.testing.assert_allclose(axes(run("upsert", NEW_IDENTITIES)), expected)
    np.testing.assert_allclose(axes(run("upsert", NEW_IDENTITIES, "--follow")), expected)
    opened, frame = embedded.open(name), pd.read_csv("data.csv", index_col=0)
    for objects in frame, frame.to_numpy(), frame.reset_index(names="id"), Path("data.csv"):
        np.testing.assert_allclose(opened.place(objects).coordinates, expected)


def test_it_lasts_through_save_load_and_refit_and_info_shows_it(run, embedded, name, tmp_path):
    fitted, flags, later, _ = CASES["numbers as ids and labels"]
    run("fit", fitted, flags)
    embedded.open(name).save(tmp_path / "saved")
    embedded.delete(name)
    reading = embedded.load(tmp_path / "saved").refit().reading
    assert table(run("add", later)).label.to_dict() == {"25": "2"}
    assert "--id-column tag --label-column plot" in run("info")
    assert json.loads(run("info", flags="--json"))["reading"] == reading


def test_a_flag_wins(run):
    fitted, flags, later, _ = CASES["numbers as ids and labels"]
    run("fit", fitted, flags)
    assert list(table(run("add", later, "--id-column plot --ignore-columns tag")).index) == ["2"]
    assert "label" not in table(run("place", later, "--label-column none"))


def test_a_fit_in_python_is_remembered_for_the_command_line(run, embedded, name):
    Path("old.csv").write_text(IDENTITIES)
    fitted = embedded.fit(trigpoint.read("old.csv", input="identities"), name=name)
    assert np.linalg.norm(axes(run("add", NEW_IDENTITIES)) - fitted.get("t1").coordinates) < 0.01


def test_a_reading_that_makes_no_sense_is_ignored(run, embedded, name):
    reading = {"absent": 3, "largest": "x", "ignore_columns": [1], "metadata": "../x", "new": 1}
    embedded.fit(trigpoint.Vectors(np.eye(3), reading=reading), name=name)
    assert len(axes(run("add", "1,0,0\n"))) == 1
    assert "--absent" not in run("info")


def test_identities_are_not_stored_on_a_map_of_distances(run, embedded, name):
    run("fit", DISTANCES)
    for text in NEW_IDENTITIES, ",t1,t2,t3,t4\nt5,.996,.992,.901,.892\n":
        with pytest.raises(InvalidInput, match="look like identities") as refusal:
            run("add", text)
        with pytest.warns(MapWarning, match="look like identities"):
            run("place", text)
        followed = run("place", text, flags_of(refusal.value))
        np.testing.assert_allclose(axes(followed), axes(run("place", NEW_DISTANCES)), atol=1e-6)
    assert len(embedded.open(name)) == 4


def test_counts_under_other_names_are_not_stored(run, embedded, name):
    counts = np.random.default_rng(0).integers(1, 40, (6, 10))
    old = pd.DataFrame(counts, list("abcdef"), ["Other", *(f"Zq{k}" for k in range(9))])
    new = old[:1].set_axis(["n"]).set_axis(["Other", *(f"MADE{k}" for k in range(9))], axis=1)
    run("fit", old.to_csv(), "--counts --metric braycurtis")
    opened = embedded.open(name)
    for store in lambda: run("add", new.to_csv()), lambda: opened.add(new):
        with pytest.raises(InvalidInput, match=r"knows 1 of these 10 .*'MADE0'.*'Zq0'"):
            store()
    with pytest.raises(InvalidInput, match=r"'Zq0'"):
        opened.add(new.drop(columns="Other"))
    with pytest.warns(MapWarning, match="knows 1 of these 10"):
        opened.place(new)
    assert len(opened) == 6
    with warnings.catch_warnings(action="ignore", category=MapWarning):
        assert opened.add(
            new.reindex(columns=new.columns.union(old.columns), fill_value=0)
        ).ids == ["n"]


def flags_of(problem):
    """Those of the first advice that has any."""
    options = next(each.options for each in problem.advice if each.options)
    return " ".join(as_flag(name, value) for name, value in options.items())


REFUSED = {
    "no distance for 5 pairs": CUT_OFF,
    "has no value": PLAIN + "e,,1\n",
    "not symmetric": ",a,b,c\na,0,3,4\nb,3.2,0,5\nc,4,5,0\n",
    "cannot be negative": DISTANCES.replace("t2,.01", "t2,-.001"),
    "look like identities": "4\nt1\nt2\t99\nt3\t90\t90.5\nt4\t89\t89.5\t98\n",
    "looks like a list of pairs": "a b 3\na c 4\nb c 5\n",
    "with a decimal comma": "id;x;y\na;0;0\nb;3,000;0\nc;0;4,000\n",
    "may be the condensed": "3\n4\n5\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_the_advice_of_a_refusal_works(cause, run):
    with pytest.raises(InvalidInput, match=cause) as refusal:
        run("fit", REFUSED[cause])
    assert len(axes(run("fit", REFUSED[cause], flags_of(refusal.value)))) >= 3


def test_groups_without_a_distance_between_them_are_advised_to_take_the_largest(run):
    text = "5\na\nb\t99\nc\t98\t98.5\nd\tNA\tNA\tNA\ne\tNA\tNA\tNA\t97\n"
    with pytest.raises(InvalidInput, match="not connected") as refusal:
        run("fit", text, "--input identities")
    assert len(axes(run("fit", text, f"--input identities {flags_of(refusal.value)}"))) == 5


def test_a_new_column_of_words_is_metadata_and_a_total_is_no_object(run):
    run("fit", PLAIN)
    added = table(run("add", "id,x,y,state\nn,2,1,checked\nTotal,2,1,\n"))
    assert (added.state.to_dict(), "label" in added) == ({"n": "checked"}, False)


@pytest.mark.parametrize(
    ("fitted", "flags", "later", "cause"),
    [
        (CUT_OFF, "--absent largest", "a,b,distance\ng6,g1,\ng6,g2,\n", "has no values"),
        (IDENTITIES, "--input identities", NEW_IDENTITIES + ",99,98,90,90\n", "id is empty"),
        ("kind,a,b,c\nx,1,0,3\ny,2,5,0\n", "--transpose --counts", "m,n\n1,2\n3,4\n", "no names"),
    ],
)
def test_a_file_that_lost_a_part_is_refused(fitted, flags, later, cause, run):
    run("fit", fitted, flags)
    with pytest.raises(InvalidInput, match=cause):
        run("add", later)


def test_the_column_that_names_vosviewers_nodes_is_remembered(run):
    items, links = (
        "id\tlabel\n1\toak\n2\telm\n3\tash\n4\tyew\n",
        "1\t2\t3\n2\t3\t1\n3\t4\t2\n1\t4\t1\n",
    )
    Path("old_map.txt").write_text(items)
    Path("new_map.txt").write_text(items + "5\tfir\n")
    run("fit", links, "--id-column id", "old_network.txt")
    assert list(table(run("add", links + "5\t1\t2\n", file="new_network.txt")).index) == ["5"]


def test_distances_under_other_names_are_not_taken_to_be_absent(run, embedded, name):
    run("fit", CUT_OFF, "--absent largest")
    opened, columns = embedded.open(name), [f"g{k}.fna" for k in range(1, 6)]
    new = pd.DataFrame([[0.001, 0.01, 0.02, 0.05, 0.05]], ["g6"], columns)
    with pytest.raises(InvalidInput, match="names none of the map's landmarks"):
        opened.add(new)
    with pytest.raises(InvalidInput):
        run("add", new.to_csv())
    assert len(opened) == 5


def test_plinks_ids_keep_their_family_as_in_the_fit(run, embedded, name):
    header = "FID IID PAT MAT SEX PHENOTYPE rs1_A rs2_G rs3_C\n"
    samples = {"f a": "0 1 2", "f b": "1 1 0", "g a": "2 0 1", "g b": "2 2 1"}
    lines = [f"{sample} 0 0 1 -9 {dosages}\n" for sample, dosages in samples.items()]
    run("fit", header + "".join(lines), "--method pca", "old.raw")
    assert list(table(run("upsert", header + lines[3], file="new.raw")).index) == ["g_b"]
    assert len(embedded.open(name)) == 4


def test_an_upsert_of_a_list_of_links_leaves_the_fitted_nodes_alone(run, embedded, name):
    header = "source,target,weight\n"
    run("fit", f"{header}a,b,3\nb,c,1\nc,d,4\nd,a,1\na,c,2\n", "--method vos")
    assert list(table(run("upsert", f"{header}e,a,2\ne,b,1\n")).index) == ["e"]
    assert embedded.open(name).upsert(Path("data.csv")).ids == ["e"]
