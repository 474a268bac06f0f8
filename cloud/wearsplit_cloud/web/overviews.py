"""Supplies the Now page with each wearer's present state and overview.

Working one out reads two days of windows, which is too slow to repeat for a long list every half
minute. So there, one is used again for a few minutes, unless anything about the wearer's data,
devices, alerts or settings has changed. A pause has an alert of its own, so it counts too. A short
list is always worked out afresh."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

from wearsplit_cloud.care.overview import Overview
from wearsplit_cloud.domain import Device, Pause, Wearer
from wearsplit_cloud.store import alerts, consent, devices, pauses, wearers
from wearsplit_cloud.store.database import Database
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import Member
from wearsplit_cloud.web.queries import WearerNow
from wearsplit_shared.times import MINUTE_MS, now_ms

SHORT_LIST = 3  # wearers
# By then the next batch has come. What only the clock changes may be shown this late, but an alert
# never is.
_KEPT_MS = 11 * MINUTE_MS


class Present(NamedTuple):
    wearer: Wearer
    state: WearerNow
    overview: Overview | None  # None without the right to see their days
    pause: Pause | None


@dataclass(frozen=True)
class _Kept:
    made_from: tuple[object, ...]
    at_ms: int
    present: Present

    def is_recent(self, at_ms: int) -> bool:
        return 0 <= at_ms - self.at_ms < _KEPT_MS


_kept = WeakKeyDictionary[Database, dict[tuple[str, str], _Kept]]()  # by user and wearer


def of_everyone(member: Member) -> list[Present]:
    """Return each wearer over whom the user has any right. Rights are checked anew every time."""
    at_ms = now_ms()
    with member.database.read() as tx:
        visible = [
            (wearer, rights)
            for wearer in wearers.everyone(tx)
            if (rights := consent.rights(tx, member.user, wearer.id))
        ]
        own = defaultdict[str, list[Device]](list)
        for device in devices.everyone(tx):
            own[device.wearer].append(device)
        active = {wearer.id: alerts.active(tx, wearer.id) for wearer, _ in visible}
    earlier = _kept.get(member.database, {})
    recent = {key: each for key, each in earlier.items() if each.is_recent(at_ms)}
    found = []
    for wearer, rights in visible:
        key = member.user.name, wearer.id
        made_from = wearer, rights, own[wearer.id], active[wearer.id]
        kept = recent.get(key) if len(visible) > SHORT_LIST else None
        if kept is None or kept.made_from != made_from:
            present = _worked_out(member, wearer, rights)
            kept = recent[key] = _Kept(made_from, at_ms, present)
        found.append(kept.present)
    _kept[member.database] = recent
    return found


def _worked_out(member: Member, wearer: Wearer, rights: set[str]) -> Present:
    with member.database.read() as tx:
        state, pause = queries.now_of(tx, wearer, rights), pauses.in_force(tx, wearer.id, now_ms())
    if consent.DAYS not in rights:
        return Present(wearer, state, None, None)
    member.audit("viewed", "now", wearer.id)
    return Present(wearer, state, queries.overview_of(member, wearer), pause)
