"""This module renders the templates, and gives them filters that word times and labels."""

from datetime import datetime, timedelta
from typing import Any

from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from wearsplit_cloud.care.fall_figures import FALSE_FALLS, MISSED_FALLS
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.phrases import duration
from wearsplit_cloud.domain import ALARM_KINDS, CALL_FOR_HELP, FAULT_KINDS, OUTCOMES
from wearsplit_cloud.store import consent
from wearsplit_cloud.web import charts
from wearsplit_cloud.web.auth import Member, Viewer, Visitor
from wearsplit_shared import __version__
from wearsplit_shared.times import iso, now_ms, system_timezone, zone_named

_WORDS = {
    "later": "still to come",
    "other": "other activities",
    "missing": "no data",
    "sedentary": "inactive",
    "unknown": "not recognised",
}


def ago(moment: str | int | None) -> str:
    if not moment:
        return "never"
    then_s = (
        moment / 1000 if isinstance(moment, int) else datetime.fromisoformat(moment).timestamp()
    )
    seconds = now_ms() / 1000 - then_s
    if seconds < 60:
        return "just now"
    return f"{seconds // 86_400:.0f} days ago" if seconds > 172_800 else f"{duration(seconds)} ago"


def words(label: str) -> str:
    text = _WORDS.get(label, label).replace("_", " ")
    return text[:1].upper() + text[1:]


_templates = Environment(
    loader=PackageLoader("wearsplit_cloud.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals |= {"ALARM_KINDS": ALARM_KINDS, "FAULT_KINDS": FAULT_KINDS, "OUTCOMES": OUTCOMES}
_templates.globals |= {"FALSE_FALLS": FALSE_FALLS, "MISSED_FALLS": MISSED_FALLS}
_templates.globals["CALL_FOR_HELP"] = CALL_FOR_HELP
_templates.filters |= {
    "duration": duration,
    "ago": ago,
    "alert_title": phrases.alert_title,
    "sentence": phrases.sentence,
    "when": phrases.when,
    "clock_in": phrases.clock,
    "gauge": charts.gauge,
    "times": lambda count: {1: "once", 2: "twice"}.get(count, f"{count} times"),
    "days_on": lambda day, count: day + timedelta(count),
    "long_date": lambda day: f"{day.day} {day:%B %Y}",
    "date": lambda at_ms: iso(at_ms)[:10],
    "words": words,
    "clock": lambda moment: moment[11:16],
    "stamp": lambda at, zone: f"{datetime.fromisoformat(at).astimezone(zone):%Y-%m-%d %H:%M}",
}


def page(template: str, visitor: Visitor | None, status: int = 200, **content: Any) -> HTMLResponse:
    content |= {
        "page": template,
        "version": __version__,
        "visitor": visitor,
        "user": visitor.user if isinstance(visitor, Member) else None,
        "wearer": visitor.wearer if isinstance(visitor, Viewer) else None,
        "is_professional": isinstance(visitor, Member) and consent.is_professional(visitor.user),
        "site_zone": zone_named(system_timezone()),
        "notice": visitor.request.session.pop("notice", "") if visitor else "",
    }
    return HTMLResponse(_templates.get_template(f"{template}.html").render(content), status)


def go(visitor: Visitor, path: str, notice: str = "") -> RedirectResponse:
    if notice:
        visitor.request.session["notice"] = notice
    return RedirectResponse(path, 303)
