import json

import pytest

from tests.client.formats.samples.tables import FRAME, IDS, assert_is_x
from trigpoint import InvalidInput


@pytest.mark.parametrize("keyed", [True, False])
def test_json_keys_that_may_be_columns_or_ids_are_asked_about(read, keyed):
    by_column, by_row = (
        json.dumps(frame.to_dict("dict" if keyed else "list"))
        for frame in (FRAME[["a", "b", "c"]], FRAME[["a", "b", "c"]].T)
    )
    with pytest.raises(InvalidInput, match="may name columns or objects"):
        read(by_row)
    assert_is_x(read(by_row, header=False), labels=None)
    assert_is_x(read(by_column, header=True), IDS if keyed else None, None)
