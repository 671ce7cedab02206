"""VOS, of van Eck and Waltman: the least Σa·e² at a mean distance of 1, in its general form."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from trigpoint_worker.core.arrays import Index, Matrix, Vector, frozen
from trigpoint_worker.core.errors import InvalidInput
from trigpoint_worker.kernels.links import link_squares
from trigpoint_worker.kernels.vos import Params, place_node
from trigpoint_worker.methods import VosOptions
from trigpoint_worker.methods.base import Fit, Projection, Training, median_miss
from trigpoint_worker.solvers import eigen
from trigpoint_worker.solvers.vos import EXACT_UP_TO, Groups, SparseLinks, lay_out, mean_distance
from trigpoint_worker.spaces.base import Comparison
from trigpoint_worker.spaces.links import Links, LinkSpace, components_of, per_row

# The attraction between all pairs that keeps the parts of a disconnected network together.
_COHESION = 0.01
_DRAWN_LINKS = 1_000
_WIDEST = 1e60
_SHORTEST, _SCALED_ON, _MOST_TRIED = 1e-4, 2_000, 128


@dataclass(frozen=True, eq=False)
class VosProjection(Projection):
    """A new node starts at its ideal coordinates, and minimises its own energy from there."""

    tag = "vos"

    normalization: str
    attraction: float
    repulsion: float
    cohesion: float
    totals: Annotated[Vector, "landmarks"]
    mean_total: float
    nodes: Annotated[Matrix, "landmarks axes"]
    """Their points before the last scaling, where their energy balances."""
    crowd: Annotated[Matrix, "axes crowd"]
    """The nodes that repel a new one: all, or on a large map an even sample."""
    size: float
    """The mean distance between `nodes`."""
    variance: float
    """The mean squared distance of a node from the centre of the scaled map."""

    def verify(self) -> None:
        arrays = self.nodes.dtype == self.crowd.dtype == np.float64 and self.crowd.size
        if not (arrays and self.size > 0 and self.mean_total > 0):
            raise ValueError("a layout needs float64 points that do not all coincide")

    def place(self, comparison: Comparison) -> Matrix:
        assert isinstance(comparison, Links)
        network = SparseLinks.of(comparison.offsets, comparison.ends, self.strengths(comparison))
        params = Params(self.attraction, self.repulsion, self.cohesion)
        nodes, crowd = frozen(self.nodes), frozen(self.crowd)
        # With one link, the ideal coordinates are those of a node, where the energy has a peak.
        offset = 1e-4 * self.size * np.cos(np.arange(nodes.shape[1]))
        points = self.nodes[comparison.copies]
        for row in np.flatnonzero(comparison.copies < 0).tolist():
            links = slice(comparison.offsets[row], comparison.offsets[row + 1])
            ends, strengths = network.ends[links], network.strengths[links]
            points[row] = strengths @ nodes[ends] / strengths.sum() + offset
            place_node(points[row], nodes, ends, strengths, crowd, params, self.size)
        return points / self.size

    def errors(self, comparison: Comparison, points: Matrix, landmarks: Matrix) -> Vector:
        """Σa·e² / Σa over a point's links, as a share of its mean e² to all the nodes.

        A sparse network has no target distances, so a stress would say little.
        """
        assert isinstance(comparison, Links)
        strengths, offsets = self.strengths(comparison), frozen(comparison.offsets)
        squares = link_squares(offsets, frozen(comparison.ends), frozen(points), frozen(landmarks))
        to_all = np.sum(points * points, axis=1) + self.variance
        by_chance = per_row(np.add, strengths, offsets) * to_all
        return per_row(np.add, strengths * squares, offsets) / np.where(by_chance > 0, by_chance, 1)

    def strengths(self, comparison: Links) -> Vector:
        """The normalised strength a of each link."""
        return comparison.normalized(self.normalization, self.totals, self.mean_total)


def fit_vos(training: Training, given: VosOptions) -> Fit:
    space, comparison = training.space, training.landmarks
    assert isinstance(space, LinkSpace)
    assert isinstance(comparison, Links)
    count = len(comparison.objects)
    components = components_of(comparison.objects)
    params = Params(given.attraction, given.repulsion, _COHESION if len(components) > 1 else 0.0)
    mean_total = space.grand_total / count
    strengths = comparison.normalized(given.normalization, space.totals, mean_total)
    network = SparseLinks.of(comparison.offsets, comparison.ends, strengths)

    if training.fixed is None:
        start = training.rng().uniform(-1, 1, (count, training.dims or min(2, count - 1)))
        points, energy = lay_out(network, params, start)
    else:
        points, energy = _at_least_energy(training.fixed, comparison, strengths, params), 0.0
    if not 0 < np.ptp(points, axis=0).max() < _WIDEST:
        raise InvalidInput(
            f"with attraction {params.attraction:g} and repulsion {params.repulsion:g}, this "
            "network has no finite layout: choose exponents nearer to 2 and 1"
        )
    if training.fixed is None:
        points = eigen.principal_axes(points, comparison.objects)
    size = mean_distance(points)
    if training.fixed is None:
        # A median of 0, as of a symmetric map, leaves the axis as it was oriented.
        points *= np.where(np.median(points, axis=0) > 1e-4 * size, -1, 1)
    coordinates = points / size

    projection = VosProjection(
        given.normalization,
        *params,
        totals=space.totals,
        mean_total=mean_total,
        nodes=points,
        crowd=frozen(points[Groups.partition(points, EXACT_UP_TO).first].T),
        size=size,
        variance=float(coordinates.var(axis=0).sum()),
    )
    details = {"components": len(components), "links": _strongest(comparison, space.strongest)}
    if training.fixed is not None:
        return _with_free_nodes_placed(training.fixed, projection, comparison, details)
    if len(components) == 1:
        return Fit(projection, coordinates, energy, details)
    details["small_components"] = [nodes.tolist() for nodes in components[1:]]
    warning = (
        f"the network has {len(components):,} components, and the distances between them "
        f"mean nothing. The largest has {len(components[0]):,} of the "
        f"{count:,} nodes: components='largest' (--components largest) lays out that one alone"
    )
    return Fit(projection, coordinates, energy, details, [warning])


def _at_least_energy(fixed: Matrix, links: Links, strengths: Vector, params: Params) -> Matrix:
    """Given points at the scale where their energy is least; other nodes at their ideal places."""
    from scipy.sparse import csr_array
    from scipy.spatial.distance import pdist

    count, points = len(fixed), fixed.copy()
    network = csr_array((strengths, links.ends, links.offsets), (count, count))
    while (unknown := np.isnan(points[:, 0])).any():
        totals = network @ ~unknown
        if not (reached := unknown & (totals > 0)).any():
            name = links.objects.id_of(int(unknown.argmax()))
            raise InvalidInput(
                f"the node {name!r} has no point, and no links lead from it to a node that has: "
                "give it one, or leave it out"
            )
        points[reached] = (network @ np.nan_to_num(points))[reached] / totals[reached, None]
    starts = np.repeat(np.arange(count), np.diff(links.offsets))
    lengths = np.linalg.norm(points[starts] - points[links.ends], axis=1).clip(_SHORTEST)
    pairs = pdist(points[:: count // _SCALED_ON + 1]).clip(_SHORTEST)
    attraction = strengths @ lengths**params.attraction / (count * (count - 1))
    attraction += params.cohesion * np.mean(pairs**params.attraction)
    ratio = np.mean(pairs**params.repulsion) / attraction
    return np.asarray(points * ratio ** (1 / (params.attraction - params.repulsion)))


def _with_free_nodes_placed(
    fixed: Matrix, projection: VosProjection, links: Links, details: dict[str, Any]
) -> Fit:
    def placed(rows: Index) -> Matrix:
        return projection.place(replace(links.take(rows), copies=np.full(len(rows), -1)))

    points, is_free = projection.nodes / projection.size, np.isnan(fixed[:, 0])
    linked = np.flatnonzero(~is_free & (np.diff(links.offsets) > 0))
    tried = linked[:: len(linked) // _MOST_TRIED + 1]
    miss = median_miss(placed(tried), points[tried], points[~is_free]) if len(tried) > 9 else None
    if is_free.any():
        points[is_free] = placed(np.flatnonzero(is_free))
    nodes = points * projection.size
    crowd = frozen(nodes[Groups.partition(nodes, EXACT_UP_TO).first].T)
    return Fit(
        replace(projection, nodes=nodes, crowd=crowd), points, details=details | {"miss": miss}
    )


def _strongest(comparison: Links, unit: float) -> list[list[float]]:
    """Rows of [landmark, landmark, strength], the strongest first."""
    strengths = comparison.strengths
    rank = max(len(strengths) - 2 * _DRAWN_LINKS, 0)
    links = np.flatnonzero(strengths >= np.partition(strengths, rank)[rank])
    starts = np.searchsorted(comparison.offsets, links, side="right") - 1
    once = np.flatnonzero(starts < comparison.ends[links])
    best = once[np.argsort(-strengths[links[once]], kind="stable")[:_DRAWN_LINKS]]
    columns = (
        starts[best].tolist(),
        comparison.ends[links[best]].tolist(),
        strengths[links[best]] * unit,
    )
    return [[i, j, float(f"{strength:.12g}")] for i, j, strength in zip(*columns, strict=True)]
