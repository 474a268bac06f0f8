"""Who may see and do what. A role gives nothing of a wearer's life without that wearer's
consent."""

from typing import Any

from sqlalchemy import Connection, select

from wearsplit_cloud.store.database import record
from wearsplit_cloud.store.schema import consents, users
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

# Rights over one wearer.
TRENDS, DAYS, ACKNOWLEDGE, CORRECT, SETTINGS, SHARING = (
    "trends",
    "days",
    "acknowledge",
    "correct",
    "settings",
    "sharing",
)
SCOPES = {"everything": {TRENDS, DAYS, ACKNOWLEDGE, CORRECT, SETTINGS}, "summaries": {TRENDS}}
_BY_ROLE = {
    "wearer": {TRENDS, DAYS},  # of another wearer, such as a partner
    "family": {TRENDS, DAYS, ACKNOWLEDGE, CORRECT},
    "carer": SCOPES["everything"],
    "clinician": {TRENDS, DAYS},
    "administrator": SCOPES["everything"],
}


def rights(connection: Connection, user: Any, device: str) -> set[str]:
    if user.device == device:
        return SCOPES["everything"] | {SHARING}
    scope = connection.scalar(
        select(consents.c.scope).where(consents.c.device == device, consents.c.user == user.id)
    )
    return (SCOPES.get(scope or "", set()) & _BY_ROLE[user.role]) | (
        {SHARING} if user.role == "administrator" else set()
    )


def decides_alone(connection: Connection, device: str) -> bool:
    """A wearer who signs in gives their own consent; for others an administrator records it."""
    return (
        connection.scalar(
            select(users.c.id).where(users.c.device == device, users.c.password.is_not(None))
        )
        is not None
    )


def set_consent(
    connection: Connection, device: str, person: Any, scope: str | None, actor: str, basis: str
) -> None:
    """None revokes. The audit log keeps the history."""
    if scope is not None and scope not in SCOPES:
        raise WearsplitError(f"consent is for {' or '.join(SCOPES)}")
    connection.execute(
        consents.delete().where(consents.c.device == device, consents.c.user == person.id)
    )
    if scope:
        connection.execute(
            consents.insert().values(
                device=device,
                user=person.id,
                scope=scope,
                given_ms=now_ms(),
                recorded_by=actor,
                basis=basis,
            )
        )
    record(
        connection,
        "consent given" if scope else "consent revoked",
        f"{person.name}: {scope} ({basis})" if scope else person.name,
        device,
        actor,
    )
