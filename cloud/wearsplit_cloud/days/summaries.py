"""This module summarises a day, a run of days and an alert for the pages and the API."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from datetime import date, tzinfo

from pydantic import BaseModel

from wearsplit_cloud.activities.capabilities import Capabilities
from wearsplit_cloud.activities.catalogue import ITEMS, LATER, Catalogue
from wearsplit_cloud.days import intensity
from wearsplit_cloud.days.day import Day, DaySleep
from wearsplit_cloud.days.intervals import total_ms
from wearsplit_cloud.days.walks import Stepping
from wearsplit_cloud.domain import STATES, Alert, Level
from wearsplit_shared.measures.falls import FallOutcome
from wearsplit_shared.times import iso

_OBSERVED_PARTS = ("active", "sedentary", "other", "still", "unknown")
_EVIDENCE_S = 60  # in a day, for that day to count towards an item of daily living


class ActivityTotal(BaseModel):
    activity: str
    seconds: float
    needs_examples: bool
    met: float | None
    intensity: str


class HabitTotal(BaseModel):
    observable: bool
    needs_examples: bool  # the wearer has to teach it before it can be trusted
    count: int
    seconds: float


class HabitOccasion(BaseModel):
    start: str
    end: str
    seconds: float


class HabitWithTimes(HabitTotal):
    occasions: list[HabitOccasion]


class SleepTotal(BaseModel):
    night_s: int | None  # asleep, in the night that ended on this day; None if none was seen
    wakings: int | None
    times_up: int | None  # wakings in which the wearer walked
    naps: int
    naps_s: int
    doubt: str | None = None  # why the night's figures cannot be relied on


class SleepWithTimes(SleepTotal):
    to_bed: str | None
    up: str | None
    nap_times: list[HabitOccasion]


class PossibleFall(BaseModel):
    time: str
    confidence: float
    urgent: bool


class DayTotals(BaseModel):
    """These are one day's totals. They hold no time of day, so they can be shown to someone who may
    see only summaries."""

    date: date
    length_s: int
    parts_s: dict[str, float]
    met_hours: float
    habits: Mapping[str, HabitTotal]
    activities: list[ActivityTotal]
    wear_s: Mapping[str, float]
    stepping: Stepping | None  # these two are None where the device does not measure them
    sleep: SleepTotal | None
    possible_falls: int
    out_s: float = 0  # the part of `missing` in which the wearer seems to have been out
    paused_s: float = 0  # in a pause, whatever was seen meanwhile
    intensity_s: dict[str, float] | None = None  # awake and worn; None if it was not measured
    active_from: intensity.ActiveFrom = "activities"


class TimelineEntry(BaseModel):
    start: str
    end: str
    activity: str


class PauseSummary(BaseModel):
    start: str
    end: str
    reason: str


class DayWithTimes(DayTotals):
    habits: Mapping[str, HabitWithTimes]
    sleep: SleepWithTimes | None
    falls: list[PossibleFall]
    out: list[HabitOccasion]
    pauses: list[PauseSummary]


class LivingItem(BaseModel):
    scale: str
    item: str
    observable: bool
    days: int
    seconds: float


class Trends(BaseModel):
    first: date
    last: date
    days_with_data: int
    activities: list[ActivityTotal]
    daily_living: list[LivingItem]
    days: list[DayTotals]


class AlertSummary(BaseModel):
    id: int
    at: str
    kind: str
    text: str
    open: bool
    acknowledged_by: str | None
    level: Level
    day: str | None  # the day whose data shows the cause
    cleared: str | None  # when the cause was found to be over
    passed: str | None  # how the cause was resolved
    closed_by: str | None  # who closed it, if a person did


def alert_summary(alert: Alert, zone: tzinfo) -> AlertSummary:
    return AlertSummary(
        id=alert.id,
        at=iso(alert.at_ms, zone),
        kind=alert.kind,
        text=alert.text,
        open=alert.is_open,
        acknowledged_by=alert.acknowledged_by,
        level=alert.level,
        day=alert.day.isoformat() if alert.day else None,
        cleared=iso(alert.cleared_ms, zone) if alert.cleared_ms else None,
        passed=alert.resolution or None,
        closed_by=alert.closed_by,
    )


def _activities(
    seconds: Mapping[str, float], catalogue: Catalogue, capabilities: Capabilities
) -> list[ActivityTotal]:
    totals = [
        ActivityTotal(
            activity=name,
            seconds=total,
            needs_examples=name in capabilities.weak,
            met=meaning.met,
            intensity=meaning.intensity,
        )
        for name, total in seconds.items()
        if name not in (*STATES, LATER) and (meaning := catalogue.of(name))
    ]
    return sorted(totals, key=lambda total: -total.seconds)


def day_totals(day: Day, catalogue: Catalogue, capabilities: Capabilities) -> DayTotals:
    observable, habits = catalogue.observable({*capabilities.classes, *day.totals_s}), {}
    doubtful = catalogue.observable(capabilities.weak) - catalogue.observable(capabilities.trusted)
    for habit in catalogue.habits:
        episodes = day.episodes(habit, catalogue)
        seconds = sum(each.seconds for each in episodes)
        habits[habit] = HabitTotal(
            observable=habit in observable,
            needs_examples=habit in doubtful,
            count=len(episodes),
            seconds=seconds,
        )
    return DayTotals(
        date=day.on,
        length_s=(day.segments[-1].end_ms - day.segments[0].start_ms) // 1000,
        parts_s=intensity.parts_s(day, catalogue),
        met_hours=round(day.met_hours(catalogue), 2),
        habits=habits,
        activities=[
            each.model_copy(update={"met": day.met_of(each.activity, catalogue)})
            for each in _activities(day.totals_s, catalogue, capabilities)
        ],
        wear_s=day.wear_s,
        stepping=day.stepping,
        sleep=_sleep_total(day.sleep) if day.sleep else None,
        possible_falls=len(day.falls),
        out_s=total_ms(day.out) / 1000,
        paused_s=total_ms(day.paused) / 1000,
        intensity_s=intensity.intensity_s(day),
        active_from=intensity.active_from(day),
    )


def _sleep_total(sleep: DaySleep) -> SleepTotal:
    night = sleep.night
    return SleepTotal(
        night_s=night.asleep_ms // 1000 if night else None,
        wakings=night.wakings if night else None,
        times_up=night.times_up if night else None,
        naps=len(sleep.naps),
        naps_s=sum(nap.asleep_ms for nap in sleep.naps) // 1000,
        doubt=night.doubt if night and night.doubt else None,
    )


def _sleep_with_times(sleep: DaySleep, zone: tzinfo) -> SleepWithTimes:
    return SleepWithTimes(
        **dict(_sleep_total(sleep)),
        to_bed=iso(sleep.night.to_bed_ms, zone) if sleep.night else None,
        up=iso(sleep.night.up_ms, zone) if sleep.night else None,
        nap_times=[
            HabitOccasion(start=iso(start, zone), end=iso(end, zone), seconds=asleep_ms / 1000)
            for start, end, asleep_ms in sleep.naps
        ],
    )


def day_with_times(day: Day, catalogue: Catalogue, capabilities: Capabilities) -> DayWithTimes:
    def episodes(habit: str) -> list[HabitOccasion]:
        return [
            HabitOccasion(start=iso(start, day.zone), end=iso(end, day.zone), seconds=seconds)
            for start, end, seconds in day.episodes(habit, catalogue)
        ]

    totals = day_totals(day, catalogue, capabilities)
    habits = {
        name: HabitWithTimes(**dict(total), occasions=episodes(name))
        for name, total in totals.habits.items()
    }
    falls = [
        PossibleFall(
            time=iso(fall.at_ms, day.zone),
            confidence=fall.confidence / 1000,
            urgent=fall.outcome == FallOutcome.URGENT,
        )
        for fall in day.falls
    ]
    return DayWithTimes(
        **totals.model_dump(exclude={"habits", "sleep"}),
        habits=habits,
        sleep=_sleep_with_times(day.sleep, day.zone) if day.sleep else None,
        falls=falls,
        out=[
            HabitOccasion(start=iso(a, day.zone), end=iso(b, day.zone), seconds=(b - a) / 1000)
            for a, b in day.out
        ],
        pauses=[
            PauseSummary(
                start=iso(each.start_ms, day.zone),
                end=iso(each.end_ms, day.zone),
                reason=each.reason,
            )
            for each in day.pauses
        ],
    )


def timeline(day: Day) -> list[TimelineEntry]:
    return [
        TimelineEntry(start=iso(start, day.zone), end=iso(end, day.zone), activity=activity)
        for start, end, activity in day.segments
    ]


def trends(totals: list[DayTotals], catalogue: Catalogue, capabilities: Capabilities) -> Trends:
    seconds: dict[str, float] = defaultdict(float)
    for activity in (each for day in totals for each in day.activities):
        seconds[activity.activity] += activity.seconds
    return Trends(
        first=totals[0].date,
        last=totals[-1].date,
        days_with_data=sum(any(day.parts_s[part] for part in _OBSERVED_PARTS) for day in totals),
        activities=_activities(seconds, catalogue, capabilities),
        daily_living=_daily_living(
            totals, catalogue, catalogue.observable({*capabilities.classes, *seconds})
        ),
        days=totals,
    )


def _daily_living(
    days: list[DayTotals], catalogue: Catalogue, observable: Collection[str]
) -> list[LivingItem]:
    seconds: dict[str | None, float] = defaultdict(float)
    days_seen: Counter[str | None] = Counter()
    for day in days:
        that_day: dict[str | None, float] = defaultdict(float)
        for each in day.activities:
            that_day[catalogue.of(each.activity).item] += each.seconds
        for item, total in that_day.items():
            seconds[item] += total
            days_seen[item] += total >= _EVIDENCE_S
    return [
        LivingItem(
            scale=scale,
            item=item,
            observable=item in observable,
            days=days_seen[item],
            seconds=seconds[item],
        )
        for scale, items in ITEMS.items()
        for item in items
    ]
