"""Real sentence embeddings: the descriptions of Debian's packages, through all-MiniLM-L6-v2."""

import functools
import re
import subprocess
from typing import NamedTuple

import numpy as np
from platformdirs import user_cache_path

_SECTIONS = "admin|fonts|games|gnu-r|graphics|mail|net|science|sound|text"


class Sentences(NamedTuple):
    """Packages with distinct descriptions, in a seeded order."""

    names: np.ndarray
    texts: np.ndarray
    sections: np.ndarray
    vectors: np.ndarray


def sentences() -> Sentences:
    """About 11,000, of ten sections."""
    return _embedded("sentences", _SECTIONS, None)


def many_sentences() -> Sentences:
    """51,500, of all sections."""
    return _embedded("many-sentences", ".+", 51_500)


@functools.cache
def _embedded(name: str, sections: str, count: int | None) -> Sentences:
    """The first call embeds them, which takes minutes, and keeps them in the user's cache."""
    cache = user_cache_path("trigpoint-benchmarks", ensure_exists=True) / f"{name}.npz"
    if not cache.exists():
        from examples.sentences import Embedder

        columns = _descriptions(sections)[:, :count]
        np.savez(cache, *columns, np.array(list(map(Embedder(), columns[1].tolist()))))
    with np.load(cache) as arrays:
        return Sentences(*arrays.values())


def _descriptions(sections: str) -> np.ndarray:
    listing = subprocess.run(["apt-cache", "dumpavail"], capture_output=True, text=True, check=True)
    packages = {}
    for record in listing.stdout.split("\n\n"):
        fields = dict(re.findall(r"(?m)^(Package|Description|Section): (.*)$", record))
        if re.fullmatch(sections, fields.get("Section", "")):
            packages[fields["Description"]] = fields["Package"], fields["Section"]
    rows = sorted((name, text, section) for text, (name, section) in packages.items())
    return np.random.default_rng(0).permutation(np.array(rows)).T
