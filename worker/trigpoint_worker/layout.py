"""The layout of a whole network: the least of VOS's energy, with no nodes × nodes array."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from trigpoint_worker import lbfgs
from trigpoint_worker.arrays import Index, Matrix, Vector, frozen
from trigpoint_worker.kernels.vos import Law, crowd_energy, crowd_energy_in_plane, link_energy
from trigpoint_worker.parallel import each
from trigpoint_worker.spaces.links import per_row
from trigpoint_worker.stress import SMALL, bands

EXACT_UP_TO = 5_000
"""Up to this many nodes, every pair repels."""

_LINKS_PER_PIECE = 2**17
_PAIRS_PER_PIECE = 2**21
_ROUNDS = ((128, 60), (256, 40), (1_024, 40))
"""For a larger network: the size of the groups within which nodes repel, and the most steps."""


@dataclass(frozen=True, eq=False)
class Springs:
    """Links as sparse rows, in the form that the kernels take."""

    offsets: Index
    ends: Index
    strengths: Vector

    @classmethod
    def of(cls, offsets: Index, ends: Index, strengths: Vector) -> "Springs":
        return cls(frozen(offsets), frozen(ends, np.uint32), frozen(strengths, np.float64))

    def energy(self, points: Matrix, exponent: float) -> tuple[float, Matrix]:
        axes, gradient = frozen(points.T), np.zeros(points.shape)
        links = self.offsets, self.ends, self.strengths

        def pull(rows: tuple[int, int]) -> float:
            return link_energy(axes, rows[0], *links, exponent, gradient[slice(*rows)])

        cuts = np.searchsorted(self.offsets, np.arange(0, len(self.ends), _LINKS_PER_PIECE))
        return sum(each(pull, list(pairwise([*cuts.tolist(), len(points)])))), gradient


def lay_out(springs: Springs, law: Law, start: Matrix) -> tuple[Matrix, float]:
    """The points, in the frame in which attraction and repulsion balance, and their energy."""
    count = len(start)
    masses = per_row(np.add, springs.strengths, springs.offsets) + law.cohesion * count

    def descend(points: Matrix, groups: list[Index] | None, steps: int) -> tuple[Matrix, float]:
        def energy(at: Matrix) -> tuple[float, Matrix]:
            pull, pull_gradient = springs.energy(at, law.attraction)
            push, push_gradient = _crowd(at, law, groups)
            return pull + push, pull_gradient + push_gradient

        return lbfgs.minimize(
            energy,
            points - points.mean(axis=0),
            tolerance=1e-12 if count <= SMALL else 1e-7,
            max_steps=steps,
            preconditioner=masses[:, None],
        )

    if count <= EXACT_UP_TO:
        return descend(start, None, 3_000 if count <= SMALL else 1_000)
    points, value = start, 0.0
    for size, steps in _ROUNDS:
        points, value = descend(points, deal(points, size), steps)
    return points, value


def mean_distance(points: Matrix) -> float:
    count = len(points)
    groups = deal(points, EXACT_UP_TO) if count > EXACT_UP_TO else None
    return -_crowd(points, Law(2.0, 1.0, 0.0), groups)[0] / (count * (count - 1) / 2)


def deal(points: Matrix, size: int) -> list[Index]:
    """Groups of at most `size` nodes, each spread over the map as the whole network is.

    The map is cut into cells with one node for every group. A group then pushes almost as all the
    nodes would, and far more nearly so than a random sample.
    """
    from scipy.spatial import KDTree

    count = -(-len(points) // size)
    order = KDTree(points, leafsize=count).indices
    return [order[first::count].copy() for first in range(count)]


def _crowd(points: Matrix, law: Law, groups: list[Index] | None) -> tuple[float, Matrix]:
    """The energy, but for links, and its gradient: of all pairs, or estimated within groups."""
    plane = points.shape[1] == 2 and (law.attraction, law.repulsion) == (2, 1)
    kernel, dtype = (crowd_energy_in_plane, np.float32) if plane else (crowd_energy, np.float64)
    axes = frozen(points.T, dtype)
    if groups is None:

        def band(rows: slice) -> tuple[float, Matrix]:
            gradient = np.zeros(axes.shape, dtype)
            return kernel(axes, rows.start, rows.stop, law, gradient), gradient

        values, gradients = zip(*each(band, bands(len(points))), strict=True)
        return sum(values), np.sum(gradients, axis=0, dtype=np.float64).T

    whole = np.empty(points.shape)

    def within(members: Index) -> float:
        gradient = np.zeros((len(axes), len(members)), dtype)
        value = kernel(frozen(axes.take(members, axis=1)), 0, len(members), law, gradient)
        whole[members] = gradient.T
        return value

    return len(groups) * sum(each(within, groups)), len(groups) * whole
