"""This is the first page, which shows how every wearer is."""

from dataclasses import dataclass

from fastapi import APIRouter, Response

from wearsplit_cloud.care.overview import CONCERNS, Overview
from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.store import consent, wearers
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import SignedIn
from wearsplit_cloud.web.queries import WearerNow
from wearsplit_cloud.web.render import page

router = APIRouter()
_MOST_IN_FULL = 3  # with more wearers than this, each card is collapsed to one line


@dataclass(frozen=True)
class WearerCard:
    wearer: Wearer
    state: WearerNow
    overview: Overview | None

    @property
    def rank(self) -> int:
        return CONCERNS.index(self.overview.concern) if self.overview else len(CONCERNS)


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
        WearerCard(
            w,
            states[w.id],
            queries.overview_of(member, w) if consent.DAYS in states[w.id].rights else None,
        )
        for w in wanted
    ]
    if len(entries) <= _MOST_IN_FULL:  # a long list must not keep every radio awake
        for entry in entries:
            if entry.overview:
                member.watch(entry.wearer)
    entries.sort(key=lambda entry: entry.rank)
    return page("now", member, entries=entries, is_compact=len(states) > _MOST_IN_FULL, find=find)
