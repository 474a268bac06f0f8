"""A day, or weeks of them, as plain data for the pages and the API alike."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from wearsplit_cloud.care.day import Day
from wearsplit_cloud.care.meanings import ITEMS, LATER, Meanings
from wearsplit_cloud.models.labeller import STATES
from wearsplit_shared.times import iso


def _activities(seconds: dict[str, float], meanings: Meanings) -> list[dict[str, Any]]:
    named = sorted(
        (name for name in seconds if name not in (*STATES, LATER)), key=lambda name: -seconds[name]
    )
    return [
        {
            "activity": name,
            "seconds": seconds[name],
            "met": meanings.of(name).met,
            "intensity": meanings.of(name).intensity,
        }
        for name in named
    ]


def day_summary(day: Day, meanings: Meanings, classes: Collection[str]) -> dict[str, Any]:
    observable = meanings.observable({*classes, *day.seconds()})
    habits = {}
    for habit in meanings.habits:
        occasions = day.occasions(habit, meanings)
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
        "parts_s": day.parts(meanings),
        "met_hours": round(day.met_hours(meanings), 2),
        "habits": habits,
        "activities": _activities(day.seconds(), meanings),
    }


def trends(days: list[Day], meanings: Meanings, classes: Collection[str]) -> dict[str, Any]:
    summaries = [day_summary(day, meanings, classes) for day in days]
    totals: Counter[str] = Counter()
    evidence: dict[str, list[float]] = {}
    for summary in summaries:
        by_item: Counter[str] = Counter()
        for each in summary["activities"]:
            totals[each["activity"]] += each["seconds"]
            by_item[meanings.of(each["activity"]).item or ""] += each["seconds"]
        for item, seconds in by_item.items():
            evidence.setdefault(item, []).append(seconds)
    observable = meanings.observable({*classes, *totals})
    return {
        "first": days[0].on.isoformat(),
        "last": days[-1].on.isoformat(),
        "days_with_data": sum(
            any(s["parts_s"][part] for part in ("active", "sedentary", "other", "still", "unknown"))
            for s in summaries
        ),
        "activities": _activities(dict(totals), meanings),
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
