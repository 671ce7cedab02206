"""Aligned sequences, compared at the sites that are known in both."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np

from trigpoint_worker.core.arrays import Matrix, Vector
from trigpoint_worker.core.block import Block
from trigpoint_worker.core.errors import Advice, InvalidInput
from trigpoint_worker.spaces.calibrated import CalibratedSpace

_UNKNOWN = 255
_WORDS_AT_ONCE = 2**16


def _table(codes: dict[str, int]) -> Vector:
    """A code for each byte, in either case."""
    return np.array([codes.get(chr(byte).upper(), _UNKNOWN) for byte in range(256)], np.uint8)


_NUCLEOTIDES = _table({"A": 0, "C": 1, "G": 2, "T": 3, "U": 3})
_RESIDUES = _table({chr(byte): byte for byte in range(33, 127) if chr(byte) not in "X-?.*~"})


@dataclass(frozen=True, eq=False)
class AlignmentSpace(CalibratedSpace):
    """The count of sites that differ is scaled up to the sites that the fuller of the two has.

    An incomplete sequence is thus not nearer to all others, and gaps that both have do not count.
    """

    tag = "alignment"

    landmarks: Annotated[Block, "landmarks"]

    @classmethod
    def from_landmarks(cls, landmarks: Block, metric: str, double: bool) -> Self:
        return cls(metric, 1.0, double, 1.0, landmarks.anonymous()).calibrated(landmarks)

    @classmethod
    def check(cls, objects: Block, metric: str) -> None:
        if (foreign := objects.values > 127).any():
            row, _ = objects.locate(int(foreign.argmax()))
            raise InvalidInput(f"{objects.name_of(row)} has a letter that is not ASCII: correct it")

    @property
    def pair_cost(self) -> float:
        return 10 + self._length_of_all / 8

    def measure(self, objects: Block) -> Matrix:
        own, theirs = self._planes(objects), self._landmark_planes
        differing, shared = np.empty((2, len(objects), len(self.landmarks)))
        step = _WORDS_AT_ONCE // theirs[0].size + 1
        for start in range(0, len(objects), step):
            some, rows = own[:, start : start + step, None], slice(start, start + step)
            known, unequal = some[0] & theirs[0], some[1] ^ theirs[1]
            for plane in range(2, len(own)):
                unequal |= some[plane] ^ theirs[plane]
            differing[rows], shared[rows] = _count(unequal & known), _count(known)
        self._require_overlap(objects, shared.mean(axis=1))
        fuller = np.maximum(_count(own[0])[:, None], self._known)
        # The unit is about the largest dissimilarity.
        return np.where(shared > 0, differing * fuller / np.maximum(shared, 1), self.unit)

    def verify(self) -> None:
        super().verify()
        if self.landmarks.kind != "strings":
            raise ValueError("its landmarks are not strings")
        self._planes(self.landmarks)

    def _planes(self, objects: Block) -> Matrix:
        """Planes × objects × words: a bit for each known site, and then each bit of its code."""
        assert objects.offsets is not None
        length, lengths = self._length_of_all, np.diff(objects.offsets)
        if (odd := lengths != length).any():
            row = int(odd.argmax())
            raise InvalidInput(
                f"{objects.name_of(row)} has {lengths[row]:,} sites, but the alignment {length:,}",
                ["align it with the others", Advice("fit with {metric}", metric="levenshtein")],
            )
        codes = self._codes[objects.values].reshape(len(objects), length)
        bits = 2 if self._codes is _NUCLEOTIDES else 7
        planes = np.zeros((1 + bits, len(objects), 8 * (length // 64 + 1)), np.uint8)
        for k, plane in enumerate(planes):
            packed = np.packbits(codes >> (k - 1) & 1 if k else codes != _UNKNOWN, axis=1)
            plane[:, : packed.shape[1]] = packed
        return planes.view(np.uint64)

    def _require_overlap(self, objects: Block, shared: Vector) -> None:
        usual = float(self._known.mean())
        if (few := shared <= max(math.sqrt(usual) - 1, 0) / 2).any():
            row = int(few.argmax())
            raise InvalidInput(
                f"{objects.name_of(row)} has too little in common with the landmarks: on average "
                f"it shares {shared[row]:.3g} known sites with one, which has {usual:,.0f}",
                "leave it out",
            )

    @cached_property
    def _length_of_all(self) -> int:
        assert self.landmarks.offsets is not None
        return int(np.sort(np.diff(self.landmarks.offsets))[len(self.landmarks) // 2])

    @cached_property
    def _codes(self) -> Vector:
        """Among nucleotides, N and the other ambiguous letters are unknown. In a protein, X is."""
        letters = np.bincount(self.landmarks.values[: 2**22], minlength=256)
        letters[[ord("N"), ord("n")]] = 0
        bases, residues = (letters[codes != _UNKNOWN].sum() for codes in (_NUCLEOTIDES, _RESIDUES))
        return _NUCLEOTIDES if bases >= 0.7 * residues else _RESIDUES

    @cached_property
    def _landmark_planes(self) -> Matrix:
        return self._planes(self.landmarks)

    @cached_property
    def _known(self) -> Vector:
        return _count(self._landmark_planes[0])


def _count(words: Matrix) -> Matrix:
    return np.asarray(np.bitwise_count(words).sum(axis=-1, dtype=np.int64))
