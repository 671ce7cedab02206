import pytest

from trigpoint import InvalidInput


def test_fasta_joins_lines_and_ignores_case(read):
    found = read("; comment\n>sp|1 a protein\nACGT\nacg\n\n>007\nTT-A\n")
    assert (found.texts, found.ids) == (["ACGTACG", "TT-A"], ["sp|1", "007"])


@pytest.mark.parametrize(
    ("text", "message"),
    [(">a\nAC\n>b\n>c\nGT\n", "line 3: 'b' has no sequence"), (">a\nA\n>a\nC\n", "also on line 1")],
)
def test_a_faulty_fasta_record_is_named(read, text, message):
    with pytest.raises(InvalidInput, match=message):
        read(text)


@pytest.mark.parametrize(
    ("name", "second", "aligned"),
    [
        ("x.aln", "ACGA", True),
        ("x.fasta", "AC-T", True),
        ("x.fasta", "ACNT", True),
        ("x.fasta", "ACGA", False),
        ("x.fasta", "MKNL", False),
        ("x.aln", "ACG", False),
    ],
)
def test_one_length_alone_does_not_make_an_alignment(read, name, second, aligned):
    assert bool(read(f">a\nACGT\n>b\n{second}\n", name).defaults) == aligned
