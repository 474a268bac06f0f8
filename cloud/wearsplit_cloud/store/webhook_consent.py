"""Settles the consent to the webhook that migration 0006 withdrew for lack of evidence.

Earlier releases did not store whether they had a webhook. A site that is given one at its first
start after the upgrade is taken to have had it before."""

from sqlalchemy import select, update

from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import AlertRow, OutboxRow
from wearsplit_cloud.store.settings import Setting

_IN_DOUBT = Setting("webhook consent in doubt", list[str])  # the wearers' ids
_BASIS = "in use before this site was upgraded"


def settle(tx: Transaction, *, has_webhook: bool) -> None:
    """Give the consent back if there is a webhook, and else drop what was queued for one."""
    if not (in_doubt := _IN_DOUBT.get(tx)):
        return
    _IN_DOUBT.remove(tx)
    for wearer in filter(None, (wearers.get(tx, each) for each in in_doubt)):
        if has_webhook:
            wearers.change_settings(tx, wearer.id, "upgrade", webhook=True, webhook_basis=_BASIS)
        else:
            own = OutboxRow.alert.in_(select(AlertRow.id).filter_by(wearer=wearer.id))
            queued = update(OutboxRow).where(own, OutboxRow.due_ms.is_not(None))
            tx.execute(queued.filter_by(route="webhook").values(due_ms=None, problem="not shared"))
