"""Made-up nights, naps and tables. They test the rules, and say nothing about accuracy."""

import itertools
import json
from dataclasses import replace
from datetime import UTC, timedelta
from pathlib import Path

import numpy as np
import pytest

from support.backend import Backend, batch_of
from support.routines import FIRST
from wearsplit_cloud.days import history
from wearsplit_cloud.days.nights import day_sleep
from wearsplit_cloud.days.phrases import clock
from wearsplit_cloud.domain import Windows
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.times import HOUR_MS, local_ms


def sleeping_by(weights):
    shipped = load_model("everyday")
    return replace(shipped, calibration={**shipped.calibration, "sleep": weights})


MODEL = load_model("everyday")
MEASURER, MIDNIGHT_MS = Measurer(MODEL), local_ms(FIRST, UTC)
# Each kind is a list of (every so many windows, the steps, movement and turn of such a window).
KINDS = {
    "walk": [(1, (9, 16, 1))],
    "busy": [(1, (0, 12, 5))],
    "sleep": [(240, (0, 14, 8))],
    "restless": [(9, (0, 6, 0)), (120, (0, 14, 8))],
    "tremor": [(1, (0, 4, 0)), (240, (0, 14, 8))],
    "steady tremor": [(1, (0, 1, 0))],
    "table": [],
    "bumped": [(200, (0, 9, 1))],
    "gap": [],
}


def as_codes(hour, *parts):
    """Windows as the edge would send them, for parts of (kind, minutes) from this hour of FIRST."""
    levels, kept = [], []
    for kind, minutes in parts:
        levels.append(np.zeros((12 * minutes, 4), int))
        for every, own in KINDS[kind]:
            levels[-1][every // 2 :: every, :3] = own
        kept += [kind != "gap"] * 12 * minutes
    summaries = epoch_summary.pack(np.concatenate(levels).T)
    table = np.pad(summaries, ((0, 0), (MODEL.plan.width - 2, 0)))[kept]
    starts_ms = MIDNIGHT_MS + round(hour * HOUR_MS) + 5000 * np.flatnonzero(kept)
    return Codes(starts_ms, np.zeros(len(table), bool), table)


def whole(hour, *parts, measurer=MEASURER):
    return measurer.whole(as_codes(hour, *parts))


def sleep_on(windows, offset=0):
    return day_sleep(windows, FIRST + timedelta(offset), UTC)


def times_of(night):
    return clock(night.to_bed_ms, UTC), clock(night.up_ms, UTC)


def naps_in(windows):
    return sleep_on(windows, -1)[1] + sleep_on(windows)[1]


@pytest.mark.parametrize(
    ("parts", "doubt"),
    [
        ([("walk", 6), ("sleep", 240), ("walk", 6)], ""),
        ([("busy", 20), ("sleep", 120), ("gap", 20), ("sleep", 120), ("busy", 20)], ""),
        ([("sleep", 240), ("walk", 20)], "cut short by the start of the data"),
        ([("walk", 20), ("sleep", 240), ("walk", 1)], "cut short by the end of the data"),
        (
            [("walk", 20), ("sleep", 240), ("gap", 300), ("walk", 5)],
            "cut short by a gap in the data",
        ),
        (
            [("walk", 20), ("sleep", 240), ("table", 200), ("walk", 5)],
            "cut short by time when the device seemed not to be worn",
        ),
    ],
)
def test_a_night_is_doubtful_unless_its_start_and_its_end_were_seen(parts, doubt):
    assert sleep_on(whole(-1, *parts))[0].doubt == doubt


@pytest.mark.parametrize(("kind", "cause"), [("gap", "a gap"), ("table", "not to be worn")])
def test_unseen_hours_leave_one_doubtful_night_and_no_nap(kind, cause):
    windows = whole(-2, ("walk", 60), ("sleep", 180), (kind, 120), ("sleep", 180), ("walk", 20))
    night = sleep_on(windows)[0]
    assert (times_of(night), night.times_up, naps_in(windows)) == (("23:00", "07:00"), 0, [])
    assert (night.doubt.split()[0], cause in night.doubt) == ("incomplete", True)
    assert 5 * HOUR_MS < night.asleep_ms <= 6 * HOUR_MS


def test_the_first_hour_of_a_night_is_no_nap_when_the_data_ends_there():
    assert naps_in(whole(-3, ("walk", 60), ("sleep", 80))) == []


def test_two_long_sleeps_are_one_night_with_a_long_waking():
    windows = whole(-3, ("walk", 60), ("sleep", 220), ("walk", 100), ("sleep", 220), ("walk", 20))
    night = sleep_on(windows)[0]
    assert (times_of(night), night.wakings, night.times_up) == (("22:00", "07:00"), 1, 1)
    assert (night.asleep_ms / HOUR_MS, naps_in(windows)) == (pytest.approx(7, abs=0.4), [])


@pytest.mark.parametrize(("hour", "offset"), [(14.5, 0), (17.5, 0), (18.5, 1), (23, 1)])
def test_a_sleep_belongs_to_the_day_on_which_it_ends_unless_it_began_in_the_evening(hour, offset):
    windows = whole(hour - 0.25, ("walk", 15), ("sleep", 300), ("walk", 15))
    assert [bool(sleep_on(windows, day)[0]) for day in (0, 1)] == [offset == 0, offset == 1]
    assert naps_in(windows) == []


def test_small_movements_all_night_do_not_hide_it():
    night = sleep_on(whole(-1, ("walk", 20), ("restless", 360), ("walk", 20)))[0]
    assert night.asleep_ms > 5 * HOUR_MS


@pytest.mark.parametrize(("hour", "is_night"), [(0, True), (12, False)])
def test_little_sleep_over_many_hours_is_a_night_only_at_night(hour, is_night):
    windows = whole(hour, ("busy", 300))
    windows.columns["asleep"][(np.arange(len(windows)) // 360) % 3 == 1] = 1  # 3 times 30 minutes
    assert bool(sleep_on(windows)[0]) == is_night


@pytest.mark.parametrize("kind", ["table", "bumped"])
@pytest.mark.parametrize("minutes", [50, 85, 170])
def test_a_device_that_was_put_down_never_sleeps_but_a_wearer_does(kind, minutes):
    put_down, nap = (whole(12, ("busy", 60), (k, minutes), ("busy", 30)) for k in (kind, "sleep"))
    assert (put_down.asleep.sum(), nap.asleep.sum() > 12 * minutes / 2) == (0, True)


def test_a_bumped_table_is_not_worn_all_night_but_a_tremor_is_worn_and_awake():
    table = whole(-1, ("walk", 5), ("bumped", 480), ("walk", 5))
    assert (set(table[60:-60].columns["wear"]), table.worn.sum()) == ({"not_worn"}, 120)
    for kind in ("tremor", "steady tremor"):
        tremor = whole(12, (kind, 200))
        assert (tremor.worn.all(), tremor.asleep.any()) == (True, False)


def test_live_equals_offline_however_the_batches_are_cut(tmp_path):
    parts = [("busy", 20), ("table", 45), ("sleep", 130), ("gap", 100), ("sleep", 100)]
    codes = as_codes(-1, *parts, ("bumped", 190), ("walk", 10))
    backend, rng = Backend(tmp_path, MODEL), np.random.default_rng(0)
    ann, offline = backend.enrol(), MEASURER.whole(codes)
    cuts = sorted({0, len(codes), *rng.integers(len(codes), size=40).tolist(), *range(880, 920, 5)})
    for first, end in itertools.pairwise(cuts):
        backend.send(ann, batch_of(codes[first:end], MODEL.plan, first))
    assert [row[5:] for row in backend.rows(ann)] == [row[5:] for row in offline.rows()]
    with backend.database.read() as tx:
        (day,) = history.load_days(tx, backend.wearer(), FIRST, FIRST, 2**60)
    assert day.sleep.night == sleep_on(offline)[0]
    assert day.sleep.night.doubt


# Made by release 588cf52: its weights, its verdicts on STREAM, and its memory after 2000 windows.
EARLIER = json.loads(Path(__file__).with_name("sleep_588cf52.json").read_text())
STREAM = [("busy", 20), ("table", 50), ("restless", 30), ("sleep", 90), ("gap", 9), ("busy", 20)]


def test_an_earlier_model_gives_what_it_gave_and_goes_on_from_its_memory():
    measurer, codes = Measurer(sleeping_by(EARLIER["weights"])), as_codes(0, *STREAM)
    windows = measurer.whole(codes)
    assert np.flatnonzero(np.diff(windows.columns["asleep"])).tolist() == EARLIER["changes"]
    for each in (measurer, MEASURER):
        later = each.push(codes[2000:2012], json.loads(json.dumps(EARLIER["memory"])))[0]
        assert later.asleep.all()


def test_an_earlier_model_takes_no_charger_for_a_nap():
    measurer = Measurer(sleeping_by(EARLIER["weights"]))
    windows = whole(12, ("walk", 60), ("table", 85), ("walk", 30), measurer=measurer)
    assert (windows.asleep.any(), naps_in(windows)) == (True, [])


def test_a_day_without_windows_has_no_sleep():
    assert sleep_on(Windows.none()) == (None, [])
