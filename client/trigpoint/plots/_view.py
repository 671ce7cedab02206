"""A scene prepared for drawing: which points are shown, where, and how they look."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from trigpoint.plots import _network, _overlays
from trigpoint.plots._colors import ColorScale, Groups, by_text, coloring
from trigpoint.plots._columns import Column, Numbers, Texts, as_texts, read_column
from trigpoint.plots._options import Options
from trigpoint.plots._positions import (
    UMatrix,
    Unit,
    spread_in_cells,
    spread_vertically,
    u_matrix_of,
)
from trigpoint.plots._scene import Scene
from trigpoint.plots._sizes import SizeScale, sizing
from trigpoint_worker.core.category_order import ranks

FITTED, LANDMARK, ADDED = range(3)

MAX_NAMED = 100
"""A map of up to this many points shows all ids."""
MAX_MARKED = 3_000
"""Landmarks or added points get their own marker up to this count."""
MAX_OUTLINED = 300
"""Up to this count they are drawn over the other points. More would hide the map."""
MAX_GROUP_LABELS = 30

_MAX_ADDED_NAMED = 20
# More distinct texts than this are no categories whose colours anyone remembers.
_MAX_CATEGORIES = 10_000
# Once more than this share of a map was added, to mark it all says nothing. The latest batches are
# then marked, up to the second share.
_MOSTLY_ADDED, _RECENT = 2 / 3, 0.1


@dataclass(frozen=True, eq=False)
class View:
    scene: Scene
    options: Options
    rows: NDArray[np.intp]
    """The scene's points that are shown: all that the options select, or a sample."""
    roles: NDArray[np.uint8]
    """`FITTED`, `LANDMARK` or `ADDED`. If all are landmarks, none is marked as one."""
    _columns: dict[str, Column] = field(default_factory=dict)

    @classmethod
    def of(cls, scene: Scene, options: Options, limit: int) -> Self:
        return cls._of_rows(scene, options, options.rows, limit)

    @classmethod
    def _of_rows(cls, scene: Scene, options: Options, rows: NDArray[np.intp], limit: int) -> Self:
        roles = _roles(scene)
        rows = rows if len(rows) <= limit else rows[_sample(roles[rows], limit)]
        return cls(scene, options, rows, roles[rows])

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def total(self) -> int:
        """The number of points that the options select."""
        return len(self.options.rows)

    @property
    def is_whole(self) -> bool:
        return len(self) == len(self.scene.points)

    @cached_property
    def reference(self) -> "View":
        """The points that ellipses and arrows are computed from."""
        if (rows := self.options.reference) is None:
            return self
        return self._of_rows(self.scene, self.options, rows, len(rows))

    @cached_property
    def is_added(self) -> NDArray[np.bool_]:
        """Also for those that are not marked as added."""
        return self.scene.points.batch[self.rows] > 0

    @property
    def is_network(self) -> bool:
        return _network.is_network(self.scene)

    @cached_property
    def ids(self) -> list[str]:
        ids = self.scene.points.ids
        return ids if self.is_whole else [ids[row] for row in self.rows.tolist()]

    @cached_property
    def names(self) -> list[str]:
        """What to write beside each point: its id, unless a network has names for its nodes."""
        if not self.is_network or _network.NAME_COLUMN not in self.options.columns:
            return self.ids
        names = self.scene.points.metadata[_network.NAME_COLUMN]
        return [str(names[row] or id) for row, id in zip(self.rows, self.ids, strict=True)]

    def column(self, name: str) -> Column:
        if name not in self._columns:
            whole = _whole_column(self.scene, name)
            self._columns[name] = whole if self.is_whole else whole.take(self.rows)
        return self._columns[name]

    @cached_property
    def unit(self) -> Unit:
        return Unit.of(self.scene.points.coordinates[:, self.options.axes])

    @cached_property
    def positions(self) -> NDArray[np.float64]:
        """Where to draw each point, in `unit`: two or three columns."""
        positions = self.unit.scale(
            self.scene.points.coordinates[self.rows[:, None], self.options.axes]
        )
        if self.scene.axes == 1:
            return spread_vertically(positions[:, 0])
        if self.u_matrix is not None:
            return spread_in_cells(positions, float(np.linalg.norm(self.u_matrix.steps[0])))
        return positions

    @cached_property
    def framed(self) -> NDArray[np.bool_]:
        """The points that the frame is fitted to: all, or a large network's main component."""
        outside = _network.outside_main_component(self.scene) if len(self) > MAX_NAMED else set()
        inside = np.array([id not in outside for id in self.ids] if outside else [], dtype=bool)
        return inside if inside.any() else np.ones(len(self), dtype=bool)

    @cached_property
    def links(self) -> _network.Links:
        return _network.links_between(self.scene, self.ids)

    @cached_property
    def u_matrix(self) -> UMatrix | None:
        return u_matrix_of(self.scene, self.options.axes, self.unit)

    @cached_property
    def colors(self) -> Groups | ColorScale:
        return coloring(self.column(self.options.color))

    @cached_property
    def link_sizes(self) -> SizeScale | None:
        """Sizes by the strength of the drawn links. An added node without any has a gap."""
        totals = self.links.totals(len(self))
        if not totals.any():
            return None
        return sizing(Numbers("", np.where(self.is_added & (totals == 0), np.nan, totals)))

    @cached_property
    def sizes(self) -> SizeScale | None:
        name = self.options.size
        return self.link_sizes if name is None else sizing(self.column(name))

    @cached_property
    def relative_diameters(self) -> NDArray[np.float64]:
        if self.sizes is not None:
            return self.sizes.diameters(self.sizes.values)
        return np.full(len(self), 1.0 if self.u_matrix is None else 0.8)

    @cached_property
    def shapes(self) -> Texts | None:
        """Its `ranks` count from 0 over the whole map, so that `where` changes no marker."""
        if self.options.shape is None:
            return None
        whole = as_texts(_whole_column(self.scene, self.options.shape))
        return replace(whole, ranks=whole.ranks.argsort().argsort()).take(self.rows)

    @cached_property
    def path_steps(self) -> NDArray[np.intp]:
        if not (columns := list(map(self.column, self.options.paths))):
            return np.empty((0, 2), np.intp)
        return _overlays.path_steps(columns[0], columns[1] if columns[1:] else None)

    @cached_property
    def ellipse_groups(self) -> Groups | None:
        if self.options.ellipses is None:
            return None
        groups = coloring(self.reference.column(self.options.ellipses))
        if not isinstance(groups, Groups):
            return by_text(as_texts(groups.column))
        if self.ellipses_match_colors and isinstance(shown := self.colors, Groups):
            color_of = dict(zip(shown.names, shown.colors, strict=True))
            return replace(groups, colors=list(map(color_of.get, groups.names, groups.colors)))
        return groups

    @cached_property
    def ellipses(self) -> list[_overlays.Ellipse]:
        groups = self.ellipse_groups
        return [] if groups is None else _overlays.ellipses_around(groups, self.reference.positions)

    @property
    def ellipses_match_colors(self) -> bool:
        return self.options.ellipses == self.options.color and isinstance(self.colors, Groups)

    def arrows(self, axes: Sequence[int]) -> list[_overlays.Arrow]:
        """The arrows of a view along these axes."""
        if not (names := self.options.arrows):
            return []
        basis = self.reference
        features = {trend.name: trend for trend in self.scene.features}
        columns = [basis.column(name) for name in names if name not in features]
        numbers = [column for column in columns if isinstance(column, Numbers)]
        trends = _overlays.trends_of(numbers, basis.positions, axes)
        named = (features[name] for name in names if name in features)
        trends += [_overlays.on_axes(trend, self.options.axes) for trend in named]
        trends = _overlays.strongest(trends) if self.options.best_arrows else trends
        return _overlays.arrows_for(trends, basis.positions[basis.framed], self.unit)

    def named_rows(self) -> NDArray[np.intp]:
        """The points whose ids to write: a network's newest nodes, then the largest first."""
        if not self.is_network and len(self) > MAX_NAMED:
            return np.empty(0, dtype=np.intp)
        priority = self.relative_diameters.copy()
        if self.is_network:
            priority[np.flatnonzero(self.is_added)[-_MAX_ADDED_NAMED:]] = np.inf
        rows = np.argsort(-priority, kind="stable")
        return rows[self.framed[rows]]

    def label_rows(self, groups: Groups, positions: NDArray[np.float64]) -> list[int]:
        """Where to write labels: a central point of each large group that forms a cluster."""
        if len(self) <= MAX_NAMED or self.is_network or groups.column.name == "batch":
            return []
        sample = drawing_order(len(positions))[:20_000]
        xy, codes = positions[sample], groups.codes[sample]
        rows = []
        for code in groups.largest(MAX_GROUP_LABELS):
            members = codes == code
            # The text would hide a small group, and says nothing of one that is most of the map.
            is_of_use = max(10, len(codes) / 200) <= members.sum() <= 0.6 * len(codes)
            if is_of_use and (row := _central_row(xy, members)) is not None:
                rows.append(int(sample[row]))
        return rows


def drawing_order(count: int) -> NDArray[np.intp]:
    """A fixed shuffle, so that the group that came last does not hide the others."""
    return np.random.default_rng(0).permutation(count)


def _whole_column(scene: Scene, name: str) -> Column:
    column, order = read_column(scene.points, name), scene.category_order
    if isinstance(column, Texts) and name in order and len(column.values) <= _MAX_CATEGORIES:
        return replace(column, ranks=np.array(ranks(order, name, column.values), np.intp))
    return column


def _roles(scene: Scene) -> NDArray[np.uint8]:
    landmarks = set(scene.landmark_ids)
    is_landmark = np.array([id in landmarks for id in scene.points.ids], dtype=bool)
    is_added = scene.points.batch > 0
    roles = np.full(len(scene.points), FITTED, dtype=np.uint8)
    if not (is_landmark | is_added).all():
        roles[is_landmark & ~is_added] = LANDMARK
    roles[_recent(scene.points.batch)] = ADDED
    return roles


def _recent(batch: NDArray[np.int64]) -> NDArray[np.bool_]:
    """The points to mark as added. The last batch counts, unless it is most of the map itself."""
    if np.count_nonzero(batch) <= _MOSTLY_ADDED * len(batch):
        return batch > 0
    first = min(int(np.quantile(batch, 1 - _RECENT, method="higher")) + 1, int(batch.max()))
    return batch >= (first if np.mean(batch >= first) <= _MOSTLY_ADDED else first + 1)


def _sample(roles: NDArray[np.uint8], size: int) -> NDArray[np.intp]:
    """Random rows, with all landmarks and all added points if they are few enough to mark."""
    priority = np.random.default_rng(0).random(len(roles))
    for role in (LANDMARK, ADDED):
        if np.count_nonzero(roles == role) <= MAX_MARKED:
            priority[roles == role] = -1
    return np.sort(np.argpartition(priority, size)[:size])


def _central_row(xy: NDArray[np.float64], members: NDArray[np.bool_]) -> int | None:
    """Of some members with mostly other members nearby, the one amid the most of them."""
    rows = np.flatnonzero(members)
    near, wide = min(len(rows), 30) - 1, len(rows) // 2
    # By chance alone, a large group has many members around any point.
    enough = (1 + members.mean()) / 2
    scores = {}
    for row in rows[:30].tolist():
        squares = np.einsum("ij,ij->i", offsets := xy - xy[row], offsets)
        nearest = squares.argpartition([near, wide])
        if members[nearest[:near]].mean() > enough:
            scores[row] = members[nearest[:wide]].mean().round(1), -squares[nearest[wide]]
    return max(scores, key=scores.__getitem__, default=None)
