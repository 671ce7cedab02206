"""Each fault gives a typed error that names it, and changes nothing."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.spatial.distance import cdist

import trigpoint
from trigpoint import Distances, InvalidInput, Network, Shapes

VECTORS = np.random.default_rng(0).normal(size=(30, 3))
SQUARE = cdist(VECTORS, VECTORS)
IDS = [f"id{row}" for row in range(30)]


def changed(array, *cells):
    array = array.copy()
    for row, column, value in cells:
        array[row, column] = value
    return array


def failing_late():
    yield np.zeros((30_000, 3))
    yield changed(VECTORS, (4, 1, np.nan))


FITS = {
    "row 7 has NaN in column 2": (changed(VECTORS, (7, 2, np.nan)), {}),
    "'id3' .row 3. has -infinity": (changed(VECTORS, (3, 0, -np.inf)), {"ids": IDS}),
    "row 30004 has NaN": (failing_late(), {}),
    "row 1 .* 1 values, but row 0 has 2": ([[1, 2], [3], [4, 5]], {}),
    "row 2 .* 'x' in column 1": ([[1, 2], [3, 4], [5, "x"]], {}),
    "'\\?x' in column 'y' is not a number": (pd.DataFrame({"x": [1, 2, 3], "y": [1, 2, "?x"]}), {}),
    "not a number": (VECTORS * 1j, {}),
    r"shape \(30,\)": (VECTORS[:, 0], {}),
    "trigpoint.read": ("cities.csv", {}),
    "row 2 is 5, which is not a string": (["a", "b", 5], {}),
    "no objects": (np.empty((0, 3)), {}),
    "no columns": (np.empty((5, 0)), {}),
    "too few objects": (VECTORS[:2], {}),
    "too few landmarks": (VECTORS, {"landmarks": 3, "dims": 3}),
    "'id0' is repeated, in row 29": (VECTORS, {"ids": [*IDS[:29], "id0"]}),
    "row 29. has an empty id": (VECTORS, {"ids": [*IDS[:29], None]}),
    "29 ids for 30 objects": (VECTORS, {"ids": IDS[1:]}),
    "2 labels for 30 objects": (VECTORS, {"labels": ["a", "b"]}),
    "row 2 has -1 in column 5": (Distances(changed(SQUARE, (2, 5, -1), (5, 2, -1))), {}),
    "id2→id5 is 9, but id5→id2": (Distances(changed(SQUARE, (2, 5, 9)), IDS), {}),
    "28→29 is 9": (Distances(changed(SQUARE, (28, 29, 9))), {"landmarks": [0, 1, 2, 3]}),
    "row 4 to itself is 1": (Distances(changed(SQUARE, (4, 4, 1))), {}),
    "30 × 29": (Distances(SQUARE[:, 1:]), {}),
    "4 is no such number": (Distances([1, 2, 3, 4]), {}),
    "cannot be sparse": (Distances(scipy.sparse.csr_array(SQUARE)), {}),
    "'id0' and 'id1' is missing.*sammon": (
        Distances(changed(SQUARE, (0, 1, np.nan), (1, 0, np.nan)), IDS),
        {"method": "classical"},
    ),
    "leave out `selection`": (trigpoint.Network(SQUARE), {"method": "vos", "selection": "random"}),
    "row 0 is all zeros": ([[0, 0], [1, 0], [0, 1]], {"metric": "cosine"}),
    "row 1 .*empty|row 1 .*no points": (Shapes([[[0, 0]], [], [[1, 1]]]), {}),
    "som needs vectors.*sammon": (Distances(SQUARE), {"method": "som"}),
    "vos maps a network": (VECTORS, {"method": "vos"}),
    "Use the method vos": (Network(SQUARE), {"method": "sammon"}),
    "unknown method 'samon'. Did you mean 'sammon'": (VECTORS, {"method": "samon"}),
    "unknown metric .*'levenshtein'": (VECTORS, {"metric": "levenshtein"}),
    "unknown option 'wieghting'": (VECTORS, {"wieghting": "inverse"}),
    "'n_components': here it is called dims": (VECTORS, {"n_components": 3}),
    "'random_state': here it is called seed": (VECTORS, {"random_state": 3}),
    "weighting must be one of": (VECTORS, {"weighting": "heavy"}),
    "linear does not use the option 'starts'": (VECTORS, {"method": "linear", "starts": 2}),
    "standardize does not apply": (Distances(SQUARE), {"standardize": True}),
    "option init cannot be": (VECTORS, {"init": object()}),
    "dims must be": (VECTORS, {"dims": 0}),
    "landmarks must be": (VECTORS, {"landmarks": "some"}),
    "landmark 'zz' is not among": (VECTORS, {"landmarks": ["0", "1", "zz"]}),
    "landmark '1' is listed twice": (VECTORS, {"landmarks": ["0", "1", "1"]}),
    "seed must be": (VECTORS, {"seed": -1}),
}

NEWCOMERS = {
    "row 0 has 2 columns, but the map needs 3": VECTORS[:, :2],
    "row 1 has NaN": changed(VECTORS, (1, 1, np.nan)),
    "row 30004 has NaN": None,
    "made of vectors, but these objects are strings": ["a"],
    "row 0 lies over": VECTORS * 1e200,
}


@pytest.mark.parametrize("message", FITS)
def test_a_bad_fit_names_its_fault_and_stores_nothing(message, embedded, name):
    objects, arguments = FITS[message]
    with pytest.raises(InvalidInput, match=message):
        embedded.fit(objects, name=name, **arguments)
    with pytest.raises(trigpoint.NotFound, match=name):
        embedded.open(name)


@pytest.mark.parametrize("verb", ["place", "add"])
@pytest.mark.parametrize("message", NEWCOMERS)
def test_bad_newcomers_are_named_and_change_nothing(message, verb, embedded, name):
    fitted = embedded.fit(VECTORS, name=name)
    objects = NEWCOMERS[message]
    with pytest.raises(InvalidInput, match=message):
        getattr(fitted, verb)(failing_late() if objects is None else objects)
    assert len(fitted.points()) == len(fitted) == 30


@pytest.mark.parametrize("taken", ["7", "extra"])
def test_an_add_with_one_taken_id_adds_nothing(taken, embedded, name):
    fitted = embedded.fit(VECTORS, name=name)
    fitted.add(VECTORS[:1], ids=["extra"])
    with pytest.raises(InvalidInput, match=f"'{taken}' is already on the map"):
        fitted.add(VECTORS[:2], ids=["new", taken])
    assert fitted.points().ids[30:] == ["extra"]


def test_an_absent_landmark_is_named(embedded, name):
    fitted = embedded.fit(Distances(SQUARE, IDS), name=name)
    with pytest.raises(InvalidInput, match="lack the landmark 'id29'"):
        fitted.place(Distances(SQUARE[:1, :29], columns=IDS[:29]))


def test_an_error_in_the_callers_iterator_reaches_the_caller(embedded, name):
    def blocks():
        yield np.zeros((50_000, 3))
        raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine"):
        embedded.fit(blocks(), name=name)
    assert name not in {job.map_name for job in embedded.jobs()}


def test_a_full_map_of_200_000_is_refused_with_the_way_out(embedded, name):
    with pytest.raises(trigpoint.LimitExceeded, match=r"GB of memory.*landmarks"):
        embedded.fit(np.zeros((200_000, 3)), name=name, landmarks="all")


def test_names_that_exist_or_do_not(embedded, name):
    embedded.fit(VECTORS, name=name)
    with pytest.raises(trigpoint.AlreadyExists, match=name):
        embedded.fit(VECTORS, name=name)
    with pytest.raises(trigpoint.NotFound, match="no version 2"):
        embedded.open(name, version=2)
    for call in (embedded.open, embedded.delete, embedded.job):
        with pytest.raises(trigpoint.NotFound, match="nothing"):
            call("nothing")
    for unusable in ("", " ", "a\nb", "x" * 201, 5):
        with pytest.raises(InvalidInput, match="name"):
            embedded.fit(VECTORS, name=unusable)
