"""Learns stored lessons again when there are better days to learn them against.

That is when they were stored by an earlier release or learned for another model, when they were
checked on less than a day and more has arrived, and otherwise once a week.
"""

from dataclasses import replace

from wearsplit_cloud.days import history
from wearsplit_cloud.store import registry, taught
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.settings import Setting
from wearsplit_cloud.teaching.checking import learn
from wearsplit_cloud.teaching.stored import ACTOR, last_days, model_of
from wearsplit_shared.times import DAY_MS, FAR_FUTURE, HOUR_MS

_NEXT_LOOK = Setting("next look at lessons", int)
_PAUSE_MS = 60_000  # between wearers, because the alert checks share the thread
_A_DAY_HOURS = 12
_SOON_MS, _USUALLY_MS = 2 * HOUR_MS, 7 * DAY_MS


def relearn_if_due(database: Database, at_ms: int) -> None:
    """Learn at most one wearer's lessons again, from the examples that are stored with them."""
    with database.read() as tx:
        if at_ms < (_NEXT_LOOK.get(tx) or 0) <= at_ms + HOUR_MS:
            return
        wearer = next((each for each in taught.wearers(tx) if _is_due(tx, each)), None)
    with database.write() as tx:  # first, so that a failure is not repeated in every round
        _NEXT_LOOK.put(tx, at_ms + (_PAUSE_MS if wearer else HOUR_MS))
    if wearer is None:
        return
    with database.read() as tx:
        model = registry.load(tx, model_of(tx, wearer).model)
        stored = taught.by_plan(tx, wearer).get(model.plan.id)
        days = last_days(tx, wearer, model.plan)
    if stored is None:
        return
    # What an activity resembles gives it its kind on past days too, so that stays as it was.
    examples = replace(learn(stored, model, days), like=stored.like)
    with database.write() as tx:
        current = taught.by_plan(tx, wearer).get(model.plan.id)
        if current and current.to_bytes() == stored.to_bytes():  # nobody has changed it meanwhile
            taught.put(tx, wearer, model.plan.id, examples, ACTOR)


def _is_due(tx: Transaction, wearer: str) -> bool:
    if (newest := history.latest(tx, wearer, FAR_FUTURE)) is None:
        return False
    ids = model_of(tx, wearer)
    if (stored := taught.by_plan(tx, wearer).get(ids.plan)) is None:
        return False
    lessons = stored.lessons
    if lessons is None or lessons.model != ids.model:
        return True
    wait_ms = _SOON_MS if lessons.waking_hours < _A_DAY_HOURS else _USUALLY_MS
    return newest.end_ms > lessons.until_ms + wait_ms
