import pytest

from trigpoint import InvalidInput, Strings


def test_a_list_of_words_needs_no_flag(read):
    words = ["name", "NA", "it's", "Total", "Ångström", "12"]
    found = read("\r\n".join(words) + "\r\n\r\n")
    assert isinstance(found, Strings)
    assert (found.texts, found.ids) == (words, None)
    assert read("\n".join(words), id_column="1").ids == words


def test_every_line_is_one_text_whatever_it_holds(read):
    texts = ['"Well, no', "# not a comment", "1,2,3", "a\tb"]
    assert read("\n".join(texts), input="strings").texts == texts
    for first in ("> a reply", '["a"]', "*Network news"):
        assert read(f"{first}\nb\n", input_format="lines").texts == [first, "b"]


def test_sentences_are_not_taken_for_a_table(read):
    with pytest.raises(InvalidInput, match="--input strings"):
        read("Well, it rains\nNo, it does not\nYes, it does\n")
