"""This page lets an administrator allow an ntfy server or a mail account, each in one step."""

from fastapi import APIRouter, Response

from wearsplit_cloud.notify import allowlist, ntfy
from wearsplit_cloud.notify.mail_account import ENCRYPTIONS, MailAccount
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.web.auth import Administrator, Member
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter(prefix="/notifications")


def _page(member: Member, problem: str = "") -> Response:
    with member.database.read() as tx:
        allowed, server = allowlist.in_force(tx), ntfy.chosen_server(tx)
    return page(
        "phone_services",
        member,
        400 if problem else 200,
        problem=problem,
        server=server,
        offers_ntfy=ntfy.is_allowed(server, allowed),
        mail_server=allowed.site_mail_server(),
        encryptions=ENCRYPTIONS,
    )


def _put(tx: Transaction, member: Member, allowed: allowlist.Allowlist, what: str) -> None:
    allowlist.ALLOWLIST.put(tx, allowed)
    audit.record(tx, "notifications allowed", what, actor=member.user.name)


@router.get("/services")
def services(member: Administrator) -> Response:
    return _page(member)


@router.post("/ntfy")
def allow_ntfy(member: Administrator) -> Response:
    try:
        server = ntfy.parse_url(member.field("ntfy_server"))
        with member.database.write() as tx:
            allowed = allowlist.in_force(tx).including("ntfy", server.host)
            if not ntfy.is_allowed(server, allowed):
                raise WearsplitError(f"{server.host} cannot be the name of a server")
            ntfy.SERVER.put(tx, server)
            _put(tx, member, allowed, f"ntfy at {server.host}")
    except WearsplitError as error:
        return _page(member, str(error))
    return go(member, "/account/phone", f"This site may now send through {server.host}.")


@router.post("/mail")
def set_mail_account(member: Administrator) -> Response:
    try:
        account = MailAccount(
            server=allowlist.parse_server(member.field("mail_server")),
            encryption=member.field("encryption"),
            sender=member.field("sender"),
            login=member.field("login"),
            password=member.form.get("mail_password", ""),
        )
        with member.database.write() as tx:
            allowed = allowlist.in_force(tx).including("mail", account.server)
            allowed = allowed.model_copy(update={"mail_url": account.address()})
            allowed.check(account.sender)
            _put(tx, member, allowed, f"mail at {account.server}")
    except WearsplitError as error:
        return _page(member, str(error))
    notice = f"This site may now send through {account.server}. Try it with your own address."
    return go(member, "/account/phone", notice)
