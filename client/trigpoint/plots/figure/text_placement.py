"""Where to write texts beside points, so that none covers another."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text
from numpy.typing import NDArray

from trigpoint.plots.figure.text import MUTED

_Array = NDArray[np.float64]

# Right, left, above and below come first; then the directions between them.
_ANGLES = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 20, 160, 340, 200])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class FreeSpace:
    """The part of a frame (two corners) that no dot or text covers yet."""

    def __init__(self, frame: _Array) -> None:
        self._frame = frame
        self._centers, self._halves = np.empty((0, 2)), np.empty((0, 2))

    def cover(self, centers: _Array, halves: _Array) -> None:
        self._centers = np.vstack([self._centers, centers])
        self._halves = np.vstack([self._halves, halves])

    def reserve(
        self,
        anchor: _Array,
        size: _Array,
        gaps: Sequence[float],
        towards: _Array | None = None,
        crowd: _Array | None = None,
    ) -> tuple[_Array, float] | None:
        """Cover the nearest free box of this size, and return its centre and its gap.

        The box is one of `gaps` away from the anchor, or on it for a gap of 0. Of those that are
        equally near, it is the one that covers least of the points in `crowd`.
        """
        half, directions = size / 2, _DIRECTIONS
        if towards is not None:
            directions = np.vstack([towards, directions[np.argsort(-directions @ towards)]])
        for gap in gaps:
            offset = half * (1.5 * directions).clip(-1, 1) if gap else 0
            candidates = anchor + gap * directions + offset
            inside = (candidates - half >= self._frame[0]) & (candidates + half <= self._frame[1])
            overlaps = np.abs(candidates[:, None] - self._centers) < half + self._halves
            if len(free := candidates[inside.all(axis=1) & ~overlaps.all(axis=2).any(axis=1)]):
                if crowd is not None:
                    hidden = [(np.abs(crowd - each) < half).all(axis=1).sum() for each in free]
                    free = free[np.argsort(hidden, kind="stable")]
                self.cover(free[0], half)
                return free[0], gap
        return None


class TextWriter:
    """Writes texts on a map, each where it is nearest to its point. Lengths are in points."""

    def __init__(self, axes: Axes) -> None:
        self._axes, self._pixels = axes, axes.figure.dpi / 72
        self._space = FreeSpace(axes.bbox.get_points() / self._pixels)
        if legend := axes.get_legend():
            box = legend.get_window_extent().get_points() / self._pixels
            self._space.cover(box.mean(axis=0), (box[1] - box[0]) / 2)

    def on_paper(self, xy: _Array) -> _Array:
        return np.asarray(self._axes.transData.transform(xy) / self._pixels)

    def size_of(self, text: Text) -> _Array:
        text.set_figure(self._axes.figure)
        return np.asarray(np.divide(text.get_window_extent().size, self._pixels))

    def avoid(self, xy: _Array, radii: _Array) -> None:
        self._space.cover(self.on_paper(xy), np.outer(radii, [0.8, 0.8]))

    def write(
        self,
        text: Text,
        xy: _Array,
        gaps: Sequence[float],
        *,
        radius: float = 0,
        padding: float = 1.5,
        lift: float = 0,
        towards: _Array | None = None,
        crowd: _Array | None = None,
    ) -> bool:
        """Write beside a dot of this radius, with a leader line if far, and say if it fitted."""
        axes, pixels = self._axes, self._pixels
        text.set(ha="center", va="center", zorder=7, clip_on=False, in_layout=False)
        axes.add_artist(text)
        size, anchor = self.size_of(text), self.on_paper(xy) + np.array([0, lift])
        crowd = None if crowd is None else self.on_paper(crowd)
        found = self._space.reserve(
            anchor, size + padding, [radius + g for g in gaps], towards, crowd
        )
        if found is None:
            text.remove()
            return False
        center, to_data = found[0], axes.transData.inverted()
        text.set_position(tuple(to_data.transform(center * pixels)))
        if found[1] - radius > 8:
            edge = anchor.clip(center - size / 2, center + size / 2)
            leader = to_data.transform(np.array([anchor, edge]) * pixels)
            axes.plot(*leader.T, color=MUTED, linewidth=0.4, zorder=2)
        return True
