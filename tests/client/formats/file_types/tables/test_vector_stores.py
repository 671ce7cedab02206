import json

import numpy as np
import pytest

from trigpoint import InvalidInput
from trigpoint.formats import Target

IDS, TEXTS = ["n1", "n2", "n3"], ["kettle", "ladder", "saddle"]
X = [[0.5, 0.5, 1.5, 0], [3.5, 4.5, 1.5, 0.5], [1.5, 0.5, 0.5, 2.5]]
FIELDS = [{"text": text, "year": 2020 + k} for k, text in enumerate(TEXTS)]
ROWS = list(zip(IDS, X, FIELDS, strict=True))
CHROMA = {"ids": IDS, "embeddings": X, "documents": TEXTS, "metadatas": FIELDS}
INCLUDED = {"uris": None, "data": None, "included": ["embeddings", "documents", "metadatas"]}
SPARSE = {"indices": [1, 5], "values": [0.5, 0.25]}

ANSWERS = {
    "chroma get": CHROMA | INCLUDED,
    "chroma query": {k: [v] for k, v in CHROMA.items()} | {"distances": [[0, 0.5, 1]]} | INCLUDED,
    "qdrant": {
        "result": {
            "points": [{"id": i, "payload": f, "vector": x} for i, x, f in ROWS],
            "next_page_offset": None,
        },
        "status": "ok",
        "time": 0.001,
    },
    "pinecone": {
        "vectors": {
            i: {"id": i, "values": x, "sparseValues": SPARSE, "metadata": f} for i, x, f in ROWS
        },
        "namespace": "",
        "usage": {"readUnits": 1},
    },
    "weaviate": {
        "data": {"Get": {"Note": [f | {"_additional": {"id": i, "vector": x}} for i, x, f in ROWS]}}
    },
    "elasticsearch": {
        "took": 3,
        "hits": {
            "total": {"value": 3},
            "hits": [
                {"_index": "a", "_id": i, "_score": 1.0, "_source": f | {"v": x}}
                for i, x, f in ROWS
            ],
        },
    },
}


@pytest.mark.parametrize("target", [None, Target("vectors", None, 4, IDS)])
@pytest.mark.parametrize("store", ANSWERS)
def test_the_records_are_found_by_their_vectors(read, store, target):
    found = read(json.dumps(ANSWERS[store]), target=target)
    assert found.ids == IDS
    np.testing.assert_array_equal(found.matrix, X)
    assert [2020, 2021, 2022] in found.metadata.values()


def test_a_list_of_embeddings_needs_no_ids(read):
    answer = {"id": "req-1", "embeddings": {"float": X}, "texts": TEXTS, "meta": {"tokens": 3}}
    np.testing.assert_array_equal(read(json.dumps(answer)).matrix, X)


def test_an_answer_without_its_vectors_is_refused(read):
    points = [{"id": i, "payload": f, "vector": None} for i, _, f in ROWS]
    for answer in (CHROMA | {"embeddings": None}, {"result": {"points": points}, "time": 0.1}):
        with pytest.raises(InvalidInput, match="Ask the store to include them"):
            read(json.dumps(answer))


def test_records_of_plain_numbers_may_be_wrapped_too(read):
    rows = [dict(zip("abcd", x, strict=True), id=i) for i, x, _ in ROWS]
    assert read(json.dumps({"result": {"rows": rows}, "time": 0.1})).matrix.tolist() == X


def test_ids_and_vectors_must_be_as_many(read):
    with pytest.raises(InvalidInput, match="2 ids, but 3 vectors"):
        read(json.dumps(CHROMA | {"ids": IDS[:2]}))


def test_one_of_several_collections_must_be_chosen(read):
    text = json.dumps({"old": CHROMA, "new": CHROMA | {"ids": TEXTS}})
    with pytest.raises(InvalidInput, match=r"vectors in old, new\. Choose one with --sheet"):
        read(text)
    assert read(text, sheet="new").ids == TEXTS
