import pytest

from trigpoint import MapWarning

VECTORS = "0.5\t1.5\n2.5\t0.25\n1.5\t3.5\n"


@pytest.mark.parametrize("token", [" ", "\x85", "\u3000"])
def test_a_name_may_be_white_space(read, tmp_path, token):
    (names := tmp_path / "tokens.tsv").write_text(f"sun\n{token}\nsky\n\n", "utf-8")
    assert read(VECTORS, names=str(names)).ids == ["sun", token, "sky"]


def test_an_empty_name_keeps_the_others_in_their_rows(read, tmp_path):
    (names := tmp_path / "tokens.tsv").write_text("sun\n\nsky\n")
    with pytest.warns(MapWarning, match="kept as metadata"):
        assert read(VECTORS, names=str(names)).metadata["name"][::2] == ["sun", "sky"]
