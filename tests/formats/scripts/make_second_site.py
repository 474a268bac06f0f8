"""Runs under the second release, with its internals and its test helpers: fills a site with
something of everything that it could store, and prints what a test needs to know of it."""

import json
import shutil
import sys
from dataclasses import replace
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np
from support.desk import Desk, batch_of
from wearsplit_shared.outputs.falls import Fall, Outcome

from support.routines import FIRST, routine, store
from support.signals import T0, write_recording
from support.signals import routine as moves
from support.visitors import PASSWORD, add_person
from wearsplit_cloud.broker import credentials, homes
from wearsplit_cloud.care import catalogue
from wearsplit_cloud.care.needs import rules
from wearsplit_cloud.care.needs.assess import Suggestion
from wearsplit_cloud.domain import Decision, Help, Reading, Span, Wishes
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.jobs import check_alerts, personalise, prune
from wearsplit_cloud.notify import fence
from wearsplit_cloud.store import (
    accounts,
    alerts,
    channels,
    consent,
    decisions,
    devices,
    labels,
    notes,
    passwords,
    wearers,
)
from wearsplit_cloud.web.app import ROUTERS
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import events
from wearsplit_shared.protocol.messages import Batch, Kind
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import SECOND, join
from wearsplit_shared.times import now_ms

root, model = Path(sys.argv[1]), load_model(sys.argv[2])
desk = Desk(root, model, sys.argv[3] or None)
for built_in in (catalogue.BUILT_IN, rules.BUILT_IN):
    shutil.copy(built_in, desk.folder)
with desk.database.write() as tx:
    ann, bob, cy, di, _, _ = (
        credentials.enrol(tx, name, root / f"{name}.toml", "Europe/London").device
        for name in ("Ann", "Bob", "Cy", "Di", "Eve", "Flo")
    )
    band = credentials.enrol(tx, "Ann", root / "band.toml", label="band").device

invitations = {
    "Tom": add_person(desk.database, "Tom", "administrator", sees=ann),
    "Di": add_person(desk.database, "Di", "wearer", own=di),
    "Doctor": add_person(desk.database, "Doctor", "clinician", sees=ann, scope="summaries"),
}
passwords.choose(desk.database, invitations["Tom"], PASSWORD)
with desk.database.write() as tx:
    tom = accounts.find(tx, "Tom")
    consent.tell_first(tx, ann, tom, "Tom")
    # No server is allowed, so nothing is ever sent to this channel.
    fence.FENCE.put(tx, fence.Fence(kinds=["ntfy"], servers=[]))
    wishes = Wishes(timezone="Europe/London", quiet_from=time(22), quiet_until=time(7))
    channels.add(tx, tom, "Phone", "ntfys://ntfy.example/topic", wishes)

# Ann: a lesson whose windows have been pruned, a later one, two devices, a house and a fall.
week_before = T0 - 7 * 86_400 * SECOND
desk.live(ann, moves([("waving", 60)], week_before)[0], stream="9" * 12)
steps = [("waving", 60), ("walking", 300), (None, 100), ("resting", 200), ("brushing", 100)]
desk.live(ann, moves(steps)[0])
desk.live(band, moves([("walking", 30)], T0 + 900 * SECOND)[0])
with desk.database.write() as tx:
    lessons = [Span(start, start + 50 * SECOND, "waving") for start in (week_before, T0)]
    labels.add(tx, ann, lessons, "Tom")
prune.prune(desk.database, catalogue.load_catalogue(), week_before // 1000 + 3_600_000)
with desk.database.write() as tx:
    personalise.personalise(tx, ann, model)
    wearers.change_care(tx, ann, "Tom", routines={"eating": "13:00"}, no_movement_minutes=90)
    wearers.change_care(tx, ann, "Tom", falls=True, activities={"waving": "exercise"})
    wearers.change_care(tx, ann, "Tom", home_assistant=True, home_assistant_basis="asked")
    wearers.add_reading(tx, ann, Reading(now_ms(), "bathroom", True))
    homes.add(tx, [ann], credentials.new_login()[1])
    visit = Help(what="A walk", at=time(9), every="day", minutes=30, starts=FIRST, priority=6)
    decision = ("Tom", "transferring", "needs some help", visit, False, "Unsteady on the stairs")
    suggested = Suggestion(item="transferring", level=None, evidence="Too few days.")
    decisions.add(tx, ann, Decision(0, now_ms(), *decision, suggested.model_dump(mode="json")))
    notes.add(tx, ann, date(2026, 1, 5), None, "The grandchildren came.", "Tom")
fall = events.encode([Fall(T0 // 1000 + 400_000, 900, Outcome.URGENT)])
desk.send(ann, Batch(Kind.EVENTS, "e" * 12, model.plan.id, 0, 1, fall))
for seconds in (300, 600):
    usage = {"s": seconds, "cpu_s": 1, "bytes": 5 * seconds, "battery": 80, "plans": 2}
    desk.report(ann, plan=model.plan.id, run="a", sensors={"polar": "silent"}, dropped=3, **usage)
desk.send(ann, b"nonsense")

# Bob: the upgrade comes in the middle of a raw stream.
steps = [("walking", 100), ("resting", 400), ("brushing", 60)]
write_recording(root / "bob.csv", steps)
(samples,) = join(moves(steps)[0])
first, rest = samples[:7510], samples[7510:]
desk.send(bob, Batch(Kind.RAW, "b" * 12, model.plan.id, 0, len(first), packing.pack([first])))
unsent = Batch(Kind.RAW, "b" * 12, model.plan.id, len(first), len(rest), packing.pack([rest]))

# Cy: a batch that waits for its model, and a login that is revoked.
desk.live(cy, moves([("walking", 30)])[0])
codes = Pipeline(model.plan).push(moves([("walking", 30)])[0])
desk.send(cy, replace(batch_of(codes, model.plan, stream="c" * 12), plan="f" * 12))
with desk.database.write() as tx:
    devices.revoke(tx, devices.of_wearer(tx, cy)[0])

# Di: days that have been summed up, and alerts, one of them acknowledged.
rng = np.random.default_rng(0)
days = [routine(FIRST + timedelta(n), rng) for n in range(3)]
store(desk.database, di, [stretch for day in days for stretch in day.stretches])
desk.report(di, plan=model.plan.id, backlog=0, plans=2)
for name in ("Di", "Ann"):
    check_alerts.check(desk.database, desk.wearer(name), catalogue.load_catalogue(), now_ms())
with desk.database.write() as tx:
    alerts.acknowledge(tx, di, alerts.standing(tx, di)[0].id, "Tom")
    tokens = {
        name: accounts.issue(tx, accounts.find(tx, name).id, accounts.API) for name in invitations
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
