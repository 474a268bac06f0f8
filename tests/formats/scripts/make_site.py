"""Runs under the first release, with its internals and its test helpers: fills a site with
something of everything that it could store, and prints what a test needs to know of it."""

import json
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
from desk import Desk, batch_of
from routines import FIRST, routine, store
from signals import T0, write_recording
from signals import routine as moves
from visitors import PASSWORD, add_person
from wearsplit_cloud.care.meanings import load_meanings
from wearsplit_cloud.models.model import load_model
from wearsplit_cloud.serving.credentials import enrol
from wearsplit_shared.pipeline import Pipeline
from wearsplit_shared.samples import SECOND, join
from wearsplit_shared.wire import Batch, Kind

from wearsplit_cloud.care import alerts, history, home
from wearsplit_cloud.datasets.dataset import Span
from wearsplit_cloud.store import accounts, drift, labels, wearers
from wearsplit_cloud.store.database import now_ms
from wearsplit_cloud.web.app import ROUTERS
from wearsplit_shared import packing

root, model = Path(sys.argv[1]), load_model(sys.argv[2])
desk = Desk(root, model, sys.argv[3] or None)
with desk.database.write() as connection:
    ann, bob, cy, di, _, _ = (
        enrol(connection, name, root / f"{name}.toml", "Europe/London").device
        for name in ("Ann", "Bob", "Cy", "Di", "Eve", "Flo")
    )

# Ann: labels, an activity of her own, a house, reminders and an agent's reports.
steps = [("waving", 60), ("walking", 300), (None, 100), ("resting", 200), ("brushing", 100)]
desk.live(ann, moves(steps)[0])
with desk.database.write() as connection:
    labels.add(connection, ann, [Span(T0, T0 + 50 * SECOND, "waving")], "Tom")
    labels.personalise(connection, ann, model)
    wearers.change_care(connection, ann, "Tom", routines={"eating": "13:00"}, sitting_minutes=90)
    wearers.change_care(connection, ann, "Tom", home_assistant=True, home_assistant_basis="asked")
    home.note_reading(connection, ann, "bathroom", b"ON", now_ms())
    drift.update_flag(connection, ann, "confidence averages 0.50, where 0.90 is usual")
for seconds in (300, 600):
    usage = {"s": seconds, "cpu_s": 1, "bytes": 5 * seconds, "battery": 80}
    desk.report(ann, plan=model.plan.id, run="a", sensors={"polar": "silent"}, dropped=3, **usage)
desk.send(ann, b"nonsense")

# Bob: the upgrade comes in the middle of a raw stream, and of two hours without movement.
steps = [("walking", 100), ("resting", 6000), ("brushing", 60)]
write_recording(root / "bob.csv", steps, rate_hz=12.5)
(samples,) = join(moves(steps, rate_hz=12.5)[0])
first, rest = samples[:30_010], samples[30_010:]
desk.send(bob, Batch(Kind.RAW, "b" * 12, model.plan.id, 0, len(first), packing.pack([first])))
unsent = Batch(Kind.RAW, "b" * 12, model.plan.id, len(first), len(rest), packing.pack([rest]))

# Cy: a watch on a table, a batch that waits for its model, and a login that is revoked.
desk.live(cy, moves([("resting", 5600), ("walking", 30)], rate_hz=12.5)[0])
codes = Pipeline(model.plan).push(moves([("walking", 30)])[0])
desk.send(cy, replace(batch_of(codes, model.plan, stream="c" * 12), plan="f" * 12))
with desk.database.write() as connection:
    wearers.revoke(connection, cy)

# Di: days that have been summed up, and alerts, one of them acknowledged.
rng = np.random.default_rng(0)
days = [routine(FIRST + timedelta(n), rng) for n in range(3)]
store(desk.database, di, [stretch for day in days for stretch in day.stretches])
desk.report(di, plan=model.plan.id, backlog=0)
for name in ("Di", "Ann"):
    with desk.database.read() as connection:
        wearer = wearers.find(connection, name)
    history.load_days(desk.database, wearer, FIRST, FIRST + timedelta(3), now_ms())
    alerts.check(desk.database, wearer, load_meanings(), now_ms())
with desk.database.write() as connection:
    alerts.acknowledge(connection, di, 1, "Tom")

invitations = {
    "Tom": add_person(desk.database, "Tom", "administrator", sees=ann),
    "Di": add_person(desk.database, "Di", "wearer", own=di),
    "Doctor": add_person(desk.database, "Doctor", "clinician", sees=ann, scope="summaries"),
}
accounts.accept(desk.database, invitations["Tom"], PASSWORD)
with desk.database.write() as connection:
    tokens = {
        name: accounts.issue(connection, accounts.named(connection, name).id, accounts.API)
        for name in invitations
    }

routes = [f"{m} {r.path}" for router in ROUTERS for r in router.routes for m in r.methods]
facts = {
    "ids": {"Ann": ann, "Bob": bob, "Cy": cy, "Di": di},
    "tokens": tokens,
    "invitation": invitations["Di"],
    "unsent": replace(unsent, final=True).encode().hex(),
    "routes": [*routes, "GET /healthz", "GET /metrics"],
}
print(json.dumps(facts))
