"""These pages are the administrator's. None of them shows what a wearer did."""

from fastapi import APIRouter, Response

from wearsplit_cloud.care import account_security
from wearsplit_cloud.cost.energy import load_hardware
from wearsplit_cloud.cost.table import cost_table
from wearsplit_cloud.inference.headline import headline_score
from wearsplit_cloud.notify import allowlist
from wearsplit_cloud.store import (
    accounts,
    audit,
    consent,
    data_loss,
    second_factors,
    shipped_model,
    wearers,
)
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.auth import Administrator, Member
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter()


@router.get("/costs")
def costs(member: Administrator, link: str = "wifi") -> Response:
    columns = {
        f"{device.source}: {mode}": figures
        for device in queries.costs(member, link)
        for mode, figures in device.modes.items()
    }
    table, links = cost_table(columns), load_hardware(link, "pi-zero-2w").links
    with member.database.read() as tx:
        newer_model = shipped_model.notice(tx)
    models = dict(queries.models(member))
    models |= {"newer_model": newer_model, "score_of": headline_score}
    return page("costs", member, table=table, link=link, links=links, **models)


@router.get("/notifications")
def notifications(member: Administrator) -> Response:
    with member.database.read() as tx:
        return page("notifications", member, allowed=allowlist.in_force(tx), kinds=allowlist.KINDS)


@router.post("/notifications")
def change_notifications(member: Administrator) -> Response:
    with member.database.read() as tx:
        mail_url = member.field("mail_url") or allowlist.in_force(tx).mail_url
    allowed = allowlist.Allowlist(
        kinds=[kind for kind in allowlist.KINDS if member.field(f"kind_{kind}")],
        servers=allowlist.parse_servers(member.field("servers")),
        mail_url="" if member.field("remove_mail") else mail_url,
    )
    if member.field("mail_url") and allowed.check("someone@example.org") != "mail":
        raise WearsplitError(f"a mail account goes like {allowlist.KINDS['mail'].example}")
    with member.database.write() as tx:
        allowlist.ALLOWLIST.put(tx, allowed)
        detail = f"{', '.join(allowed.kinds)}; at {', '.join(allowed.servers)}"
        audit.record(tx, "notifications allowed", detail, actor=member.user.name)
    return go(member, "/notifications", "Saved.")


def _people(member: Member, invited: tuple[str, str] | None = None) -> Response:
    with member.database.read() as tx:
        return page(
            "people",
            member,
            people=accounts.everyone(tx),
            enrolled=[wearer.name for wearer in wearers.everyone(tx)],
            with_second_factor=second_factors.users_with_one(tx),
            roles=accounts.ROLES,
            invited=invited,
            log=audit.recent(tx, 100),
            restore=data_loss.recent_restore(tx),
            has_gap=data_loss.has_recent_gap(tx),
            refused=member.site.refused_devices(tx),
        )


@router.get("/people")
def people(member: Administrator) -> Response:
    return _people(member)


@router.post("/people")
def invite(member: Administrator) -> Response:
    name, role = member.field("name"), member.field("role") or None
    with member.database.write() as tx:
        wearer = wearers.find(tx, member.field("wearer")).id if role == "wearer" else None
        if wearer and consent.gives_own_consent(tx, wearer):
            raise WearsplitError("this wearer already signs in")
        token = accounts.invite(tx, name, role, wearer, member.user.name)
    return _people(member, (name, f"{member.request.base_url}welcome/{token}"))


@router.post("/people/data-loss-seen")
def dismiss_data_loss(member: Administrator) -> Response:
    with member.database.write() as tx:
        data_loss.dismiss(tx, member.user.name)
    return go(member, "/people")


@router.post("/people/role")
def change_role(member: Administrator) -> Response:
    with member.database.write() as tx:
        if (person := accounts.find(tx, member.field("name"))) == member.user:
            raise WearsplitError("you cannot change your own role")
        accounts.set_role(tx, person, member.field("new_role"), member.user.name)
    return go(member, "/people", f"{person.name}'s role is now {member.field('new_role')}.")


@router.post("/people/reset-second-factor")
def reset_second_factor(member: Administrator) -> Response:
    with member.database.write() as tx:
        if (person := accounts.find(tx, member.field("name"))) == member.user:
            raise WearsplitError("turn off your own second factor on your Account page")
        account_security.reset_second_factor(tx, person, member.user.name)
    return go(member, "/people", f"{person.name} can now sign in with their password alone.")


@router.post("/people/remove")
def remove(member: Administrator) -> Response:
    with member.database.write() as tx:
        if accounts.find(tx, member.field("name")) == member.user:
            raise WearsplitError("you cannot remove yourself")
        accounts.remove(tx, member.field("name"), member.user.name)
    return go(member, "/people", "Removed.")
