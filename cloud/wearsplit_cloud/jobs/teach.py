"""Teaching that follows a correction by itself, as soon as the windows for it have arrived."""

from wearsplit_cloud.care import history
from wearsplit_cloud.jobs.personalise import labelled_codes, personalise
from wearsplit_cloud.store import devices, registry, taught, wearers
from wearsplit_cloud.store.database import Database, Transaction

ACTOR = "the service"
_GIVE_UP_MS = 7 * 86_400_000


def teach_those_waiting(database: Database, at_ms: int) -> None:
    with database.read() as tx:
        waiting = wearers.waiting_to_teach(tx)
        due = [w for w, until_ms in waiting.items() if _has_arrived(tx, w, until_ms, at_ms)]
    for wearer in due:
        with database.write() as tx:
            is_ours = wearers.take_teaching(tx, wearer, waiting[wearer])
            if is_ours:
                _teach(tx, wearer)


def _has_arrived(tx: Transaction, wearer: str, until_ms: int, at_ms: int) -> bool:
    newest = history.latest(tx, wearer, 2**60)
    return (newest is not None and newest.end_ms >= until_ms) or at_ms > until_ms + _GIVE_UP_MS


def _teach(tx: Transaction, wearer: str) -> None:
    """For the model whose plan their device follows, which an old agent may not have changed."""
    plan, models = (
        devices.last_heard(devices.of_wearer(tx, wearer)).report.plan,
        registry.ranking(tx),
    )
    model = registry.load(tx, next((ids.model for ids in models if ids.plan == plan), None))
    if labelled_codes(tx, wearer, model.plan):
        personalise(tx, wearer, model, ACTOR)
    else:  # the last correction has been undone
        taught.remove(tx, wearer, ACTOR, model.plan.id)
