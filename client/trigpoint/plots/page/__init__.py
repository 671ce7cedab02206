"""The interactive page: the files in this folder and a map's data, joined into one document."""

import base64
import hashlib
import html
import json
import zlib
from importlib.resources import files
from string import Template
from typing import Any

from numpy.typing import NDArray

from trigpoint.plots._view import View
from trigpoint.plots.page.contents import describe

# In the order in which they depend on each other. They share one scope.
_SCRIPTS = (
    *("data", "text", "columns", "axes", "camera", "background", "points", "text_placement"),
    *("overlays", "rows", "card", "map", "gestures", "lasso", "csv", "selection", "growth"),
    *("charts", "legend", "search", "menus", "main"),
)


def render_page(view: View, characters: int) -> str:
    """`characters` is the budget for the texts of the metadata."""
    script = "\n".join(_read(f"scripts/{name}.js") for name in _SCRIPTS)
    return Template(_read("page.html")).substitute(
        title=html.escape(view.options.title or view.scene.name),
        style=_read("page.css"),
        # Base64 ensures that none of the user's text can be parsed as markup.
        data=base64.b64encode(_pack(describe(view, characters))).decode(),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _pack(data: dict[str, Any]) -> bytes:
    """For `data.js`: the length of a JSON text, that text, then its arrays, compressed.

    Each NumPy array, however often it occurs, is stored once and becomes a typed array.
    """
    arrays: dict[int, dict[str, Any]] = {}
    body = bytearray()

    def refer_to(array: NDArray[Any]) -> dict[str, Any]:
        if id(array) not in arrays:
            arrays[id(array)] = {"dtype": array.dtype.name, "at": len(body), "length": len(array)}
            body.extend(array.astype(array.dtype.newbyteorder("<")).tobytes())
            body.extend(bytes(-len(body) % 8))
        return arrays[id(array)]

    text = json.dumps(data, default=refer_to, allow_nan=False, ensure_ascii=False)
    encoded = text.encode(errors="replace")
    encoded += b" " * (-len(encoded) % 8)
    return zlib.compress(len(encoded).to_bytes(8, "little") + encoded + body, level=1)


def _read(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
