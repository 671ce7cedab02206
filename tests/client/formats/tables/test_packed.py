"""Vectors that are packed into one cell."""

import base64
import hashlib

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import trigpoint
from trigpoint import InvalidInput
from trigpoint.formats import Target

BITS = (np.random.default_rng(0).random((6, 256)) < 0.2).astype(np.uint8)
IDS = [f"mol{k}" for k in range(len(BITS))]


def as_bytes(row):
    return np.packbits(row, bitorder="little").tobytes()


def spark(row):
    at = np.flatnonzero(row).tolist()
    if row[:2].any():
        return {"type": 1, "size": None, "indices": None, "values": row.astype(float).tolist()}
    return {"type": 0, "size": len(row), "indices": at, "values": [1.0] * len(at)}


def spark_text(row):
    parts = spark(row)
    return str(parts["values"] if parts["type"] else (len(row), parts["indices"], parts["values"]))


AS_TEXT = {
    "bits": lambda row: "".join(map(str, row)),
    "hex": lambda row: as_bytes(row).hex(),
    "pgvector": lambda row: "{" + ",".join(f"{k + 1}:1" for k in np.flatnonzero(row)) + "}/256",
    "spark text": spark_text,
}
PACKINGS = AS_TEXT | {"spark": spark}


def frame(pack, heading="x", bits=BITS):
    names = [f"mol{k}" for k in range(len(bits))]
    return pd.DataFrame({"name": names, "count": bits.sum(axis=1), heading: list(map(pack, bits))})


@pytest.mark.parametrize("target", [None, Target("vectors", None, 256, IDS)])
@pytest.mark.parametrize("packing", PACKINGS)
def test_the_packed_column_is_the_vector_in_every_format(read, packing, target):
    table = frame(PACKINGS[packing])
    saved = [table.to_parquet(), table.to_json(orient="records", lines=True)]
    for contents in saved + [table.to_csv(index=False)] * (packing in AS_TEXT):
        found = read(contents, target=target)
        assert (found.ids, list(found.metadata)) == (IDS, ["count"])
        np.testing.assert_array_equal(found.matrix, BITS)


def test_a_map_of_the_other_numbers_keeps_them(read):
    text = frame(AS_TEXT["hex"]).to_csv(index=False)
    found = read(text, target=Target("vectors", None, 1, IDS))
    np.testing.assert_array_equal(found.matrix[:, 0], BITS.sum(axis=1))


def test_a_large_file_of_bits_reads_as_a_small_one(read):
    bits = np.tile(BITS, (800, 1))
    np.testing.assert_array_equal(
        read(frame(AS_TEXT["bits"], bits=bits).to_csv(index=False)).matrix, bits
    )


@pytest.mark.filterwarnings("ignore:the data have more dimensions")
@pytest.mark.parametrize("packing", PACKINGS)
def test_a_frame_reads_as_its_file(embedded, name, packing):
    fitted = embedded.fit(frame(PACKINGS[packing]), name=name, method="pca", shrinkage="none")
    np.testing.assert_allclose(
        fitted.place(BITS).coordinates, fitted.get(IDS).coordinates, atol=1e-5
    )


def test_bytes_under_the_heading_of_a_fingerprint_are_bits(read):
    np.testing.assert_array_equal(read(frame(as_bytes, "ecfp4").to_parquet()).matrix, BITS)


@pytest.mark.parametrize(
    ("pack", "heading"),
    [
        (lambda row: row.astype(np.float32).tobytes(), "x"),
        (lambda row: base64.b64encode(row.astype(np.float32).tobytes()).decode(), "embedding"),
        (lambda row: {"indices": np.flatnonzero(row).tolist(), "values": [1.0] * row.sum()}, "x"),
    ],
)
def test_what_can_be_read_in_several_ways_is_refused_by_name(read, pack, heading):
    contents = frame(pack, heading).to_parquet()
    with pytest.raises(InvalidInput, match=f"column '{heading}' looks like vectors.*--ignore-col"):
        read(contents)
    assert read(contents, ignore_columns=heading).columns == ["count"]


@pytest.mark.parametrize("heading", ["x", "fingerprint"])
@pytest.mark.parametrize("digest", ["md5", "sha1", "sha256", "sha512"])
def test_a_checksum_is_no_vector(read, digest, heading):
    table = frame(lambda row: hashlib.new(digest, row).hexdigest(), heading)
    assert read(table.to_csv(index=False)).columns == ["count"]


def test_bits_that_lost_their_leading_zeros_are_refused(read):
    table = frame(AS_TEXT["bits"])
    table.loc[2, "x"] = table.x[2][3:]
    with pytest.raises(InvalidInput, match=r"line 4: .* has 253 values, but most have 256"):
        read(table.to_csv(index=False))


def test_a_declared_length_cannot_exhaust_memory(read):
    with pytest.raises(InvalidInput, match="too long to unpack"):
        read('id,v\na,"{1:1,2:1}/999999999"\nb,"{2:1,3:1}/999999999"\n')


def test_a_column_of_maps_beside_the_vectors_is_metadata(tmp_path):
    tags = pa.array([[("k", str(k))] for k in range(6)], pa.map_(pa.string(), pa.string()))
    pq.write_table(
        pa.table({"id": IDS, "v": BITS.tolist(), "tags": tags}), path := tmp_path / "x.pq"
    )
    found = trigpoint.read(path)
    assert (found.matrix.tolist(), found.metadata["tags"][1]) == (BITS.tolist(), '{"k": "1"}')
