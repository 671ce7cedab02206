"""The answers of vector stores and embedding services: records somewhere inside a JSON object.

Qdrant, Weaviate, Elasticsearch and Milvus wrap a list of records, Pinecone keys them by id, and
Chroma gives a list for each field. They are found by their vectors, and not by any store's names.
"""

from collections.abc import Iterator
from typing import Any

from trigpoint.formats._source.input_file import CHOOSE_SHEET, InputFile, listed, quoted
from trigpoint_worker.tables.packed import EMBEDDING

Record = dict[str, Any]

_DEEPEST = 6


def stored_records(members: Record, file: InputFile) -> list[Record] | None:
    """None if the object is not such an answer."""
    if file.wanted not in (None, "vectors") or _is_one_record(members):
        return None
    tables = dict(_tables(members, ""))
    if not (found := {path: rows for path, rows in tables.items() if _has_vector(rows)}):
        if any(_lacks_vectors(rows) for rows in tables.values()) and file.target is None:
            advice = "ask the store to include them"
            raise file.error(
                "its records have a field for vectors, but it is empty.", advice=advice
            )
        return None
    if len(found) > 1:
        file.use("sheet")
        if file.options.sheet not in found:
            raise file.error(f"it has vectors in {listed(list(found))}.", advice=CHOOSE_SHEET)
    path = str(file.options.sheet) if len(found) > 1 else next(iter(found))
    if path:
        file.note(f"records from {quoted(path)}")
    return found[path]


def _tables(value: Any, path: str) -> Iterator[tuple[str, list[Record]]]:
    """Each collection of records in a value, with the keys that lead to it."""
    if isinstance(value, list) and _are_all(dict, value):
        yield path, value
    elif isinstance(value, list) and _are_vectors(value) and EMBEDDING.fullmatch(path.lower()):
        yield path, [{"vector": vector} for vector in value]
    elif not isinstance(value, dict) or path.count(".") > _DEEPEST:
        return
    elif rows := _from_parallel_lists(value) or (path and _from_keyed(value)):
        yield path, rows
    else:
        for key, inner in value.items():
            yield from _tables(inner, f"{path}.{key}" if path else key)


def _from_parallel_lists(members: Record) -> list[Record]:
    """A list of ids or texts, and others that are as long. Those of several queries are joined."""
    # Chroma lists the fields that it was asked for, which may be as many as the records.
    lists = {k: v for k, v in members.items() if isinstance(v, list) and k != "included"}
    if lists and all(_are_all(list, cells) for cells in lists.values()):
        lists = {key: [cell for part in parts for cell in part] for key, parts in lists.items()}
    vectors = [key for key in members if _are_vectors(lists.get(key))]
    absent = [key for key in members if members[key] is None and EMBEDDING.fullmatch(key.lower())]
    count = len(lists[vectors[0]]) if vectors else len(lists.get("ids", ())) * bool(absent)
    columns = {key: cells for key, cells in lists.items() if len(cells) == count}
    if not count or not any(_are_all(str | int, cells) for cells in columns.values()):
        return []
    columns |= {key: [None] * count for key in absent if not vectors}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_keyed(members: Record) -> list[Record]:
    """Records that are keyed by their ids, and so all have their vector in the same field."""
    records = list(members.values())
    if not (_are_all(dict, records) and all(any(map(_is_vector, r.values())) for r in records)):
        return []
    return [{"id": key} | record for key, record in members.items()]


def _is_one_record(members: Record) -> bool:
    return any(
        _is_vector(value) and EMBEDDING.fullmatch(key.lower()) for key, value in members.items()
    )


def _has_vector(value: Any, depth: int = 0) -> bool:
    """In the first few records, at any depth."""
    if isinstance(value, list) and not depth:
        return any(_has_vector(record, 1) for record in value[:10])
    if isinstance(value, dict) and depth <= _DEEPEST:
        return any(_has_vector(inner, depth + 1) for inner in value.values())
    return _is_vector(value)


def _lacks_vectors(records: list[Record]) -> bool:
    fields = (key for key in records[0] if key in ("vector", "values", "embedding", "embeddings"))
    return any(all(record.get(key) in (None, []) for record in records) for key in fields)


def _is_vector(value: Any) -> bool:
    return isinstance(value, list) and len(value) > 1 and set(map(type, value)) <= {int, float}


def _are_vectors(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and _is_vector(value[0])


def _are_all(kind: Any, values: list[Any]) -> bool:
    return bool(values) and all(isinstance(value, kind) for value in values)
