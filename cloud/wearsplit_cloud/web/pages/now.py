"""The first page: how everybody is."""

from dataclasses import dataclass

from fastapi import APIRouter, Response

from wearsplit_cloud.care.overview import CONCERNS, Glance
from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.store import consent, wearers
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import SignedIn
from wearsplit_cloud.web.queries import WearerNow
from wearsplit_cloud.web.render import page

router = APIRouter()
_MOST_IN_FULL = 3  # with more, each is a line that opens


@dataclass(frozen=True)
class Entry:
    wearer: Wearer
    state: WearerNow
    glance: Glance | None

    @property
    def rank(self) -> int:
        return CONCERNS.index(self.glance.concern) if self.glance else len(CONCERNS)


@router.get("/")
def now(member: SignedIn, find: str = "") -> Response:
    states = {state.id: state for state in queries.now(member)}
    with member.database.read() as tx:
        wanted = [
            w
            for w in wearers.everyone(tx)
            if w.id in states and find.casefold() in w.name.casefold()
        ]
    entries = [
        Entry(
            w,
            states[w.id],
            queries.at_a_glance(member, w) if consent.DAYS in states[w.id].rights else None,
        )
        for w in wanted
    ]
    if len(entries) <= _MOST_IN_FULL:  # a long list must not keep every radio awake
        for entry in entries:
            if entry.glance:
                member.watch(entry.wearer)
    entries.sort(key=lambda entry: entry.rank)
    return page("now", member, entries=entries, is_compact=len(states) > _MOST_IN_FULL, find=find)
