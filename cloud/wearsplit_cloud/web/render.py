"""Templates, and the words in which they give times and labels."""

from datetime import datetime
from itertools import accumulate, pairwise
from typing import Any

from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from wearsplit_cloud.care.phrases import duration
from wearsplit_cloud.store.outbox import Receipt
from wearsplit_cloud.web.auth import Member, Viewer, Visitor
from wearsplit_shared.times import iso, now_ms

_WORDS = {"later": "still to come", "other": "other activities", "missing": "no data"}


def whole_minutes(parts: dict[str, float]) -> dict[str, int]:
    """Round seconds to minutes so that they still add up to the same."""
    marks = [0, *(60 * round(total / 60) for total in accumulate(parts.values()))]
    return {name: b - a for name, (a, b) in zip(parts, pairwise(marks), strict=True)}


def ago(moment: str | None) -> str:
    if not moment:
        return "never"
    seconds = now_ms() / 1000 - datetime.fromisoformat(moment).timestamp()
    if seconds < 60:
        return "just now"
    return f"{seconds // 86_400:.0f} days ago" if seconds > 172_800 else f"{duration(seconds)} ago"


def words(label: str) -> str:
    text = _WORDS.get(label, label).replace("_", " ")
    return text[:1].upper() + text[1:]


def told(receipt: Receipt) -> str:
    who = {"mqtt": "The house", "webhook": "The webhook"}.get(receipt.recipient, receipt.recipient)
    if receipt.sent_ms:
        return f"{who} was told."
    if receipt.due_ms is None:
        return f"{who} was not told: {receipt.problem}."
    return f"{who} has not been reached yet." if receipt.problem else f"{who} will be told."


_templates = Environment(
    loader=PackageLoader("wearsplit_cloud.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.filters |= {
    "duration": duration,
    "ago": ago,
    "whole_minutes": whole_minutes,
    "date": lambda at_ms: iso(at_ms)[:10],
    "words": words,
    "told": told,
    "clock": lambda moment: moment[11:16],
    "stamp": lambda moment: f"{moment[:10]} {moment[11:16]}",
}


def page(template: str, visitor: Visitor | None, status: int = 200, **content: Any) -> HTMLResponse:
    content |= {
        "page": template,
        "visitor": visitor,
        "user": visitor.user if isinstance(visitor, Member) else None,
        "wearer": visitor.wearer if isinstance(visitor, Viewer) else None,
        "notice": visitor.request.session.pop("notice", "") if visitor else "",
    }
    return HTMLResponse(_templates.get_template(f"{template}.html").render(content), status)


def go(visitor: Visitor, path: str, notice: str = "") -> RedirectResponse:
    if notice:
        visitor.request.session["notice"] = notice
    return RedirectResponse(path, 303)
