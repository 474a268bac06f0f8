"""These tests draw lives at random, and hold the service to the safety net's promises."""

import logging
from collections import Counter
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from hypothesis import Phase, given, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from support.recorded_life import ANSWERABLE, CARERS, RecordedLife
from support.simulated_home import (
    CHARGING,
    OUT,
    POTTERING,
    SITTING,
    SLEEPING,
    STILL,
    TREMBLING,
    WALKING,
    Doing,
)
from wearsplit_shared.measures.epoch_summary import SkinContact

DOINGS = {
    "still": STILL,
    "still, with a pulse": Doing(skin=SkinContact.PRESENT),
    "still, and cold": Doing(skin=SkinContact.ABSENT),
    "stirring 2 min an hour": Doing(24, every=60),
    "stirring 5 s a minute": Doing(1),
    "trembling": TREMBLING,
    "sleeping": SLEEPING,
    "sitting": SITTING,
    "pottering": POTTERING,
    "walking": WALKING,
    "out of reach": OUT,
    "charging": CHARGING,
}
# The last two are the days before summer time begins and ends.
DAYS = [date(2026, 1, 5), date(2026, 3, 28), date(2026, 10, 24)]
MISHAPS = ("rules", "check", "stuck", "broker", "agent", "service", "Tom", "Sue", "both channels")
# The oracle names these when it has cause to ask something of the service.
COMMON_STATES = {
    "told at the limit",
    "urgent at four hours",
    "goes round",
    "the alarm is shown",
    "evidence for good news",
}
RARER_STATES = {
    "urgent at night",
    "urgent though the arm moves",
    "told while unseen",
    "unwatched time is shown",
    "unwatched time is in the digest",
    "evidence for an all-clear",
    "taken",
    "came back or raised again",
    "told of the broker",
    "told of downtime",
    "summer time",
}

doings = st.sampled_from(list(DOINGS))
spells = st.sampled_from([310, 150, 90, 30, 3])  # in minutes
carers = st.sampled_from(list(CARERS))


class Life(RuleBasedStateMachine):
    """Each rule lets time pass, and the oracle judges every batch of it."""

    def __init__(self, batches, reached):
        super().__init__()
        self.batches, self.reached, self.home = batches, reached, None

    @initialize(
        data=st.data(),
        first=st.sampled_from(DAYS),
        hour=st.sampled_from([8, 11, 15, 19, 22, 26]),
        walks=st.sampled_from([True, True, True, False]),
        reports_its_charger=st.sampled_from([True, True, False]),
    )
    def set_up(self, data, first, hour, walks, reports_its_charger):
        self.folder, batch = TemporaryDirectory(), data.draw(st.sampled_from(self.batches))
        options = {"zone": "Europe/London", "first": first, "hour": hour, "batch_minutes": batch}
        self.home = RecordedLife(Path(self.folder.name), walks=walks, **options)
        self.home.reports_its_charger = reports_its_charger
        self.moving = WALKING if walks else POTTERING
        self.home.live(self.moving, batch)

    def teardown(self):
        if self.home:
            self.reached.update(self.home.demands)
            offsets = {minute.clock.utcoffset() for minute in self.home.record.minutes}
            self.reached.update(["summer time"] * (len(offsets) > 1))
            self.reached["hours"] += self.home.now // 60
            self.home.close()
            self.folder.cleanup()

    def live(self, doing, minutes):
        is_wheeled = doing == "walking" and not self.home.record.walks
        self.home.live(POTTERING if is_wheeled else DOINGS[doing], minutes)

    @rule(doing=doings, minutes=spells)
    def go_on(self, doing, minutes):
        self.live(doing, minutes)

    @rule(doing=doings, minutes=spells, has_fallen=st.sampled_from([False, False, True]))
    def get_up_and_then(self, doing, minutes, has_fallen):
        self.home.live(self.moving, 6)
        if has_fallen and self.home.is_online:
            self.home.live(STILL, 1).fall()
        self.live(doing, minutes)

    @rule(person=carers, closes=st.booleans(), doing=doings, minutes=spells)
    def answer(self, person, closes, doing, minutes):
        """Take or close what stands. If nothing does, the wearer first lies still for long."""
        if not self.home.standing(*ANSWERABLE):
            self.home.live(STILL, 200)
        for alert in self.home.standing(*ANSWERABLE):
            (self.home.close_alert if closes else self.home.take)(person, alert)
        self.live(doing, minutes)

    @rule(hours=st.sampled_from([1, 4, 24]), resumes=st.booleans(), doing=doings, minutes=spells)
    def pause(self, hours, resumes, doing, minutes):
        self.home.pause(60 * hours)
        self.live(doing, minutes)
        if resumes:
            self.home.resume()

    @rule(
        change=st.sampled_from([(22, 7), (10, 15), 60, 240, 0, 120, "walking", "sleeping"]),
        doing=doings,
        minutes=spells,
    )
    def state_or_correct(self, change, doing, minutes):
        """State hours, set the limit, or label the last three hours."""
        if isinstance(change, str):
            self.home.correct(change, 180)
        elif isinstance(change, int):
            self.home.set_limit(change)
        elif not self.home.hours:
            self.home.state_hours(*change)
        self.live(doing, minutes)

    @rule(mishap=st.sampled_from(MISHAPS), lasts=st.booleans(), doing=doings, minutes=spells)
    def break_something(self, mishap, lasts, doing, minutes):
        """Break a part for this spell. If it `lasts`, it is mended only with the next mishap."""
        home = self.home
        if mishap == "agent":
            home.lose_the_agent()
        elif mishap == "service":
            home.is_service_up = False
        elif mishap in (*CARERS, "both channels"):
            home.broken_channels |= {mishap} & set(CARERS) or set(CARERS)
        else:
            home.failures.add(mishap)
        self.live(doing, max(minutes, home.batch_minutes))
        if not lasts or mishap in ("service", "check", "stuck", "both channels"):
            home.failures, home.broken_channels, home.is_agent_online = set(), set(), True
        if not home.is_service_up:
            home.is_service_up = True
            home.restart()
        self.live(doing, 3 * home.batch_minutes)

    @rule(step=st.sampled_from([0, 0, -180, -40, 40, 180]), doing=doings, minutes=spells)
    def restart(self, step, doing, minutes):
        """Restart the service, perhaps with its clock stepped by so many minutes."""
        if step:
            self.home.step_the_clock(step)
        self.home.restart()
        self.live(doing, minutes)

    @invariant()
    def the_promises_are_kept(self):
        assert self.home.objections == []


def run_lives(number, lives, steps, batches):
    """Run the lives that this seed gives, and return how often each state was reached."""
    reached = Counter()
    # Shrinking would replay hundreds of lives. The failing one is printed as it was drawn.
    chosen = settings(max_examples=lives, stateful_step_count=steps, phases=[Phase.generate])
    run_state_machine_as_test(seed(number)(lambda: Life(batches, reached)), settings=chosen)
    return reached


def run_until(states, first_seed, **size):
    """Run one seed after another until these states have all been reached, and fail otherwise.

    What a seed draws may change with the release of hypothesis, so no one seed is relied on.
    """
    missing = set(states)
    for number in range(first_seed, first_seed + 6):
        if not (missing := missing - set(run_lives(number, **size))):
            return
    pytest.fail(f"the drawn lives never reached {sorted(missing)}")


@pytest.fixture(autouse=True)
def no_tracebacks(caplog):
    caplog.set_level(logging.CRITICAL, "wearsplit")


def test_the_promises_hold_through_a_few_drawn_lives():
    run_until(COMMON_STATES, 1, lives=3, steps=5, batches=[30])


@pytest.mark.slow
def test_the_promises_hold_through_many_drawn_lives():
    run_until(COMMON_STATES | RARER_STATES, 100, lives=10, steps=9, batches=[20, 30])


pastimes = st.one_of(
    st.tuples(st.just(SITTING), st.integers(10, 110)),
    st.tuples(st.just(POTTERING), st.integers(5, 110)),
    st.tuples(st.just(SLEEPING), st.integers(20, 150)),
    st.tuples(st.just(STILL), st.integers(10, 100)),
    st.tuples(st.just(OUT), st.integers(20, 210)),
    st.tuples(st.just(CHARGING), st.integers(45, 200)),
)


@pytest.mark.slow
@settings(max_examples=4, phases=[Phase.generate])
@given(
    first=st.sampled_from(DAYS),
    day=st.lists(pastimes, min_size=12, max_size=12),
    bedtime=st.integers(21, 23),
    gets_up_at_night=st.booleans(),
)
def test_an_ordinary_day_and_night_raise_no_alarm(first, day, bedtime, gets_up_at_night):
    options = {"zone": "Europe/London", "first": first, "hour": 11, "batch_minutes": 20}
    with TemporaryDirectory() as folder, RecordedLife(Path(folder), **options) as home:

        def minutes_until(hour):
            return (home.at(hour) - home.now_ms) // 60_000

        for doing, minutes in day:
            if minutes_until(bedtime) > 2:
                home.live(WALKING, 2).live(doing, min(minutes, minutes_until(bedtime)))
        while minutes_until(bedtime) > 0:
            home.live(WALKING, 2).live(SITTING, min(60, minutes_until(bedtime)))
        home.live(WALKING, 2).live_until(SLEEPING, 27).live(WALKING, 2 * gets_up_at_night)
        home.live_until(SLEEPING, 24 + 7).live(WALKING, 20)
    assert home.objections == []
    assert [each for each in home.told if not each.text.title.startswith("wearsplit")] == []
    assert home.record.views[-1].concern == "usual"
