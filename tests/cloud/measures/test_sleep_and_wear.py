import itertools
from datetime import UTC, timedelta

import numpy as np
import pytest

from support.backend import Backend, batch_of
from support.routines import FIRST
from support.signals import routine
from support.wrist import as_codes
from wearsplit_cloud.activities.capabilities import Capabilities
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.days import history
from wearsplit_cloud.days.summaries import day_totals, day_with_times
from wearsplit_cloud.days.walks import stepping
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.store import wearers
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.times import local_ms

MODEL = load_model("everyday")
EVENING_MS = local_ms(FIRST, UTC) - 4 * 3_600_000
# From 20:00: a doze, bed at 23:00, the toilet at 03:00, up at 07:00, a nap at 14:00.
DAY = [
    *[("busy", 60), ("sleep", 80), ("busy", 38), ("walk", 2)],
    *[("sleep", 240), ("walk", 1), ("busy", 3), ("walk", 1), ("sleep", 235)],
    *[("walk", 10), ("busy", 410), ("sleep", 60), ("busy", 120)],
]


def whole(*parts, body=SkinContact.NO_SIGN):
    return Measurer(MODEL).whole(as_codes(MODEL, *parts, body=body))


def send(backend, device, codes, cuts):
    for first, end in itertools.pairwise([0, *cuts, len(codes)]):
        backend.send(device, batch_of(codes[first:end], MODEL.plan, first))


def test_a_watch_on_a_table_is_not_worn_and_does_not_sleep_despite_drop_outs():
    windows = whole(("busy", 5), *[("table", 59.5), ("gap", 0.5)] * 3, ("busy", 5))[60:-60]
    assert (set(windows.columns["wear"]), set(windows.asleep)) == ({"not_worn"}, {0})
    assert "not_worn" not in whole(("table", 60), ("gap", 30), ("table", 60)).columns["wear"]


def test_an_older_plans_stillness_is_bridged_too(model):
    steps = [("resting", 3000), (None, 30), ("resting", 3000)]
    codes = Pipeline(model.plan).push(routine(steps, rate_hz=12.5)[0], final=True)
    assert set(Measurer(model).whole(codes).shown[10:]) == {"not_worn"}


def test_a_pulse_keeps_a_motionless_wearer_worn_and_its_absence_decides_sooner():
    assert set(whole(("table", 200), body=SkinContact.PRESENT).columns["wear"]) == {"worn"}
    assert set(whole(("table", 40), body=SkinContact.ABSENT).columns["wear"]) == {"not_worn"}
    assert [row.wear for row in whole(("table", 40)).rows()][9:11] == ["worn", "cannot_tell"]


def test_the_threshold_is_the_wearers_own(tmp_path):
    backend = Backend(tmp_path, MODEL)
    ann, bob = backend.enrol(), backend.enrol("bob")
    with backend.database.write() as tx:
        wearers.change_settings(tx, ann, "test", not_worn_minutes=30)
    for device in (ann, bob):
        send(backend, device, as_codes(MODEL, ("table", 40)), [])
    assert [backend.rows(each)[-1].wear for each in (ann, bob)] == ["not_worn", "cannot_tell"]


def test_a_day_has_its_night_its_nap_and_its_steps_and_live_equals_offline(tmp_path):
    backend, codes = Backend(tmp_path, MODEL), as_codes(MODEL, *DAY, start_ms=EVENING_MS)
    ann = backend.enrol()
    send(backend, ann, codes, sorted({*range(1000, len(codes), 1000), *range(1000, 2600, 17)}))
    live, offline = backend.rows(ann), list(Measurer(MODEL).whole(codes).rows())
    assert [row[5:] for row in live] == [row[5:] for row in offline]
    with backend.database.read() as tx:
        evening, day = history.load_days(tx, backend.wearer(), FIRST - timedelta(1), FIRST, 2**60)
    summary = day_with_times(day, load_catalogue(), Capabilities())
    sleep = summary.sleep
    assert (sleep.to_bed[11:16], sleep.up[11:16], sleep.times_up) == ("23:00", "07:00", 1)
    assert 7 * 3600 < sleep.night_s < 475 * 60
    assert [nap.start[11:13] for nap in sleep.nap_times] == ["14"]
    assert (evening.sleep.night, len(evening.sleep.naps)) == (None, 1)
    steps = summary.stepping
    assert (steps.steps, steps.cadence, steps.longest_walk_s) == (12 * 108, 108, 600)
    assert "T0" not in day_totals(day, load_catalogue(), Capabilities()).model_dump_json()


@pytest.mark.parametrize(("steps", "minutes", "met"), [(5, 5, 2), (10, 5, 5), (10, 0.5, 2)])
def test_the_effort_of_walking_follows_its_cadence(steps, minutes, met):
    windows = whole(("walk", minutes))
    windows.columns["steps"] = np.full(len(windows), steps, np.int16)
    assert stepping(windows).met == met
