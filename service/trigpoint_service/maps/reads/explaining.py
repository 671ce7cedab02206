"""Explains a map's columns, a shard at a time. The sums take less time than sending it would."""

from collections.abc import Sequence

from trigpoint_service.maps.catalog import OpenMap
from trigpoint_service.maps.reads.reading import read_matches, read_points, read_rows
from trigpoint_service.store.rows import Parts
from trigpoint_service.store.transactions import Store
from trigpoint_worker.analysis.explain import Explanation
from trigpoint_worker.analysis.explained_columns import ExplainedColumns
from trigpoint_worker.core.columns import extra_names
from trigpoint_worker.core.selection import Selection


def explain(
    store: Store, opened: OpenMap, roots: str, wanted: Sequence[str], selection: Selection
) -> tuple[ExplainedColumns, Explanation]:
    version = opened.version
    columns = ExplainedColumns.choose(
        wanted, opened.model, _new_kinds(store, opened), version.column_types
    )
    if version.summary.output:
        points = read_points(store, opened, roots, selection)
        return columns, columns.explain((p.points.coordinates, p.table, None) for p in points)
    parts = Parts(bool(columns.metadata), len(columns.features) > 0)
    rows = read_matches(store, opened, selection, parts)
    return columns, columns.explain((r.points.coordinates, r.table, r.objects) for r in rows)


def _new_kinds(store: Store, opened: OpenMap) -> list[str] | None:
    """The columns that objects brought after the first fit. None if no features are stored."""
    if opened.model.kind != "vectors" or not opened.version.summary.stores_objects:
        return None
    if not opened.model.recipe.shared_options.counts:
        return []
    stored = read_rows(store, opened.version, Parts(objects=True))
    return sorted({name for rows in stored for name in extra_names(rows.block())})
