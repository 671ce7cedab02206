"""What a table stands for."""

from trigpoint.formats._blocks import Contents
from trigpoint.formats._matrix import read_matrix
from trigpoint.formats._reading import Reading
from trigpoint.formats._square import find_matrix
from trigpoint.formats._table import Table
from trigpoint.formats._vectors import read_vectors


def interpret(table: Table, reading: Reading) -> Contents:
    if reading.wanted != "vectors" and (matrix := find_matrix(table, reading)):
        return read_matrix(matrix, reading)
    return read_vectors(table, reading)
