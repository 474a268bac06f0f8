"""Settles, at the first start after an upgrade, the consent that migration 0006 has withdrawn.

Earlier releases did not store whether they had a webhook. A site that is given one at this start is
taken to have had it before, unless its outbox showed otherwise."""

from dataclasses import dataclass

from sqlalchemy import select, update

from wearsplit_cloud.store import audit, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.outbox import Route
from wearsplit_cloud.store.schema import AlertRow, OutboxRow
from wearsplit_cloud.store.settings import Setting

_BASIS = "in use before this site was upgraded"
_ROUTES: dict[str, Route] = {"home_alerts": "mqtt", "webhook": "webhook"}


@dataclass(frozen=True)
class _Withdrawn:
    consents: list[tuple[str, str]]  # each is a wearer's id and the name of their setting
    had_no_webhook: bool


_WITHDRAWN = Setting("assumed consent withdrawn", _Withdrawn)


def settle(tx: Transaction, *, has_webhook: bool) -> None:
    """Give back the consent to a webhook that was in use. Log the rest, and drop its messages."""
    if (withdrawn := _WITHDRAWN.get(tx)) is None:
        return
    _WITHDRAWN.remove(tx)
    for wearer, name in withdrawn.consents:
        if wearers.get(tx, wearer) is None:
            continue
        if name == "webhook" and has_webhook and not withdrawn.had_no_webhook:
            wearers.change_settings(tx, wearer, "upgrade", webhook=True, webhook_basis=_BASIS)
        else:
            detail = f"{name.replace('_', ' ')} off: nobody had agreed to it, and it was not in use"
            audit.record(tx, "settings changed", detail, wearer, "upgrade")
            _drop_queued(tx, wearer, _ROUTES[name])


def _drop_queued(tx: Transaction, wearer: str, route: Route) -> None:
    own = OutboxRow.alert.in_(select(AlertRow.id).filter_by(wearer=wearer))
    queued = update(OutboxRow).filter_by(route=route).where(own, OutboxRow.due_ms.is_not(None))
    tx.execute(queued.values(due_ms=None, problem="not shared"))
