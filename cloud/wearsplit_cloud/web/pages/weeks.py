"""These pages show many days at once: a week, a month or a year, and a report for a doctor."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import dropwhile
from typing import Literal

from fastapi import APIRouter, Response

from wearsplit_cloud.care import doctor
from wearsplit_cloud.care.needs.visits import in_force
from wearsplit_cloud.days import comparison, methods, summaries
from wearsplit_cloud.days.baseline import BASELINE_DAYS, LEAST_DAYS
from wearsplit_cloud.days.cache import DayCache
from wearsplit_cloud.days.comparison import Comparison
from wearsplit_cloud.days.intensity import ACTIVE, PARTS
from wearsplit_cloud.days.like_hours import is_comparable
from wearsplit_cloud.days.profile import DayProfile
from wearsplit_cloud.days.summaries import DayTotals, Trends
from wearsplit_cloud.domain import INTENSITIES, STATES
from wearsplit_cloud.measures.offline import as_text
from wearsplit_cloud.store import consent, decisions
from wearsplit_cloud.web import charts, queries
from wearsplit_cloud.web.auth import SeesTrends, Viewer
from wearsplit_cloud.web.queries import ONE_DAY
from wearsplit_cloud.web.render import page
from wearsplit_shared.times import now_ms

router = APIRouter(prefix="/wearers/{wearer}")

Period = Literal["week", "month", "year"]
_MEASURES = (
    "steps",
    "longest_walk_s",
    "night_s",
    "wakings",
    "times_up",
    "naps_s",
    "possible_falls",
    "out_s",
    "paused_s",
    *(f"{name}_s" for name in INTENSITIES),
    "active_from",
    "night_doubt",
)
_NAMES = "walking"  # a figure that changes with the model, as every activity's time does
_REPORTED_WEEKS, _COMPARED_WITH_DAYS_AGO = 26, 91


def _dates(viewer: Viewer, period: Period, within: date | None) -> tuple[date, date]:
    """Return the first and last day of the period. A year ends with the month of `within`."""
    day = min(max(within or queries.today(viewer), date(1972, 1, 1)), queries.today(viewer))
    if period == "week":
        return day - timedelta(day.weekday()), day + timedelta(6 - day.weekday())
    next_month = (day.replace(day=1) + timedelta(31)).replace(day=1)
    first = (
        day.replace(day=1) if period == "month" else next_month.replace(year=next_month.year - 1)
    )
    return first, next_month - ONE_DAY


def _finished(viewer: Viewer, days: Sequence[DayProfile]) -> list[DayProfile]:
    return [day for day in days if day.on < queries.today(viewer) and day.is_ordinary]


def _earlier(viewer: Viewer, first: date, days: Sequence[DayProfile]) -> list[DayProfile]:
    """Return the days to compare with: the four weeks before, or a new wearer's first four."""
    earlier = list(queries.baseline_before(viewer, first).days)
    return earlier if len(earlier) >= LEAST_DAYS else [*earlier, *days][:BASELINE_DAYS]


def _seen(viewer: Viewer, days: Sequence[DayProfile]) -> list[str]:
    return [
        name for name in queries.figure_names(viewer) if comparison.mean_of(name, days) is not None
    ]


def _seen_in_part(viewer: Viewer, days: Sequence[DayProfile]) -> list[str]:
    names = queries.figure_names(viewer)
    return [name for name in names if any(comparison.FIGURES[name].read(day) for day in days)]


def _means(
    names: list[str], days: Sequence[DayProfile], earlier: list[DayProfile]
) -> list[Comparison]:
    return [comparison.compare_mean(name, days, earlier) for name in names]


def _was_remeasured(days: Sequence[DayProfile]) -> bool:
    return any(len(methods.by_method(name, days)) > 1 for name in (_NAMES, ACTIVE))


def _charts(
    names: Sequence[str], days: Sequence[DayProfile], earlier: list[DayProfile]
) -> list[charts.Chart]:
    drawn = (charts.weekly(name, days, earlier) for name in names)
    return [chart for chart in drawn if chart]


def _from_first_data(days: Sequence[DayProfile]) -> list[DayProfile]:
    return list(dropwhile(lambda day: not day.has_data, days))


@dataclass(frozen=True)
class _Activity:
    name: str
    seconds: float  # a day
    usual_s: float | None
    days: int  # with a minute or more of it
    of_days: int


def _activities(viewer: Viewer, days: Sequence[DayProfile], first: date) -> list[_Activity]:
    """Return each activity's mean daily time and its usual one, over comparable days only."""

    def mean_s(some: Sequence[DayProfile], name: str) -> float:
        return sum(day.total_s.get(name, 0) for day in some) / len(some)

    if not (whole := methods.to_average(_NAMES, list(filter(is_comparable, days)))):
        return []
    before = filter(is_comparable, queries.baseline_before(viewer, first).days)
    earlier = methods.alike(_NAMES, before, whole[-1])
    found = [
        _Activity(
            name,
            mean_s(whole, name),
            mean_s(earlier, name) if len(earlier) >= LEAST_DAYS else None,
            sum(day.total_s.get(name, 0) >= 60 for day in whole),
            len(whole),
        )
        for name in {name for day in whole for name in day.total_s} - set(STATES)
    ]
    return sorted(found, key=lambda each: -each.seconds)


@router.get("/trends")
def trends(viewer: SeesTrends, period: Period = "week", on: date | None = None) -> Response:
    (first, last), today = _dates(viewer, period, on), queries.today(viewer)
    days = _from_first_data(queries.profiles(viewer, first, last))
    finished = _finished(viewer, days)
    names = _seen(viewer, finished) or _seen_in_part(viewer, days)
    earlier = _earlier(viewer, first, finished)
    listed = days if period != "year" else []
    past = [day for day in days if day.on < today]
    return page(
        "trends",
        viewer,
        period=period,
        on=min(on or today, today),
        first=first,
        last=last,
        today=today,
        means=_means(names, finished, earlier),
        counted_days=sum(map(is_comparable, finished)),
        out_s=comparison.mean_out_s(finished),
        rows=[_row(names, day, earlier, today) for day in listed],
        actogram=charts.actogram(days) if days and consent.DAYS in viewer.rights else None,
        has_data=bool(days),
        was_remeasured=_was_remeasured([*earlier, *finished]),
        charts=_charts(names, past, earlier) if period == "year" else [],
        activities=_activities(viewer, finished, first),
    )


@dataclass(frozen=True)
class _Row:
    day: DayProfile
    cells: list[Comparison]
    is_left_out: bool  # of the averages


def _row(names: list[str], day: DayProfile, earlier: list[DayProfile], today: date) -> _Row:
    cells = [comparison.compare(name, day, earlier) for name in names]
    if day.on == today:
        cells = [replace(each, is_partial=True) if each.figure.adds_up else each for each in cells]
    return _Row(day, cells, day.has_data and (day.on == today or not is_comparable(day)))


@router.get("/report")
def report(viewer: SeesTrends) -> Response:
    last, sees_days = queries.today(viewer) - ONE_DAY, consent.DAYS in viewer.rights
    days = queries.profiles(viewer, last - timedelta(7 * _REPORTED_WEEKS - 1), last)
    recent, before = days[-BASELINE_DAYS:], days[:-_COMPARED_WITH_DAYS_AGO][-BASELINE_DAYS:]
    if sum(day.is_ordinary for day in before) < LEAST_DAYS:
        before = _finished(viewer, days[:-BASELINE_DAYS])[:BASELINE_DAYS]
    names = _seen(viewer, recent)
    charted = [name for name in ("steps", "walking", "sleep") if name in names]
    with viewer.database.read() as tx:
        decided = in_force(decisions.of_wearer(tx, viewer.wearer.id)) if sees_days else {}
        events = doctor.events(tx, viewer.wearer, recent[0].on, last) if sees_days else None
    return page(
        "report",
        viewer,
        first=recent[0].on,
        last=last,
        before=before,
        means=_means(names, recent, before),
        counted_days=sum(map(is_comparable, recent)),
        was_remeasured=_was_remeasured([*before, *recent]),
        doubtful_nights=sum(bool(day.night_doubt) for day in recent if day.is_ordinary),
        paused_days=sum(day.is_paused for day in recent),
        out_s=comparison.mean_out_s(recent),
        charts=_charts(charted, _from_first_data(days), before),
        actogram=charts.actogram(recent) if sees_days else None,
        events=events,
        decided=list(decided.values()),
    )


def _measures(day: DayTotals) -> list[object]:
    walked = (day.stepping.steps, day.stepping.longest_walk_s) if day.stepping else (None,) * 2
    sleep = day.sleep
    slept = (sleep.night_s, sleep.wakings, sleep.times_up, sleep.naps_s) if sleep else (None,) * 4
    levels = [round(day.intensity_s[name], 3) if day.intensity_s else None for name in INTENSITIES]
    basis = [day.active_from, sleep.doubt if sleep else None]
    return [*walked, *slept, day.possible_falls, day.out_s, day.paused_s, *levels, *basis]


def _as_csv(name: str, found: Trends) -> bytes:
    names, writer = [each.activity for each in found.activities], csv.writer(text := io.StringIO())
    amounts = [*(f"{part}_s" for part in PARTS), *(as_text(f"{each} (s)") for each in names)]
    writer.writerow(["wearer", "date", "met_hours", *amounts, *_MEASURES])
    for day in found.days:
        seconds = {total.activity: total.seconds for total in day.activities}
        times = [round(s, 3) for s in (*day.parts_s.values(), *(seconds.get(n, 0) for n in names))]
        writer.writerow([as_text(name), day.date, day.met_hours, *times, *_measures(day)])
    return text.getvalue().encode("utf-8-sig")


@router.get("/trends.csv")
def trends_csv(viewer: SeesTrends, period: Period = "week", on: date | None = None) -> Response:
    first, last = _dates(viewer, period, on)
    with viewer.database.read() as tx:
        totals = DayCache(viewer.wearer, viewer.catalogue, viewer.capabilities, now_ms()).totals(
            tx, first, last
        )
    summary = summaries.trends(totals, viewer.catalogue, viewer.capabilities)
    content = _as_csv(viewer.wearer.name, summary)
    headers = {"Content-Disposition": f'attachment; filename="wearsplit-{first}-to-{last}.csv"'}
    return Response(content, media_type="text/csv", headers=headers)
