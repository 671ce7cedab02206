"""Labels and metadata are matched with the objects by name, wherever both have names."""

from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import trigpoint
from trigpoint import InvalidInput, LimitExceeded, MapWarning, Vectors

pytestmark = pytest.mark.filterwarnings("error::trigpoint.MapWarning")

IDS = list("abcdef")
FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(6, 2)), IDS, ["x", "y"])
GROUPS = pd.Series(list("ppqqrr"), IDS, name="group")
SHUFFLED = [4, 2, 0, 5, 1, 3]
COLUMNS = {
    "text": ["=1+1", "", "007", None, "名前\0", "<b>"],
    "year": [2025, None, -(2**63), 2**53 + 1, 0, 1],
    "depth": [0.1, 1e300, None, -0.5, 2.5, 3.5],
    "wet": [True, False, None, True, True, False],
    "day": [date(2026, 3, 1)] * 5 + [None],
    "seen": [None] + [datetime(2026, 3, 1, 9, 30, 0, 250)] * 5,
    "sent": [datetime(2026, 3, 1, 9, 30, tzinfo=UTC)] * 6,
}
TABLE = pd.DataFrame(COLUMNS, IDS, dtype=object)
KEYED = TABLE.rename_axis("id").reset_index().iloc[SHUFFLED].reset_index(drop=True)


@pytest.fixture
def fit(embedded, name):
    return lambda objects, **given: embedded.fit(objects, name=name, replace=True, **given).points()


@pytest.mark.parametrize(
    "blocks", [lambda frame: frame, lambda frame: iter([frame[:4], frame[4:]])]
)
@pytest.mark.parametrize("labels", [GROUPS.iloc[SHUFFLED], dict(GROUPS.iloc[SHUFFLED], z="other")])
def test_labels_are_matched_by_id(labels, blocks, fit):
    assert fit(blocks(FRAME), labels=labels).labels == list(GROUPS)


def test_labels_are_matched_with_an_index_of_numbers(fit):
    frame, groups = FRAME.reset_index(drop=True), GROUPS.reset_index(drop=True)
    assert fit(frame.iloc[SHUFFLED], labels=groups).labels == list(groups[SHUFFLED])
    assert fit(frame[2:], labels=groups, ids=list("wxyz")).labels == list(groups[2:])
    with pytest.warns(MapWarning, match="another order"):
        assert fit(frame, labels=groups.iloc[SHUFFLED]).labels == list(groups)


def test_position_stands_where_one_side_has_no_names(fit):
    shuffled = GROUPS.iloc[SHUFFLED]
    assert fit(FRAME.to_numpy(), labels=shuffled).labels == list(shuffled)
    assert fit(FRAME, labels=shuffled.reset_index(drop=True)).labels == list(shuffled)
    assert fit(FRAME.to_numpy(), ids=IDS, labels=shuffled).labels == list(GROUPS)
    with pytest.warns(MapWarning, match="none of the ids"):
        assert fit(FRAME.to_numpy(), ids=list("uvwxyz"), labels=shuffled).labels == list(shuffled)


def test_whole_numbers_are_one_class_whatever_their_type(embedded, name):
    fitted = embedded.fit(FRAME, name=name, labels=[0, 1] * 3)
    added = fitted.add(FRAME.to_numpy()[:3], labels=pd.Series([0, 1, None]))
    assert added.labels == ["0", "1", None]
    assert fitted.points(where={"label": 1.0}).ids == ["b", "d", "f", added.ids[1]]


FORMS = {
    "dict of lists": COLUMNS,
    "list of dicts": TABLE.to_dict("records"),
    "frame by position": TABLE.reset_index(drop=True),
    "frame by index": TABLE.iloc[SHUFFLED],
    "frame by its column id": KEYED,
    "dict of dicts": TABLE.iloc[SHUFFLED].to_dict(),
    "records by id": KEYED.to_dict("records"),
    "polars": pl.from_dict(KEYED.to_dict("list")),
    "Arrow": pa.table(KEYED.to_dict("list")),
}


@pytest.mark.parametrize("form", FORMS)
def test_metadata_comes_back_as_it_was_given(form, fit):
    metadata = fit(FRAME, metadata=FORMS[form]).metadata
    assert metadata == COLUMNS
    assert all(list(map(type, metadata[c])) == list(map(type, COLUMNS[c])) for c in COLUMNS)


def test_the_types_of_pandas_and_numpy_become_pythons(fit):
    zone = timezone(timedelta(hours=2))
    table = pd.DataFrame(
        {
            "count": pd.array([1, None, 3], "Int64"),
            "soil": pd.Categorical(["clay", None, "sand"]),
            "ph": np.array([6.5, np.nan, 7], np.float32),
            "seen": pd.to_datetime(["2026-03-01 09:30", None, None]),
            "sent": pd.to_datetime(["2026-03-01 09:30", None, None]).tz_localize(zone),
        }
    )
    assert fit(FRAME[:3], metadata=table).metadata == {
        "count": [1, None, 3],
        "soil": ["clay", None, "sand"],
        "ph": [6.5, None, 7.0],
        "seen": [datetime(2026, 3, 1, 9, 30), None, None],
        "sent": [datetime(2026, 3, 1, 7, 30, tzinfo=UTC), None, None],
    }


def test_a_sample_table_is_matched_by_the_column_that_holds_the_ids(fit):
    table = (
        pd.DataFrame({"sample-id": IDS, "depth": range(6)}).iloc[SHUFFLED].reset_index(drop=True)
    )
    assert fit(FRAME, metadata=table).metadata["depth"] == list(range(6))


def test_a_call_adds_to_the_metadata_that_the_objects_carry(fit):
    objects = Vectors(FRAME, metadata={"a": [1] * 6, "b": [2] * 6})
    assert fit(objects, metadata={"b": ["x"] * 6}).metadata == {"a": [1] * 6, "b": ["x"] * 6}


FAULTS = {
    "'c' is not in the metadata": {"metadata": TABLE.drop("c")},
    "'c' is not in the labels": {"labels": GROUPS.drop("c")},
    "'a' has two rows": {"metadata": pd.concat([TABLE, TABLE[:1]])},
    "5 values in the metadata column 'year' for 6": {"metadata": {"year": [1] * 5}},
    "'label' cannot name a metadata column": {"metadata": {"label": [1] * 6}},
    "'id' cannot name a metadata column": {"metadata": {"id": IDS}},
    "name must be 1 to 200 printable characters, not 3": {"metadata": {3: [1] * 6}},
    "'year' has both whole numbers and text": {"metadata": {"year": [1] * 5 + ["?"]}},
    "'tags' has the list": {"metadata": {"tags": [["a", "b"]] * 6}},
    "'raw' has the bytes": {"metadata": [{"raw": b"a"}] * 6},
    "over 64 bits": {"metadata": {"big": [2**64] * 6}},
    "must be a DataFrame, a dict of columns or a list of dicts": {"metadata": "samples.tsv"},
    "one column, not a table": {"labels": TABLE},
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(message, fit):
    with pytest.raises(InvalidInput, match=message):
        fit(FRAME, **FAULTS[message])


def test_a_map_has_a_limit_of_columns(fit):
    with pytest.raises(LimitExceeded, match="256 metadata columns"):
        fit(FRAME, metadata={f"c{k}": [1] * 6 for k in range(257)})


def test_a_reserved_name_is_changed_as_it_is_in_a_file(fit, tmp_path):
    FRAME.assign(batch="one").to_csv(tmp_path / "table.csv")
    from_file = trigpoint.read(tmp_path / "table.csv", label_column="none").metadata
    assert "batch" not in from_file
    assert fit(FRAME, metadata={"batch": ["one"] * 6}).metadata == from_file
