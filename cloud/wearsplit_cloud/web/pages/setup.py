"""This page leads from a new site to its first data."""

from zoneinfo import available_timezones

from fastapi import APIRouter, Response

from wearsplit_cloud.broker import credentials
from wearsplit_cloud.broker.address import is_loopback
from wearsplit_cloud.care import stated_hours, watching
from wearsplit_cloud.care.device_health import devices_health
from wearsplit_cloud.days import history
from wearsplit_cloud.store import accounts, channels, consent, registry, retention, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.web.auth import Administrator, Member
from wearsplit_cloud.web.pages.wearer import device_file_name
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import FAR_FUTURE, system_timezone, zone_named

router = APIRouter(prefix="/setup")
_GROUNDS = {
    "themselves": "they agreed themselves, when it was explained to them",
    "representative": "agreed by someone who may decide for them",
}


def _looks_for_falls(tx: Transaction) -> bool:
    """Return whether the model that a new device will be given looks for falls."""
    models = registry.ranking(tx)
    return bool(models) and "measures" in registry.card(tx, models[0].model)


def _page(member: Member, wearer_id: str = "", problem: str = "") -> Response:
    with member.database.read() as tx:
        wearer = wearers.get(tx, wearer_id) if wearer_id.isalnum() else None
        if wearer:
            member.watch(wearer)
        sees_days = wearer and consent.DAYS in consent.rights(tx, member.user, wearer.id)
        broker = credentials.broker_for(tx, "", "")
        own = channels.of_user(tx, member.user.id)
        return page(
            "setup",
            member,
            400 if problem else 200,
            problem=problem,
            needs_a_name=member.user.name == accounts.FIRST_ADMINISTRATOR,
            has_confirmed_channel=any(each.preferences.confirmed for each in own),
            zones=sorted(available_timezones()),
            home_zone=system_timezone(),
            offers_falls=_looks_for_falls(tx),
            enrolled=wearer,
            file_name=device_file_name(wearer.name) if wearer else "",
            device=devices_health(tx, wearer) if wearer else None,
            has_data=bool(wearer and history.latest(tx, wearer.id, FAR_FUTURE)),
            in_words=watching.in_words(wearer.settings) if wearer and sees_days else [],
            is_local=is_loopback(broker.host),
        )


@router.get("")
def setup(member: Administrator, wearer: str = "") -> Response:
    return _page(member, wearer)


@router.post("")
def enrol(member: Administrator) -> Response:
    try:
        return go(member, f"/setup?wearer={_enrol(member)}")
    except WearsplitError as error:
        return _page(member, problem=str(error))


def _routine(member: Member) -> stated_hours.Routine:
    is_off = member.field("at_night") == "off"
    off = member.field("off_from"), member.field("off_until")
    charges = member.field("charges_from"), member.field("charges_until")
    return stated_hours.Routine(
        off_at_night=stated_hours.read_night(*off) if is_off else None,
        charges=[stated_hours.read_span(*charges)] if any(charges) else [],
        walks=False if member.field("does_not_walk") else None,
    )


def _enrol(member: Member) -> str:
    user, actor, name = member.user, member.user.name, member.field("name")
    zone_named(member.field("timezone"))
    if (basis := _GROUNDS.get(member.field("agreed"))) is None:
        raise WearsplitError("nobody may be recorded without consent; say who has agreed")
    with member.database.write() as tx:
        if member.field("own_name") not in ("", actor):
            actor = accounts.rename(tx, user, member.field("own_name"))
            retention.rename_author(tx, user.name, actor)
        if taken := wearers.named(tx, name):
            raise WearsplitError(
                f"{taken.name} is here already; their devices are on their Settings page"
            )
        wearer = wearers.add(tx, name, member.field("timezone"))
        credentials.new_device_file(tx, wearer.id, None, actor)
        if changes := _routine(member).changes(wearer.settings):
            wearers.change_settings(tx, wearer.id, actor, **changes)
        if member.field("falls") and _looks_for_falls(tx):
            wearers.change_settings(tx, wearer.id, actor, falls=True)
        user = accounts.get(tx, user.id)
        consent.set_consent(tx, wearer.id, user, "everything", actor, basis)
        if member.field("contact_card"):
            consent.share_contact_card(tx, wearer.id, user, actor, basis)
    return wearer.id
