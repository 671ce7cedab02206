import pytest

from tests.client.formats.samples.tables import ROWS, assert_is_x, workbook


@pytest.mark.parametrize("sheet", ["y", "Y", "2"])
def test_a_sheet_is_chosen_by_name_or_number(read, sheet):
    assert_is_x(read(workbook(x=ROWS[:3], y=ROWS), sheet=sheet))
