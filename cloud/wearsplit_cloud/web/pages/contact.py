"""These routes change and export a wearer's contact card, which has a consent of its own."""

import re

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import JSONResponse

from wearsplit_cloud.domain import ContactCard, Wearer, check_text
from wearsplit_cloud.store import consent, wearers
from wearsplit_cloud.web.auth import Configures, Member, SeesDays, Shares, Viewer
from wearsplit_cloud.web.render import go
from wearsplit_shared.errors import WearsplitError

router = APIRouter(prefix="/wearers/{wearer}")
_FIELDS = {
    "phone": ("a phone number", 40),
    "address": ("an address", 300),
    "key_holder": ("the key-holder", 300),
    "notes": ("the notes", 500),
}


def card_for(member: Member, wearer: Wearer) -> ContactCard | None:
    """Return the contact card and log the view, or return None if it is not shared with them."""
    with member.database.read() as tx:
        if not consent.sees_contact_card(tx, member.user, wearer.id):
            return None
        card = wearers.contact_card(tx, wearer.id)
    if not card.is_empty:
        member.audit("viewed", "contact card", wearer.id)
    return card


def _require_consent(viewer: Viewer) -> ContactCard:
    if (card := card_for(viewer, viewer.wearer)) is None:
        viewer.audit("refused", "contact card", viewer.wearer.id)
        raise HTTPException(403, "The contact card has not been shared with you.")
    return card


def _filled_in(viewer: Viewer) -> dict[str, str]:
    given = {
        name: check_text(viewer.field(name), *limits)
        for name, limits in _FIELDS.items()
        if viewer.field(name)
    }
    if "phone" in given:
        # A number copied from a phone's contacts may carry invisible marks of direction.
        given["phone"] = "".join(filter(str.isprintable, " ".join(given["phone"].split())))
        is_a_number = re.fullmatch(r"\(?\+?[0-9 ()./\u2010-\u2013-]+", given["phone"])
        if not (is_a_number and 3 <= sum(map(str.isdecimal, given["phone"])) <= 17):
            raise WearsplitError(
                "give one phone number, like +44 20 7946 0000; others can go in the notes"
            )
    return given


def _save(viewer: Viewer, leaf: str) -> Response:
    wearer, given = viewer.wearer.id, _filled_in(viewer)
    with viewer.database.write() as tx:
        wearers.lock(tx, wearer)
        # Someone who is not shown the card cannot mean an empty box to wipe what is there.
        is_shown = consent.sees_contact_card(tx, viewer.user, wearer)
        before = ContactCard() if is_shown else wearers.contact_card(tx, wearer)
        wearers.set_contact_card(tx, wearer, before.model_copy(update=given), viewer.user.name)
    return go(viewer, f"/wearers/{wearer}/{leaf}", "The contact card is saved.")


@router.post("/contact-card")
def change_as_a_carer(viewer: Configures) -> Response:
    _require_consent(viewer)
    return _save(viewer, "safety")


@router.post("/settings/contact-card")
def change_as_the_one_who_shares(viewer: Shares) -> Response:
    return _save(viewer, "settings")


@router.get("/contact-card.json")
def export(viewer: SeesDays) -> Response:
    card = _require_consent(viewer)
    viewer.audit("exported", "contact card", viewer.wearer.id)
    headers = {"Content-Disposition": 'attachment; filename="wearsplit-contact-card.json"'}
    return JSONResponse(card.model_dump(), headers=headers)
