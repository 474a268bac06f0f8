"""This module words times and durations for alerts and pages."""

from datetime import date, tzinfo

from wearsplit_shared.times import local_time


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}{'' if words.endswith(('.', '?')) else '.'}"


def alert_title(kind: str) -> str:
    """Return what people read for a kind of alert. A wrist does not show that someone sits."""
    return "long inactive spell" if kind == "long sitting" else kind.replace("_", " ")


def clock(at_ms: int, zone: tzinfo) -> str:
    return f"{local_time(at_ms, zone):%H:%M}"


def date_of(day: date) -> str:
    return f"{day:%A} {day.day} {day:%B}"


def when(at_ms: int, zone: tzinfo) -> str:
    moment = local_time(at_ms, zone)
    return f"{moment:%H:%M} on {date_of(moment.date())}"


def time_of_day(minute: float) -> str:
    return "{:02d}:{:02d}".format(*divmod(round(minute), 60))


def duration(seconds: float) -> str:
    if 0 < seconds < 59.5:
        return f"{max(seconds, 1):.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"
