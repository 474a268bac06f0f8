"""A day, or weeks of them, as plain data for the pages and the API alike."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from wearsplit_cloud.care.catalogue import ITEMS, LATER, Catalogue
from wearsplit_cloud.care.day import Day
from wearsplit_cloud.domain import STATES
from wearsplit_shared.times import iso


def _activities(seconds: dict[str, float], catalogue: Catalogue) -> list[dict[str, Any]]:
    named = sorted(
        (name for name in seconds if name not in (*STATES, LATER)), key=lambda name: -seconds[name]
    )
    return [
        {
            "activity": name,
            "seconds": seconds[name],
            "met": catalogue.of(name).met,
            "intensity": catalogue.of(name).intensity,
        }
        for name in named
    ]


def day_summary(day: Day, catalogue: Catalogue, classes: Collection[str]) -> dict[str, Any]:
    observable = catalogue.observable({*classes, *day.seconds()})
    habits = {}
    for habit in catalogue.habits:
        occasions = day.occasions(habit, catalogue)
        habits[habit] = {
            "observable": habit in observable,
            "count": len(occasions),
            "seconds": sum(each.seconds for each in occasions),
            "occasions": [
                {
                    "start": iso(o.start_ms, day.zone),
                    "end": iso(o.end_ms, day.zone),
                    "seconds": o.seconds,
                }
                for o in occasions
            ],
        }
    return {
        "date": day.on.isoformat(),
        "length_s": (day.stretches[-1].end_ms - day.stretches[0].start_ms) // 1000,
        "parts_s": day.parts(catalogue),
        "met_hours": round(day.met_hours(catalogue), 2),
        "habits": habits,
        "activities": _activities(day.seconds(), catalogue),
    }


def trends(days: list[Day], catalogue: Catalogue, classes: Collection[str]) -> dict[str, Any]:
    summaries = [day_summary(day, catalogue, classes) for day in days]
    totals: Counter[str] = Counter()
    evidence: dict[str, list[float]] = {}
    for summary in summaries:
        by_item: Counter[str] = Counter()
        for each in summary["activities"]:
            totals[each["activity"]] += each["seconds"]
            by_item[catalogue.of(each["activity"]).item or ""] += each["seconds"]
        for item, seconds in by_item.items():
            evidence.setdefault(item, []).append(seconds)
    observable = catalogue.observable({*classes, *totals})
    return {
        "first": days[0].on.isoformat(),
        "last": days[-1].on.isoformat(),
        "days_with_data": sum(
            any(s["parts_s"][part] for part in ("active", "sedentary", "other", "still", "unknown"))
            for s in summaries
        ),
        "activities": _activities(dict(totals), catalogue),
        "daily_living": [
            {
                "scale": scale,
                "item": item,
                "observable": item in observable,
                "days": sum(s >= 60 for s in evidence.get(item, ())),
                "seconds": sum(evidence.get(item, ())),
            }
            for scale, items in ITEMS.items()
            for item in items
        ],
        "days": summaries,
    }
