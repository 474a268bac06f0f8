"""These tests check which time is called out, paused or off, and how like hours are compared."""

from datetime import UTC, timedelta

import numpy as np
import pytest

from support.routines import FIRST, MINUTE, note_period, store
from wearsplit_cloud.activities.capabilities import Capabilities
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.days import history, like_hours
from wearsplit_cloud.days.baseline import Baseline
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.profile import DayProfile, profile_of
from wearsplit_cloud.days.summaries import DayTotals, day_totals
from wearsplit_cloud.domain import Segment
from wearsplit_cloud.store import devices, pauses, wearers
from wearsplit_shared.times import local_ms

CATALOGUE = load_catalogue()
MIDNIGHT, HOUR = local_ms(FIRST, UTC), 60 * MINUTE


def ms(hour):
    return MIDNIGHT + round(hour * HOUR)


def first_day(backend, now=30):
    with backend.database.read() as tx:
        return history.load_days(tx, backend.wearer(), FIRST, FIRST, ms(now))[0]


def stated(reason, start, end):
    return [{"reason": reason, "start": start, "end": end}]


@pytest.mark.parametrize(
    ("gap", "periods", "hours", "out"),
    [
        ((10, 13), {"contact": (0, 24)}, [], [(10, 13)]),
        ((10, 10.2), {"contact": (0, 24)}, [], []),
        ((10, 13), {}, [], []),
        ((10, 13), {"contact": (0, 11)}, [], [(10, 11)]),
        ((10, 13), {}, stated("out", "09:00", "12:00"), [(10, 12)]),
        ((10, 13), {"contact": (0, 24)}, stated("off", "10:30", "12:30"), []),
        ((10, 13), {"contact": (0, 24)}, stated("off", "09:00", "11:00"), [(11, 13)]),
        ((10, 13), {"contact": (0, 24), "charging": (10.1, 13)}, [], []),
        ((1, 7), {"contact": (0, 24)}, stated("upgrade", "21:00", "08:00"), []),
    ],
    ids=[
        "an outing",
        "a drop-out",
        "a dead agent",
        "the agent dies meanwhile",
        "said to be out",
        "said to be off at about that time",
        "out after it was off",
        "charging",
        "an upgraded site's night",
    ],
)
def test_what_a_gap_is_called(backend, gap, periods, hours, out):
    device = backend.enrol()
    store(
        backend.database, device, [(ms(0), ms(gap[0]), "sitting"), (ms(gap[1]), ms(24), "sitting")]
    )
    for kind, period in periods.items():
        note_period(backend.database, device, kind, *map(ms, period))
    with backend.database.write() as tx:
        wearers.change_settings(tx, device, "test", excused_hours=hours)
    day = first_day(backend)
    assert day.out == [(ms(start), ms(end)) for start, end in out]
    totals = day_totals(day, CATALOGUE, Capabilities())
    assert totals.out_s == sum(3600 * (end - start) for start, end in out)
    assert totals.parts_s["missing"] == pytest.approx(3600 * (gap[1] - gap[0]))


def test_waiting_for_the_next_batch_is_not_being_out(backend):
    device = backend.enrol()
    store(backend.database, device, [(ms(8), ms(10), "sitting")])
    note_period(backend.database, device, "contact", ms(8), ms(13))
    with backend.database.write() as tx:
        devices.change(tx, device, report={"batch_s": 3600})
    assert [first_day(backend, now).out for now in (11, 12)] == [[], [(ms(10), ms(12))]]


def test_a_pause_is_not_an_outing_and_its_day_teaches_nothing(backend):
    device = backend.enrol()
    store(backend.database, device, [(ms(0), ms(18), "sitting")])
    note_period(backend.database, device, "contact", ms(0), ms(24))
    assert len(Baseline.after([profile_of(first_day(backend), CATALOGUE)]).days) == 1
    with backend.database.write() as tx:
        pauses.add(tx, device, ms(20), ms(100), "In hospital", "test")
    profile = profile_of(first_day(backend), CATALOGUE)
    assert profile.quarters == "r" * 72 + "o" * 8 + "p" * 16
    assert Baseline.after([profile]).days == []


def test_stillness_on_the_charger_is_not_time_seen(backend):
    device = backend.enrol()
    store(backend.database, device, [(ms(8), ms(9), "still"), (ms(9), ms(10), "still")])
    note_period(backend.database, device, "charging", ms(9), ms(10))
    assert profile_of(first_day(backend), CATALOGUE).seen_s[8:10] == [3600, 0]


@pytest.mark.parametrize("state", ["not_worn", "still"])
def test_weeks_on_a_table_do_not_become_usual(state):
    def on_a_table(n):
        knock = Segment(ms(24 * n), ms(24 * n + 0.2), "unknown")
        segments = [knock, Segment(knock.end_ms, ms(24 * n + 24), state)]
        return profile_of(Day.of(FIRST + timedelta(n), UTC, segments, 2**61), CATALOGUE)

    assert Baseline.after([on_a_table(n) for n in range(14)]).days == []


def test_days_that_an_earlier_release_stored_still_load_and_count():
    day = Day.of(FIRST, UTC, [Segment(ms(0), ms(24), "sitting")], 2**61)
    old = profile_of(day, CATALOGUE).model_dump(mode="json", exclude={"is_paused"})
    old |= {"quiet": [], "absent": [], "moved_ms": None, "observed": 1.0, "daytime_s": {}}
    old["hourly_s"] = {
        k: old["hourly_s"][k] for k in ("observed", "walking", "active", "sedentary")
    }
    profile = DayProfile.model_validate(old)
    assert (profile.out_s, like_hours.is_whole(profile)) == (0, True)
    totals = day_totals(day, CATALOGUE, Capabilities()).model_dump(exclude={"out_s", "paused_s"})
    assert DayTotals.model_validate(totals).out_s == 0


def test_missing_the_busy_hour_is_not_walking_less():
    amounts, seen = np.full((11, 24), 10.0), np.ones((11, 24))
    amounts[:, 10] = 500
    amounts[0, 10] = seen[0, 10] = 0
    assert like_hours.standardised(amounts, seen, np.ones(24)) == pytest.approx(
        [23 * 10 + 500] * 11
    )


def test_an_hour_that_is_never_seen_takes_its_neighbours_pace():
    amounts, seen = np.tile(np.arange(24.0), (10, 1)), np.ones((10, 24))
    amounts[:, 10:13] = seen[:, 10:13] = 0
    assert like_hours.pace(amounts, seen) == pytest.approx(range(24))
