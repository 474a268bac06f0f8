"""These pages list the visits of all wearers who share with a user, and feed their calendar."""

from datetime import date

from fastapi import APIRouter, HTTPException, Response

from wearsplit_cloud.care.needs.visits import Visit, calendar, visits
from wearsplit_cloud.store import accounts, audit, consent, decisions, wearers
from wearsplit_cloud.store.settings import PAGES_URL
from wearsplit_cloud.web.auth import Anyone, Member, SignedIn
from wearsplit_cloud.web.render import go, page

router = APIRouter()


def _planned(member: Member) -> list[Visit]:
    with member.database.read() as tx:
        shared = [w for each in consent.wearers_of(tx, member.user) if (w := wearers.get(tx, each))]
        found = visits([(each, decisions.of_wearer(tx, each.id)) for each in shared], date.today())
    for wearer in {visit.wearer.id for visit in found}:
        member.audit("viewed", "visits", wearer)
    return found


@router.get("/visits")
def list_visits(member: SignedIn) -> Response:
    return page("visits", member, visits=_planned(member), today=date.today(), feed="")


@router.post("/visits/feed")
def new_feed(member: SignedIn) -> Response:
    """Revoke the user's calendar address, and issue a new one unless asked only to end it."""
    with member.database.write() as tx:
        accounts.withdraw_all(tx, member.user, accounts.CALENDAR)
        if member.field("end"):
            return go(member, "/visits", "The calendar's address no longer works.")
        token = accounts.issue(tx, member.user.id, accounts.CALENDAR)
        audit.record(tx, "calendar feed made", actor=member.user.name)
    feed = f"{member.request.base_url}calendar/{token}.ics"
    return page("visits", member, visits=_planned(member), today=date.today(), feed=feed)


@router.get("/calendar/{feed}.ics")
def read_feed(visitor: Anyone, feed: str) -> Response:
    """Serve the visits as a calendar.

    Calendars cannot sign in, so the address is the secret. It opens nothing else.
    """
    with visitor.database.read() as tx:
        user, url = accounts.holder(tx, feed, accounts.CALENDAR), PAGES_URL.get(tx) or ""
    if user is None:
        raise HTTPException(403, "This address has been ended, or has expired.")
    content = calendar(_planned(Member(**vars(visitor), user=user)), url)
    return Response(content, media_type="text/calendar")
