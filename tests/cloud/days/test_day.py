from datetime import UTC, date
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.routines import FIRST, MINUTE, as_windows, store
from wearsplit_cloud.activities.capabilities import Capabilities
from wearsplit_cloud.activities.catalogue import CatalogueFile, load_catalogue
from wearsplit_cloud.days import history
from wearsplit_cloud.days.day import Day, from_windows
from wearsplit_cloud.days.profile import profile_of
from wearsplit_cloud.days.summaries import day_totals, day_with_times, trends
from wearsplit_cloud.domain import Segment
from wearsplit_cloud.home_assistant import sensors
from wearsplit_shared import WearsplitError
from wearsplit_shared.times import local_ms, now_ms

CATALOGUE = load_catalogue()
LONDON = ZoneInfo("Europe/London")
MIDNIGHT = local_ms(FIRST, UTC)
HOUR = 60 * MINUTE


def hours(*items):
    return [
        Segment(MIDNIGHT + round(a * HOUR), MIDNIGHT + round(b * HOUR), name)
        for a, b, name in items
    ]


def test_overlapping_windows_share_their_time_and_a_gap_stays_one():
    windows = as_windows([(0, 10, "a"), (5, 15, "a"), (10, 20, "b"), (40, 50, "b")])
    assert from_windows(windows, windows.shown) == [(0, 12, "a"), (12, 20, "b"), (40, 50, "b")]


@given(
    st.sampled_from([(date(2026, 3, 29), 23), (date(2026, 10, 25), 25), (FIRST, 24)]),
    st.lists(
        st.tuples(
            st.integers(-HOUR, 26 * HOUR),
            st.integers(1, 2 * HOUR),
            st.sampled_from(["walking", "still", "not_worn", "unknown", "new"]),
        )
    ),
    st.integers(-HOUR, 26 * HOUR),
)
def test_a_days_parts_add_up_to_its_local_length(day_and_hours, windows, now):
    (on, length), zero = day_and_hours, local_ms(day_and_hours[0], LONDON)
    stored = as_windows([(zero + at, zero + at + size, name) for at, size, name in sorted(windows)])
    known = from_windows(stored, stored.shown)
    summary = day_with_times(
        Day.of(on, LONDON, known, zero + now), CATALOGUE, Capabilities()
    ).model_dump()
    assert sum(summary["parts_s"].values()) == pytest.approx(summary["length_s"]) == length * 3600


@pytest.mark.parametrize(
    "morning, walk_at, up",
    [([], 8, 480), ([], 15, None), ([(0, 15, "resting")], 15, 900)],
)
def test_nobody_is_said_to_get_up_late_only_because_the_data_begins_late(morning, walk_at, up):
    known = hours(*morning, (walk_at, walk_at + 1, "walking"))
    assert profile_of(Day.of(FIRST, UTC, known, 2**62), CATALOGUE).up == up


def test_episodes_met_hours_and_what_is_not_observable():
    known = hours(
        (8, 8.1, "eating_soup"),
        (8.2, 8.3, "eating_pasta"),
        (10, 11, "walking"),
        (13, 13.01, "eating_chips"),
        (18, 18.2, "eating_soup"),
    )
    day = Day.of(FIRST, UTC, known, 2**62)
    summary = day_with_times(day, CATALOGUE, Capabilities({"drinking"})).model_dump()
    assert [
        (o["start"][11:16], o["seconds"]) for o in summary["habits"]["eating"]["occasions"]
    ] == [("08:00", 720), ("18:00", 720)]
    assert summary["met_hours"] == pytest.approx(3 + 0.41 * 1.5, abs=0.01)
    assert [summary["habits"][name]["observable"] for name in ("drinking", "brushing_teeth")] == [
        True,
        False,
    ]
    totals = day_totals(day, CATALOGUE, Capabilities())
    items = {
        row.item: (row.observable, row.days)
        for row in trends([totals], CATALOGUE, Capabilities({"folding_clothes"})).daily_living
    }
    assert (items["feeding"], items["laundry"], items["bathing"], len(items)) == (
        (True, 1),
        (True, 0),
        (False, 0),
        14,
    )


def test_the_activities_file_can_be_edited_and_a_bad_edit_changes_nothing(tmp_path):
    current = CatalogueFile(path := tmp_path / "activities.toml")
    path.write_text("[activities]\ngardening = { met = 3.8 }\n")
    assert (current().of("gardening").intensity, current().of("walking").met) == ("moderate", 3)
    path.write_text('[activities]\ngardening = { met = 1, item = "weeding" }\n')
    assert current().of("gardening").met == 3.8
    with pytest.raises(WearsplitError, match="'weeding' is not one of"):
        load_catalogue(path)


def test_a_day_follows_windows_that_arrive_late(backend):
    device = backend.enrol()
    for late in ((8, 9, "walking"), (9, 10, "walking")):
        store(backend.database, device, hours(late))
        with backend.database.read() as tx:
            (day,) = history.load_days(tx, backend.wearer(), FIRST, FIRST, now_ms())
        assert day.totals_s["walking"] == (late[1] - 8) * 3600


def test_the_bathroom_tap_favours_brushing_until_it_is_off_or_stale():
    readings = [(0, "bathroom", True), (100_000, "tap", True), (200_000, "tap", False)]
    scores = np.tile([0.2, 0.8, 0.0], (4, 1))
    narrowed = sensors.narrowed(
        scores,
        np.array([-1, 150_000, 250_000, 1_000_000]),
        ["brushing_teeth", "eating_soup"],
        readings,
        CATALOGUE,
    )
    assert narrowed[:, 0] == pytest.approx([0.2, 3 / 3.08, 0.6 / 0.68, 0.2])
