"""This page lets an administrator give one person several wearers in one step."""

from fastapi import APIRouter, Response

from wearsplit_cloud.care.sharing import Assignment, assign_wearers
from wearsplit_cloud.store import accounts, consent, consent_requests, wearers
from wearsplit_cloud.web.auth import Administrator, Member
from wearsplit_cloud.web.render import page

router = APIRouter(prefix="/people/wearers")


def _caseload(
    member: Member, name: str, like: str = "", outcome: Assignment | None = None
) -> Response:
    with member.database.read() as tx:
        person, people = accounts.find(tx, name), accounts.everyone(tx)
        return page(
            "caseload",
            member,
            person=person,
            enrolled=[each for each in wearers.everyone(tx) if each.id != person.wearer],
            shared=consent.scopes_of(tx, person),
            asked=consent_requests.about_person(tx, person),
            signing_in={each.wearer for each in people if each.has_password},
            colleagues=[each for each in people if each != person and each.role != "wearer"],
            like=like,
            ticked=consent.scopes_of(tx, accounts.find(tx, like)) if like else {},
            outcome=outcome,
        )


@router.get("")
def caseload(member: Administrator, person: str, like: str = "") -> Response:
    """List the wearers. Those who share with the colleague named by `like` are ticked."""
    return _caseload(member, person, like)


@router.post("")
def assign(member: Administrator) -> Response:
    with member.database.write() as tx:
        person = accounts.find(tx, member.field("person"))
        chosen = [each for each in wearers.everyone(tx) if member.field(f"wearer_{each.id}")]
        scope, basis = member.field("scope"), member.field("basis")
        outcome = assign_wearers(tx, chosen, person, scope, member.user.name, basis)
    return _caseload(member, person.name, outcome=outcome)
