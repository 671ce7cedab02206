"""A network as JSON lists of nodes and links, as VOSviewer, NetworkX and D3 write it."""

from dataclasses import replace
from typing import Any

import numpy as np

from trigpoint._errors import Advice
from trigpoint.formats._pairwise.dense import Pairwise
from trigpoint.formats._pairwise.names_file import names_in
from trigpoint.formats._pairwise.pairs import PairList, read_pairs
from trigpoint.formats._source.input_file import InputFile, quoted
from trigpoint.formats._tables.raw_table import table_of_records
from trigpoint_worker.tables.cells import as_text, number

_ENDS = (("source_id", "source", "from"), ("target_id", "target", "to"))
_VALUES = ("strength", "weight", "value")


def read_json(document: dict[str, Any], file: InputFile) -> Pairwise | None:
    links = document.get("links", document.get("edges"))
    if "nodes" not in document or not isinstance(links, list):
        return None
    nodes = [node if isinstance(node, dict) else {"id": node} for node in document["nodes"]]
    return read_graph(nodes, links, file, additive=False)


def read_graph(
    nodes: list[dict[str, Any]], links: list[Any], file: InputFile, *, additive: bool
) -> Pairwise:
    file.line_noun = "link"
    file.use("value_column")
    keys = (file.options.value_column,) if file.options.value_column else _VALUES
    first, second, values = [], [], []
    for k, link in enumerate(links, start=1):
        ends = [_member(link, names) for names in _ENDS]
        if None in ends:
            raise file.error("a link needs a source and a target.", k)
        given = _member(link, keys)
        if given is None and (file.options.value_column or file.wanted == "distances"):
            advice = Advice("name its value with {value_column}", value_column=None)
            raise file.error(f"it has no {keys[0]!r}.", k, advice)
        if (value := 1 if given is None else number(as_text(given))) is None:
            raise file.error(f"{quoted(as_text(given))} is not a number. Correct it.", k)
        first.append(as_text(ends[0]))
        second.append(as_text(ends[1]))
        values.append(value)
    pairs = PairList.of_names(first, second, np.array(values, float), range(1, len(links) + 1))
    if nodes:
        pairs = _among(pairs, nodes, file, vosviewer=additive)
    return read_pairs(replace(pairs, additive=additive), file, "similarities")


def _member(link: Any, names: tuple[str, ...]) -> Any:
    return next((link[n] for n in names if n in link), None) if isinstance(link, dict) else None


def _among(
    pairs: PairList, nodes: list[dict[str, Any]], file: InputFile, *, vosviewer: bool
) -> PairList:
    file.use("id_column")
    of_nodes = replace(file, line_noun="node")
    # Without ids, links refer to nodes by position.
    records = [{"id": k} | node for k, node in enumerate(nodes)]
    table = table_of_records(records, range(1, len(nodes) + 1), of_nodes)
    names = names_in(table, of_nodes, vosviewer=vosviewer)
    keys = names.keys if names.keys and set(pairs.ids) & set(names.keys) else names.ids
    named, entry = pairs.among(names.objects, keys)
    if entry is not None:
        reason = f"{pairs.describe(entry)}, but one of them is not among the nodes. Add it."
        raise file.error(reason, pairs.line(entry))
    return named
