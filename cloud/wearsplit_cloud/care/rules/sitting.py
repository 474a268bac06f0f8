"""A long spell of sitting, and praise for ending one."""

from collections.abc import Iterator

from wearsplit_cloud.care.catalogue import UNOBSERVED, Catalogue
from wearsplit_cloud.care.day import Day, clipped
from wearsplit_cloud.care.rules.finding import DAYTIME, Finding, clock

PRAISE = "praise"

_BREAK_MS = 60_000  # of movement or of no data, which ends a spell of sitting


def long_sitting(day: Day, catalogue: Catalogue, minutes: float) -> Iterator[Finding]:
    """The spell of sitting that goes on now, or praise for having just ended one."""
    stretches = clipped(day.stretches, day.at(DAYTIME[0]), day.at(DAYTIME[1]))
    newest_ms = max((s.end_ms for s in stretches if s.activity not in UNOBSERVED), default=0)
    since_ms, broken_ms, spell = None, 0, None
    for start_ms, end_ms, activity in clipped(stretches, 0, newest_ms):
        if catalogue.kind(activity) in ("sedentary", "still"):
            since_ms, broken_ms = start_ms if since_ms is None else since_ms, 0
            spell = (since_ms, end_ms) if end_ms - since_ms >= 60_000 * minutes else spell
        elif (broken_ms := broken_ms + end_ms - start_ms) >= _BREAK_MS:
            since_ms = None
    if spell is None or newest_ms - spell[1] > 1_800_000:
        return
    active_s = sum(
        s
        for name, s in day.seconds(spell[1], newest_ms).items()
        if catalogue.kind(name) == "active"
    )
    if active_s >= 120:
        yield Finding(
            PRAISE,
            str(spell[0]),
            f"Well done: {active_s / 60:.0f} min on the move after a long sit.",
        )
    elif since_ms == spell[0]:
        yield Finding(
            "long sitting",
            str(spell[0]),
            f"Sitting or still since {clock(spell[0], day.zone)}, with no break of a minute. A "
            "short walk would help.",
        )
