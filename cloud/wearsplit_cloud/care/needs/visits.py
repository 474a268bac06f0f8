"""This module turns professionals' decisions into visits, as a list and as a calendar."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

from wearsplit_cloud.domain import INDEPENDENCE, Decision, Help, Wearer

_FIRST_DATE = date(2020, 1, 1)  # the time zones' rules are given from this day on


@dataclass(frozen=True)
class Visit:
    wearer: Wearer
    decision: Decision
    help: Help


def in_force(decisions: Iterable[Decision]) -> dict[str, Decision]:
    """Return the latest of one wearer's decisions for each item."""
    return {each.item: each for each in sorted(decisions, key=lambda each: each.id)}


def visits(decided: Iterable[tuple[Wearer, Sequence[Decision]]], today: date) -> list[Visit]:
    """Return the planned visits, the most pressing first.

    Those that have begun come first, then the least independent, then the highest priority.
    """
    found = [
        Visit(wearer, decision, decision.help)
        for wearer, decisions in decided
        for decision in in_force(decisions).values()
        if decision.help
    ]
    return sorted(
        found,
        key=lambda visit: (
            max(visit.help.starts, today),
            -INDEPENDENCE.index(visit.decision.level),
            -visit.help.priority,
            visit.help.at,
        ),
    )


def calendar(planned: Sequence[Visit], pages_url: str) -> bytes:
    """Return the visits as an iCalendar feed.

    A visit keeps its id when it is decided anew, so that calendars move it and do not add another.
    """
    import icalendar  # which is slow to import, and seldom needed

    feed = icalendar.Calendar()
    for name, value in (
        ("version", "2.0"),
        ("prodid", "-//wearsplit//visits//EN"),
        ("x-wr-calname", "Visits"),
    ):
        feed.add(name, value)
    for visit in planned:
        wearer, decision, event = visit.wearer, visit.decision, icalendar.Event()
        start = datetime.combine(visit.help.starts, visit.help.at, wearer.zone)
        fields = {
            "uid": f"{wearer.id}-{decision.item.replace(' ', '-')}@wearsplit",
            "sequence": decision.id,
            "dtstamp": datetime.fromtimestamp(decision.at_ms // 1000, UTC),
            "dtstart": start if isinstance(wearer.zone, ZoneInfo) else start.astimezone(UTC),
            "duration": timedelta(minutes=visit.help.minutes),
            "rrule": {"freq": "daily" if visit.help.every == "day" else "weekly"},
            "priority": 10 - visit.help.priority,
            "summary": f"{wearer.name}: {visit.help.what}",
            "description": f"{decision.item}: {decision.level}. Decided by {decision.author}.",
            "url": f"{pages_url}/wearers/{wearer.id}/needs",
        }
        for name, content in fields.items():
            event.add(name, content)
        feed.add_component(event)
    feed.add_missing_timezones(first_date=_FIRST_DATE)
    if not planned:  # RFC 5545 wants at least one component, and a time zone shows nothing
        feed.add_component(icalendar.Timezone.from_tzid("UTC", first_date=_FIRST_DATE))
    return bytes(feed.to_ical())
