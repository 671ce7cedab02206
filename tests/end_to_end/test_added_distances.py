"""Distances among added objects reach `neighbors` from each form of input."""

import csv
import io
import shlex

import numpy as np
import pandas
import pytest
from typer.testing import CliRunner

from trigpoint.cli import app

# Isolates that differ by so many SNPs. `x` and `y` are identical, and `z` comes a week later.
AT = {"a": (0, 0), "b": (9, 0), "c": (0, 14), "d": (20, 20), "x": (50, 42), "y": (50, 42)}
AT["z"] = 51, 44
OLD = list("abcd")


def snps(rows, columns):
    cells = [[np.abs(np.subtract(AT[r], AT[c])).sum() for c in columns] for r in rows]
    return pandas.DataFrame(cells, pandas.Index(list(rows), name="id"), list(columns))


def pairs(rows, columns):
    table = snps(rows, columns).stack().rename_axis(["first", "second"]).rename("distance")
    return table[[first != second for first, second in table.index]]


FORMS = {
    "rows": lambda new, known: snps(new, [*known, *new]).assign(longitude=-3.5),
    "columns": lambda new, known: snps([*known, *new], new),
    "square": lambda new, known: snps([*known, *new], [*known, *new]),
    "pairs": lambda new, known: pairs(new, [*known, *new]),
}


@pytest.fixture
def run(embedded, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TRIGPOINT_ADDRESS", embedded._connection.address)

    def run(line, table=None):
        if table is not None:
            table.to_csv("table.csv")
        return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False).stdout

    return run


def nearest(opened, id_):
    found = opened.neighbors(ids=[id_], k=3)
    return dict(zip(found.ids[0], found.distances[0], strict=True))


@pytest.mark.parametrize("form", FORMS)
def test_an_isolate_is_nearest_to_the_one_that_was_added_with_it(run, embedded, name, form):
    run(f"fit table.csv --name {name}", snps(OLD, OLD))
    run(f"add {name} table.csv", FORMS[form]("xy", OLD))
    run(f"add {name} table.csv", FORMS[form]("z", [*OLD, "x", "y"]))
    assert nearest(embedded.open(name), "x") == pytest.approx({"y": 0, "z": 3, "d": 52})
    [row] = csv.DictReader(io.StringIO(run(f"neighbors {name} --id y -k 1")))
    assert "x" in row.values()


def test_a_frame_gives_them_to_add_upsert_and_neighbors(embedded, name):
    fitted = embedded.fit(snps(OLD, OLD), name=name)
    fitted.add(snps("xy", "abcdxy"))
    assert fitted.neighbors(snps("z", "abcdxy"), k=3).ids == [["x", "y", "d"]]
    fitted.upsert(snps("z", "abcdxy"))
    assert nearest(fitted, "y") == pytest.approx({"x": 0, "z": 3, "d": 52})


def test_identities_with_a_cutoff_leave_absent_pairs_of_added_objects_unknown(run, embedded, name):
    def identities(rows, columns):
        return (table := 100 - pairs(rows, columns) / 10).rename("ani")[table > 94]

    run(f"fit table.csv --name {name} --input identities --absent largest", identities(OLD, OLD))
    run(f"add {name} table.csv", identities("x", OLD))
    run(f"add {name} table.csv", identities("yz", "abcdyz"))
    run(f"upsert {name} table.csv", identities("z", "abcdx"))
    found = embedded.open(name).neighbors(ids=["x"], k=9)
    assert (found.ids[0][0], found.distances[0][0]) == ("z", pytest.approx(0.003))
    assert "y" not in found.ids[0]
