"""The answers of vector stores and embedding services: records somewhere inside a JSON object.

Qdrant, Weaviate, Elasticsearch and Milvus wrap a list of records, Pinecone keys them by id, and
Chroma gives a list for each field. They are found by their vectors, and not by any store's names.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from trigpoint._errors import Advice
from trigpoint.formats._source.input_file import CHOOSE_SHEET, InputFile, listed, quoted
from trigpoint_worker.tables.cells import is_number
from trigpoint_worker.tables.packed import EMBEDDING

Record = dict[str, Any]

_DEEPEST = 6


def stored_records(members: Record, file: InputFile) -> list[Record] | None:
    """None if the object is not such an answer."""
    if (
        file.wanted not in (None, "vectors")
        or file.options.header is False
        or _is_one_record(members)
    ):
        return None
    tables = dict(_tables(members, ""))
    if not (found := {path: rows for path, rows in tables.items() if _has_vector(rows)}):
        if any(map(_lacks_vectors, tables.values())) and file.wanted is None:
            advice: list[str | Advice] = [
                "ask the store to include them",
                Advice("pass {input} to map the other numbers", input="vectors"),
            ]
            raise file.error(
                "its records have a field for vectors, but it is empty.", advice=advice
            )
        # Records of plain numbers may be wrapped too.
        found = {path: rows for path, rows in tables.items() if "." in path and len(rows) > 1}
        if len(found) != 1 or len(tables) > 1 or file.target:
            return None
    file.use("header")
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
    """A list of ids or texts, and others that are as long."""
    lists = _lists_in(members)
    if vectors := next(filter(_are_vectors, lists.values()), None):
        count, absent = len(vectors), []
    else:
        absent = [key for key in ("embeddings", "vectors") if members.get(key, 0) is None]
        count = len(lists.get("ids", ())) if absent else 0
    if count and len(ids := lists.get("ids", lists.get("id", range(count)))) != count:
        raise ValueError(f"it has {len(ids):,} ids, but {count:,} vectors")
    columns = {key: cells for key, cells in lists.items() if len(cells) == count}
    if not any(_are_all(str | int, cells) for cells in columns.values()):
        return []
    rows = zip(*columns.values(), strict=True)
    return [dict.fromkeys(absent) | dict(zip(columns, row, strict=True)) for row in rows]


def _lists_in(members: Record) -> dict[str, list[Any]]:
    """The answer to several queries has a list for each in every field. Those are joined."""
    # Chroma lists the fields that it was asked for, which may be as many as the records.
    lists = {k: v for k, v in members.items() if isinstance(v, list) and k != "included"}
    if all(_are_all(list, cells) for cells in lists.values()):
        return {key: list(chain.from_iterable(parts)) for key, parts in lists.items()}
    return lists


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
    """Judged by most of its first values, so that a fault in it is reported as one."""
    if not isinstance(value, list) or len(value) < 2:
        return False
    return 2 * sum(map(_is_number, value[:20])) > len(value[:20])


def _is_number(value: Any) -> bool:
    written = isinstance(value, str) and "." in value and is_number(value)
    return written or type(value) in (int, float)


def _are_vectors(value: Any) -> bool:
    return isinstance(value, list) and any(map(_is_vector, value[:10]))


def _are_all(kind: Any, values: list[Any]) -> bool:
    return bool(values) and all(isinstance(value, kind) for value in values)
