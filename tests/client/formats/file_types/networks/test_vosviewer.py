import pytest

from tests.client.formats.samples.networks import MAP, assert_links
from trigpoint import InvalidInput


def test_a_vosviewer_network_takes_names_from_its_map_and_sums_directions(read, tmp_path):
    (tmp_path / "t_map.txt").write_text(MAP)
    text = "1\t2\t2\n2\t1\t0.5\n1\t3\t1\n3\t2\t3\n"
    found = read(text, "t_network.txt")
    assert_links(found)
    assert found.labels == ["1", "1", "2", "2"]
    assert_links(read(text, "t_network.txt", id_column="id"), ids=["1", "2", "3", "4"])
    with pytest.raises(InvalidInput, match=r"line 5: '9' is not in .*t_map\.txt"):
        read(text + "9\t1\t1\n", "t_network.txt")


def test_a_full_vosviewer_network_is_averaged(read, tmp_path):
    (tmp_path / "t_map.txt").write_text(MAP)
    text = "1\t0\t2\t1\t0\n2\t3\t0\t3\t0\n3\t1\t3\t0\t0\n4\t0\t0\t0\t0\n"
    assert_links(read(text, "t_network.txt"))
