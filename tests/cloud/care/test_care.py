import json
import threading
from datetime import UTC, date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.routines import FIRST, MINUTE, alert_rates, as_windows, routine, store
from wearsplit_cloud.care import history, rooms
from wearsplit_cloud.care.catalogue import CatalogueFile, load_catalogue
from wearsplit_cloud.care.day import Day, clipped, from_windows, local_ms
from wearsplit_cloud.care.repertoire import Repertoire
from wearsplit_cloud.care.summaries import day_with_times, trends
from wearsplit_cloud.domain import Stretch
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.jobs import check_alerts
from wearsplit_cloud.notify.dispatch import Dispatcher
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_cloud.store import alerts, devices, wearers
from wearsplit_shared import WearsplitError
from wearsplit_shared.times import now_ms

CATALOGUE = load_catalogue()
LONDON = ZoneInfo("Europe/London")
MIDNIGHT = local_ms(FIRST, UTC)
HOUR = 60 * MINUTE


def hours(*items):
    return [
        Stretch(MIDNIGHT + round(a * HOUR), MIDNIGHT + round(b * HOUR), name)
        for a, b, name in items
    ]


def test_overlapping_windows_share_their_time_and_a_gap_stays_one():
    windows = [(0, 10, "a"), (5, 15, "a"), (10, 20, "b"), (40, 50, "b")]
    assert from_windows(as_windows(windows)) == [(0, 12, "a"), (12, 20, "b"), (40, 50, "b")]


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
    known = from_windows(
        as_windows([(zero + at, zero + at + size, name) for at, size, name in sorted(windows)])
    )
    summary = day_with_times(
        Day.of(on, LONDON, known, zero + now), CATALOGUE, Repertoire()
    ).model_dump()
    assert sum(summary["parts_s"].values()) == pytest.approx(summary["length_s"]) == length * 3600


def test_occasions_met_hours_and_what_is_not_observable():
    known = hours(
        (8, 8.1, "eating_soup"),
        (8.2, 8.3, "eating_pasta"),
        (10, 11, "walking"),
        (13, 13.01, "eating_chips"),
        (18, 18.2, "eating_soup"),
    )
    day = Day.of(FIRST, UTC, known, 2**62)
    summary = day_with_times(day, CATALOGUE, Repertoire({"drinking"})).model_dump()
    assert [
        (o["start"][11:16], o["seconds"]) for o in summary["habits"]["eating"]["occasions"]
    ] == [("08:00", 720), ("18:00", 720)]
    assert summary["met_hours"] == pytest.approx(3 + 0.41 * 1.5, abs=0.01)
    assert [summary["habits"][name]["observable"] for name in ("drinking", "brushing_teeth")] == [
        True,
        False,
    ]
    items = {
        row.item: (row.observable, row.days)
        for row in trends([day], CATALOGUE, Repertoire({"folding_clothes"})).daily_living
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


def test_on_simulated_routines_a_decline_and_a_skipped_meal_are_found_with_few_false_alerts():
    rates = alert_rates(CATALOGUE, wearers=4, months=1)
    assert rates["declines_found"] >= 3
    assert rates["skipped_meals_found"] == 4
    assert rates["false_alerts_per_wearer_month"] < 1


@pytest.fixture
def watched(desk):
    """Stores stretches for a wearer, checks at a moment, and returns the alerts so far."""
    desk.install(load_model("starter"))
    device = desk.enrol()

    def check(stretches, at_hour, care=None, **state):
        at_ms = MIDNIGHT + round(at_hour * HOUR)
        if stretches:
            store(desk.database, device, stretches)
        with desk.database.write() as tx:
            devices.change(tx, device, **{"seen_ms": at_ms, "backlog_s": 0} | state)
            wearers.change_care(tx, device, "test", **care or {})
        check_alerts.check(desk.database, desk.wearer(), CATALOGUE, at_ms)
        return [row.kind for row in desk.query("SELECT kind FROM alerts ORDER BY id")]

    return check


def test_long_sitting_is_raised_once_and_then_praised(watched):
    assert watched(hours((9, 10.9, "sitting")), 10.9) == []
    assert watched(hours((10.9, 11.1, "still")), 11.1) == ["long sitting"]
    assert watched(hours((11.1, 11.5, "sitting")), 11.5) == ["long sitting"]
    assert watched(hours((11.5, 11.6, "walking")), 11.6) == ["long sitting", "praise"]


@pytest.mark.parametrize("absence", ["missing", "not_worn"])
def test_missing_data_is_not_sitting(watched, absence):
    assert watched(hours((8, 9, "sitting"), (9, 12, absence), (12, 13, "sitting")), 13) == []


@pytest.mark.parametrize(
    ("morning", "backlog_s", "expected"),
    [
        ([(6, 10.1, "standing")], 0, ["reminder"]),
        ([(6, 10.1, "standing")], 900, []),
        ([(6, 8, "standing"), (8, 8.03, "brushing_teeth"), (8.03, 10.1, "standing")], 0, []),
        ([(6, 8, "standing"), (8.3, 10.1, "standing")], 0, []),
    ],
    ids=["needed", "a backlog", "already done", "a gap"],
)
def test_a_reminder_comes_only_when_it_is_needed(watched, morning, backlog_s, expected):
    assert (
        watched(
            hours(*morning),
            10.1,
            care={"routines": {"brushing_teeth": "10:00"}},
            backlog_s=backlog_s,
        )
        == expected
    )


def test_a_silent_device_is_one_alert_and_never_inactivity(watched):
    assert watched(hours((8, 9, "sitting")), 10, seen_ms=MIDNIGHT + 9 * HOUR) == []
    for hour in (11.5, 30, 60):
        assert watched([], hour, seen_ms=MIDNIGHT + 9 * HOUR) == ["silent device"]


def test_a_stored_day_without_lunch_or_walking_is_explained_once(watched, desk):
    rng = np.random.default_rng(1)
    days = [routine(FIRST + timedelta(n), rng, gaps=False) for n in range(12)]
    odd = routine(FIRST + timedelta(12), rng, walking=0.05, skip="lunch", gaps=False)
    noon, quiet = odd.at(17), {"care": {"sitting_minutes": 0}}
    assert watched(
        [s for day in days for s in day.stretches] + clipped(odd.stretches, 0, noon),
        12 * 24 + 17,
        **quiet,
    ) == ["skipped meal"]
    rest = clipped(odd.stretches, noon, 2**62) + hours((13 * 24, 13 * 24 + 1, "still"))
    assert watched(rest, 13 * 24 + 1, **quiet) == ["skipped meal", "unusual day"]
    assert "is usual" in desk.query("SELECT text FROM alerts ORDER BY id")[1].text


def test_a_day_follows_windows_that_arrive_late(desk):
    device = desk.enrol()
    for late in ((8, 9, "walking"), (9, 10, "walking")):
        store(desk.database, device, hours(late))
        with desk.database.read() as tx:
            (day,) = history.load_days(tx, desk.wearer(), FIRST, FIRST, now_ms())
        assert day.totals_s["walking"] == (late[1] - 8) * 3600


def test_each_wearer_is_claimed_by_one_worker_at_a_time(desk, model):
    desk.report(device := desk.enrol(), plan=model.plan.id)
    later = now_ms() + check_alerts.CHECK_EVERY_MS + 1000
    assert (
        check_alerts.claim_next(desk.database, later).id,
        check_alerts.claim_next(desk.database, later),
    ) == (device, None)


def test_the_webhook_is_tried_again_until_it_has_the_alert_once(desk):
    received = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if len(received) == 1 else 204)
            self.end_headers()

    device = desk.enrol()
    with desk.database.write() as tx:
        alerts.raise_once(tx, device, "k", "1", "why", now_ms())
    with HTTPServer(("127.0.0.1", 0), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        for _ in range(3):
            Dispatcher(
                desk.database,
                desk.worker.link,
                Webhook(f"http://127.0.0.1:{server.server_port}/x"),
            ).send_alerts()
        server.shutdown()
    assert [(each["wearer"], each["text"]) for each in received] == [("ann", "why")] * 2


def test_the_bathroom_tap_favours_brushing_until_it_is_off_or_stale():
    readings = [(0, "bathroom", True), (100_000, "tap", True), (200_000, "tap", False)]
    scores = np.tile([0.2, 0.8, 0.0], (4, 1))
    narrowed = rooms.narrowed(
        scores,
        np.array([-1, 150_000, 250_000, 1_000_000]),
        ["brushing_teeth", "eating_soup"],
        readings,
        CATALOGUE,
    )
    assert narrowed[:, 0] == pytest.approx([0.2, 3 / 3.08, 0.6 / 0.68, 0.2])
