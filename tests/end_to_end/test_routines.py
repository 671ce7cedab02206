"""Recurring work by the real command line, with no flag about reading after the fit."""

import io
import os
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import trigpoint
from tests.support.processes import BIN


@pytest.fixture
def run(embedded, tmp_path):
    def run(*words, status=0):
        environment = os.environ | {"TRIGPOINT_ADDRESS": embedded._connection.address}
        command = [BIN / "trigpoint", *words]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, text=True, capture_output=True
        )
        assert done.returncode == status, done.stderr
        return done

    return run


def table(done):
    return pd.read_csv(io.StringIO(done.stdout), index_col="id")


def nearest_fitted(fitted, added):
    axes = ["axis1", "axis2"]
    return fitted.index[cdist(added[axes], fitted[axes]).argmin(axis=1)]


def test_weekly_tables_of_ani_with_a_cutoff(run, embedded, name, tmp_path):
    """As FastANI writes them: no header, both directions, and no row for a distant pair."""
    rng = np.random.default_rng(0)
    lineages = np.array([0, 1, 2] * 6 + [0, 1, 2, 2] + [1, 1, 1] + [0])
    places = np.array([[0, 0], [4, 0], [4, 4.2]])[lineages] + rng.normal(0, 0.25, (26, 2))
    genomes = [f"genomes/L{lineage}_{k}.fna" for k, lineage in enumerate(lineages)]
    ani = (100 - cdist(places, places) - rng.uniform(0, 0.02, (26, 26)) * (1 - np.eye(26))).round(4)

    def write(file, new):
        rows = [
            (genomes[a], genomes[b], ani[a, b], rng.integers(900, 1500), 1600)
            for a in range(new.stop)
            for b in range(new.stop)
            if max(a, b) in new and ani[a, b] >= 95
        ]
        pd.DataFrame(rows).to_csv(tmp_path / file, sep="\t", header=False, index=False)
        return file

    flags = [
        "--input",
        "identities",
        "--value-column",
        "3",
        "--symmetrize",
        "mean",
        "--absent",
        "largest",
    ]
    fitted = table(run("fit", write("first.ani", range(18)), "--name", name, *flags))
    opened, both = embedded.open(name), np.where(ani >= 95, ani, np.nan)
    distances = 1 - (np.fmin(both, both.T) + np.fmax(both, both.T)) / 200
    distances = np.nan_to_num(distances, nan=np.nanmax(distances[:18, :18]))
    for week, new in enumerate([range(18, 22), range(22, 25), range(25, 26)]):
        done = run("add", name, write(f"week{week}.ani", new))
        added = table(done).loc[genomes[new.start : new.stop]]
        assert len(table(done)) == len(new)
        assert "warning" not in done.stderr
        meant = trigpoint.Distances(distances[new, :18], columns=genomes[:18])
        np.testing.assert_allclose(
            added[["axis1", "axis2"]], opened.place(meant).coordinates, atol=1e-6
        )
        assert [id_[:10] for id_ in nearest_fitted(fitted, added)] == [
            id_[:10] for id_ in added.index
        ]
    assert "already on the map" in run("add", name, "week2.ani").stderr
    nearest = table(run("neighbors", name, "--id", genomes[23], "-k", "1")).neighbor.item()
    assert nearest == genomes[np.argsort(distances[23, :25])[1]]
    after = table(run("points", name)).loc[fitted.index]
    pd.testing.assert_frame_equal(after[["axis1", "axis2"]], fitted[["axis1", "axis2"]])


def test_seasonal_tables_of_counts_with_a_sample_sheet(run, name, tmp_path):
    """A column for each sample, other variants each season, and one sheet that grows."""
    rng = np.random.default_rng(0)
    shares = dict(zip(["fen", "bog", "lake"], rng.dirichlet(np.full(120, 0.2), 3), strict=True))
    sheet = []

    def write(season, each, prefix="ASV_"):
        samples = {f"{site}-{season}-{k}": site for site in shares for k in range(each)}
        counts = {
            id_: rng.multinomial(rng.integers(800, 3000), shares[site])
            for id_, site in samples.items()
        }
        counts = pd.DataFrame(counts, [f"{prefix}{k}" for k in range(120)]).sample(
            frac=1, random_state=rng
        )
        (tmp_path / season).mkdir()
        counts[counts.any(axis=1)].to_csv(tmp_path / season / "counts.csv")
        sheet.extend(
            (id_, site, season, round(rng.uniform(4, 8), 1)) for id_, site in samples.items()
        )
        columns = ["sample", "habitat", "season", "pH"]
        pd.DataFrame(sheet, columns=columns).to_csv(tmp_path / "samples.csv", index=False)
        return f"{season}/counts.csv"

    flags = "--transpose --counts --metric braycurtis --transform relative --method classical"
    flags += " --metadata samples.csv --label-column habitat"
    done = run("fit", write("spring", 5), "--name", name, *flags.split())
    assert "(fen-spring-0, fen-spring-1, …)" in done.stderr
    fitted = table(done)
    for season, each in ("summer", 3), ("autumn", 1):
        done = run("add", name, write(season, each))
        added = table(done)
        assert "warning: " + season not in done.stderr
        assert (len(added), set(added.season)) == (3 * each, {season})
        assert added.label.tolist() == fitted.label[nearest_fitted(fitted, added)].tolist()
        assert added.pH.tolist() == [row[3] for row in sheet[-len(added) :]]
        if season == "summer":
            run("refit", name)
            fitted = table(run("points", name))
    # Another pipeline names the same variants in another way.
    refused = run("add", name, write("winter", 1, prefix="Zotu"), status=2).stderr
    assert "ASV_" in refused
    assert "Zotu" in refused
    found = table(run("classify", name, "autumn/counts.csv"))
    assert found.label.tolist() == list(shares)
