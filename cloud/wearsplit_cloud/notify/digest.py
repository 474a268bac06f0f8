"""This module writes the daily digest. It says that all is well only if there is evidence."""

import logging
from typing import NamedTuple

from wearsplit_cloud.alerts.safety import status
from wearsplit_cloud.domain import INFO, WARNING, User, Wearer
from wearsplit_cloud.notify import links
from wearsplit_cloud.notify.texts import MessageText
from wearsplit_cloud.store import alerts, consent, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import DAY_MS

log = logging.getLogger("wearsplit")

# These are in order of concern, and the digest gets the last that applies to any wearer.
_WELL, _UNSEEN, _TROUBLE = _TITLES = ("all is well", "no alerts", "something needs a look")


class _Line(NamedTuple):
    title: str
    text: str


def daily_digest(tx: Transaction, user: User, at_ms: int) -> MessageText:
    seen = [found for each in consent.wearers_of(tx, user) if (found := wearers.get(tx, each))]
    lines = [
        _line_or_failure(tx, wearer, at_ms) for wearer in sorted(seen, key=lambda each: each.name)
    ]
    lines.sort(key=lambda line: -_TITLES.index(line.title))
    lines = lines or [_Line("nothing to report", "Nobody shares their alerts with you.")]
    title, body = lines[0].title, [*(line.text for line in lines), links.page_url(tx, "/")]
    return MessageText(
        f"wearsplit: {title}", "\n".join(body), WARNING if title == _TROUBLE else INFO
    )


def _line_or_failure(tx: Transaction, wearer: Wearer, at_ms: int) -> _Line:
    """Sum up one wearer, or say that this has failed. Their odd data must not stop the digest."""
    try:
        return _line(tx, wearer, at_ms)
    except Exception:
        log.exception("could not sum up a wearer")
        return _Line(_TROUBLE, f"{wearer.name}: the service has failed to find out how they are.")


def _line(tx: Transaction, wearer: Wearer, at_ms: int) -> _Line:
    """Sum up one wearer. An alert that was taken counts if it is new, or is about their safety."""
    kinds = {
        alert.kind.replace("_", " ")
        for alert in alerts.active(tx, wearer.id)
        if alert.level != INFO
        and (alert.is_open or alert.at_ms > at_ms - DAY_MS or alert.is_about_safety)
    }
    watch = status.of_wearer(tx, wearer, at_ms)
    if kinds or (watch.doubt and not (watch.is_excused or watch.is_out)):
        title = _TROUBLE
    else:
        title = _WELL if watch.is_well and not watch.unwatched else _UNSEEN
    sentences = [
        f"{wearer.name}: {', '.join(sorted(kinds)) or 'no alert'}.",
        watch.doubt,
        watch.unwatched,
        watch.last_moved,
        status.unwatched_in_last_day(tx, wearer, at_ms),
    ]
    return _Line(title, " ".join(filter(None, dict.fromkeys(sentences))))
