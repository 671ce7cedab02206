"""Arrow's tables as ours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from trigpoint.formats._table import Table


def table_of(columns: Any, lines: Sequence[int], *, trim: bool = False) -> Table:
    """Columns of float64 become numbers. Those of strings count as words throughout."""
    is_text = np.array([kind != pa.float64() for kind in columns.schema.types])
    numeric = np.flatnonzero(~is_text).tolist()
    numbers = np.empty((len(columns), len(is_text)))
    numbers[:, is_text] = np.nan
    if numeric:
        adjacent = numeric[-1] - numeric[0] + 1 == len(numeric)
        chosen, row = slice(numeric[0], numeric[-1] + 1) if adjacent else numeric, 0
        for batch in columns.select(numeric).to_batches():
            if len(batch):
                # Unlike to_numpy, a tensor does not import pandas.
                numbers[row : row + len(batch), chosen] = batch.to_tensor(null_to_nan=True)
                row += len(batch)

    def texts(j: int) -> list[str]:
        cells = columns.column(j).to_pylist()
        if not is_text[j]:
            return ["" if cell is None else repr(cell).removesuffix(".0") for cell in cells]
        return list(map(str.strip, cells)) if trim else [cell or "" for cell in cells]

    return Table(None, numbers, np.broadcast_to(is_text, numbers.shape), texts, lines)
