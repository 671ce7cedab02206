"""Edit distances between texts, by rapidfuzz. They count Unicode code points, and heed case."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from rapidfuzz import distance, process

from trigpoint_worker.arrays import Matrix
from trigpoint_worker.block import Block
from trigpoint_worker.errors import InvalidInput
from trigpoint_worker.spaces.measured import MeasuredSpace

_SCORERS: dict[str, Any] = {
    "levenshtein": distance.Levenshtein.distance,
    "damerau-levenshtein": distance.DamerauLevenshtein.distance,
    "osa": distance.OSA.distance,
    "indel": distance.Indel.distance,
    "lcs": distance.LCSseq.distance,
    "hamming": distance.Hamming.distance,
    "jaro": distance.Jaro.distance,
    "jaro-winkler": distance.JaroWinkler.distance,
    "prefix": distance.Prefix.distance,
    "postfix": distance.Postfix.distance,
}


@dataclass(frozen=True, eq=False)
class StringSpace(MeasuredSpace):
    tag = "strings"

    landmarks: Annotated[Block, "landmarks"]

    @classmethod
    def anchor(cls, landmarks: Block, metric: str, double: bool) -> Self:
        return cls(metric, 1.0, double, 1.0, landmarks.anonymous()).calibrated(landmarks)

    @classmethod
    def check(cls, objects: Block, metric: str) -> None:
        assert objects.offsets is not None
        data, offsets = objects.values, objects.offsets
        try:
            data.tobytes().decode()
            # A text that starts inside a character leaves the one before it unfinished.
            starts = offsets[offsets < len(data)]
            broken = starts[data[starts] >> 6 == 0b10] - 1
        except UnicodeDecodeError as fault:
            broken = np.array([fault.start])
        if len(broken):
            row, _ = objects.locate(int(broken[0]))
            raise InvalidInput(f"{objects.name_of(row)} is not valid text: encode it as UTF-8")

    @property
    def effort(self) -> float:
        length = len(self.landmarks.values) / len(self.landmarks)
        if self.metric in ("hamming", "prefix", "postfix"):
            return length
        return length * (3 * length if self.metric == "damerau-levenshtein" else 1 + length / 16)

    def measure(self, objects: Block) -> Matrix:
        scorer = _SCORERS[self.metric]
        return process.cdist(objects.texts(), self._texts, scorer=scorer, dtype=self.dtype)

    def verify(self) -> None:
        super().verify()
        if self.landmarks.kind != "strings":
            raise ValueError("its landmarks are not strings")
        self.check(self.landmarks, self.metric)

    @cached_property
    def _texts(self) -> list[str]:
        return self.landmarks.texts()
