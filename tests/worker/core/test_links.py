from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from trigpoint_worker.core.block import Block, join
from trigpoint_worker.core.columns import match_columns
from trigpoint_worker.core.links import links_among
from trigpoint_worker.core.table import ObjectTable

FITTED = ["a", "b", "c"]
A, B, C = ("a", 0, {"a": 9, "b": 1}), ("b", 0, {"a": 1, "c": 2}), ("c", 0, {"b": 2})


def stored(id_, batch, links):
    row = Block.of_rows("network", csr_array([list(links.values())], dtype=float))
    row = replace(row, table=ObjectTable({"id": [id_], "batch": [batch]}))
    return match_columns(row, list(links), FITTED)


def links_of(*rows):
    links = links_among(join([stored(*row) for row in rows]), FITTED)
    matrix, ids = links.sparse().toarray(), links.ids
    assert (matrix == matrix.T).all()
    return {ids[i] + ids[j]: matrix[i, j] for i, j in np.argwhere(np.triu(matrix))}


def test_links_of_added_nodes_count_once_whichever_end_states_them():
    added = ("x", 1, {"a": 3, "y": 4, "z": 5}), ("y", 1, {"b": 6, "x": 4}), ("z", 2, {"c": 7})
    expected = {"aa": 9, "ab": 1, "bc": 2, "ax": 3, "xy": 4, "xz": 5, "by": 6, "cz": 7}
    assert links_of(A, B, C, *added) == expected


def test_a_removed_node_takes_its_links_along():
    assert links_of(A, C, ("x", 1, {"a": 3, "b": 4, "y": 5})) == {"aa": 9, "ax": 3}


def test_a_later_row_replaces_its_links_to_fitted_nodes_and_any_other_that_it_names():
    x, y = ("x", 1, {"b": 3}), ("y", 1, {"b": 4})
    assert links_of(A, ("b", 2, {"c": 8, "y": 5}), C, x, y) == {"aa": 9, "bc": 8, "bx": 3, "by": 5}
