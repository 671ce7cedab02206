"""GraphML, as NetworkX, igraph, Gephi, Cytoscape and yEd write it."""

import re
from typing import Any
from xml.parsers import expat

from trigpoint.formats._file_types.networks.json_graph import read_graph
from trigpoint.formats._pairwise.dense import Pairwise
from trigpoint.formats._source.byte_source import MAX_TEXT_BYTES
from trigpoint.formats._source.input_file import InputFile
from trigpoint_worker.tables.cells import number

Record = dict[str, Any]

_MAX_DEPTH, _MAX_KEYS = 100, 1000
_BLOCK_CHARACTERS = 1 << 20


def sniff(file: InputFile) -> bool:
    return file.text.starts_with(r"(?=<)[\s\S]*<graphml\b")


def read(file: InputFile) -> Pairwise:
    file.source.check_expansion(MAX_TEXT_BYTES)
    graph = _Graph(file)
    graph.parse()
    if not graph.edges:
        raise file.error("it has no edges. Check that it is complete.")
    file.note("from GraphML")
    return read_graph(graph.nodes, graph.edges, file, additive=False)


class _Graph:
    """Expat fetches nothing by itself, and a file that declares an entity is refused."""

    def __init__(self, file: InputFile) -> None:
        self.nodes: list[Record] = []
        self.edges: list[Record] = []
        self._file, self._skipped, self._graphs, self._elements = file, 0, 0, 0
        self._keys: dict[str, dict[str, str]] = {}
        self._open: list[tuple[str, Record]] = []
        self._texts: list[str] | None = None
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        parser.AttlistDeclHandler = self._refuse_entity

    def parse(self) -> None:
        try:
            with self._file.text.open() as stream:
                for _ in range(skipped := self._file.options.skip_rows or 0):
                    stream.readline()
                start = stream.read(_BLOCK_CHARACTERS)
                text = start.lstrip()
                self._skipped = skipped + start.count("\n", 0, len(start) - len(text))
                while text:
                    self._parser.Parse(text, False)
                    # Growing blocks keep a huge tag from being scanned again for each.
                    text = stream.read(min(2 * len(text), 32 * _BLOCK_CHARACTERS))
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            reason = f"this is not valid XML ({expat.ErrorString(error.code)}). Export it again."
            raise self._file.error(reason, error.lineno + self._skipped) from error
        if self._graphs > 1:
            self._file.warn(f"it holds {self._graphs:,} graphs. Only the first is read.")

    def _error(self, text: str) -> Exception:
        return self._file.error(text, self._parser.CurrentLineNumber + self._skipped)

    def _refuse_entity(self, *_: Any) -> None:
        raise self._error(
            "XML entities and declarations are not read. Export it without a DOCTYPE."
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        record: Record = attributes
        if len(self._open) == _MAX_DEPTH or len(self._keys) > _MAX_KEYS:
            raise self._error(f"it has over {_MAX_DEPTH} levels or {_MAX_KEYS:,} keys, the limit.")
        self._elements += 1
        self._file.source.check_records(self._elements, "elements")
        self._graphs += tag == "graph" and len(self._open) == 1
        if self._texts is not None or self._graphs > 1:
            pass
        elif tag == "hyperedge":
            raise self._error("a hyperedge cannot be read. Export the network with plain edges.")
        elif tag == "key":
            self._keys[attributes.get("id", "")] = attributes
        elif tag in ("node", "edge"):
            own = ("id",) if tag == "node" else ("source", "target")
            if not all(map(attributes.get, own)):
                raise self._error(f"this {tag} needs its {' and '.join(own)}.")
            record = {name: attributes[name] for name in own}
            (self.nodes if tag == "node" else self.edges).append(record)
        elif tag in ("data", "default") and self._open:
            self._texts = []
            record["depth"] = len(self._open)
        self._open.append((tag, record))

    def _text(self, text: str) -> None:
        # Of what yEd draws, only a node's label is data.
        if self._texts is not None and self._open[-1][0] in ("data", "default", "y:NodeLabel"):
            self._texts.append(text)

    def _end(self, _: str) -> None:
        tag, record = self._open.pop()
        if self._texts is None and tag in ("node", "edge"):
            for key in self._keys.values():
                if "default" in key and key.get("for", "all") in (tag, "all"):
                    record.setdefault(_name(key, tag), _typed(key["default"], key))
        elif self._texts is not None and record.get("depth") == len(self._open):
            text, self._texts = "".join(self._texts).strip(), None
            holder, parent = self._open[-1]
            if tag == "default":
                parent["default"] = text
            elif holder in ("node", "edge") and text:
                if (found := self._keys.get(record.get("key", ""))) is None:
                    raise self._error("this data has a key that is not declared. Export it again.")
                parent[_name(found, holder)] = _typed(text, found)


def _name(key: dict[str, str], holder: str) -> str:
    drawn = key.get("yfiles.type") == "nodegraphics"
    name = key.get("attr.name") or ("label" if drawn else key.get("id", ""))
    if holder == "edge" and name.lower() in ("weight", "strength", "value"):
        return name.lower()
    return (
        f"{name}_attribute"
        if name in ("id", "source", "target", "source_id", "target_id")
        else name
    )


def _typed(text: str, key: dict[str, str]) -> Any:
    kind, value = key.get("attr.type", "string"), number(text)
    if kind == "string" or value is None:
        return text
    if kind == "boolean":
        return bool(value) if value == value else None
    return int(text) if kind in ("int", "long") and re.fullmatch(r"-?[0-9]{1,30}", text) else value
