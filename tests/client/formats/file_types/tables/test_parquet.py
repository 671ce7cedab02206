from tests.client.formats.samples.tables import FRAME, assert_is_x, saved


def test_a_large_whole_number_in_parquet_is_an_exact_id(read):
    ids = [2**62 + k for k in range(4)]
    found = read(saved(FRAME.set_axis(ids).to_parquet))
    assert_is_x(found, list(map(str, ids)))
