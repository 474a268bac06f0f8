"""A service that is killed at random while it raises and sends alerts."""

import random
import re
import time
from pathlib import Path

from support.inboxes import http_inbox
from support.processes import Site, importing_from, wait_for
from support.routines import MINUTE, store
from support.visitors import add_person
from wearsplit_cloud.domain import ChannelPreferences, Segment
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist
from wearsplit_cloud.store import accounts, channels, consent, wearers
from wearsplit_shared.times import now_ms

HURRIED = importing_from(Path(__file__).parents[1])


def hurried(site):
    site.program, site.environment = "support.hurried_service", HURRIED
    return site


def _motionless_hours():
    """Return a stillness that has just ended. An older one would send no message."""
    marks = [now_ms() - minutes * MINUTE for minutes in (280, 270, 10, 0)]
    return list(map(Segment, marks, marks[1:], ("walking", "still", "walking")))


def _add_carers(site, server):
    for name in ("Tom", "Sue"):
        add_person(site.database, name, "family")
    with site.database.write() as tx:
        ALLOWLIST.put(tx, Allowlist(kinds=["JSON"], servers=[server]))
        for name in ("Tom", "Sue"):
            channels.add(
                tx, accounts.find(tx, name), "x", f"json://{server}/{name}", ChannelPreferences()
            )


def _add_wearers(site, number):
    """Ann shares with Tom and the webhook, and did with Sue. Bob shares with nobody."""
    ann, bob = (site.enrol(f"{name} {number:03}", timezone="UTC").device for name in ("Ann", "Bob"))
    with site.database.write() as tx:
        wearers.change_settings(tx, ann, "test", webhook=True)
        for name, scope in (("Tom", "everything"), ("Sue", "everything"), ("Sue", None)):
            consent.set_consent(tx, ann, accounts.find(tx, name), scope, "test", "test")
    return ann, bob


def kill_while_alerting(root, model_file, kills, seed=0):
    """Before each kill, two new wearers get data that calls for an alert."""
    rng = random.Random(seed)

    def answer(_):
        time.sleep(0.3)  # so that many kills fall between sending and marking
        return 200

    with http_inbox(answer) as inbox:
        site = hurried(Site(root, model_file, "--webhook", f"http://{inbox.server}/webhook"))
        with site:
            _add_carers(site, inbox.server)
            for number in range(kills):
                for device in _add_wearers(site, number):
                    store(site.database, device, _motionless_hours())
                time.sleep(rng.uniform(0, 2.5))
                site.kill()
                site.start()
            unjudged = "SELECT id FROM devices WHERE changed_ms IS NOT NULL"
            unsent = "SELECT id FROM outbox WHERE due_ms IS NOT NULL"
            wait_for(lambda: not site.query(unjudged) and not site.query(unsent), 180)
            raised = site.query("SELECT DISTINCT wearer FROM alerts WHERE kind = 'no_movement'")
    told = [each for each in inbox.requests if re.search("no.movement", str(each.json))]

    def copies(path, number):
        return sum(each.path == path and f"Ann {number:03}" in str(each.json) for each in told)

    arrived = [copies(path, number) for number in range(kills) for path in ("/webhook", "/Tom")]
    return {
        "kills": kills,
        "alerts lost": 2 * kills - len(raised),
        "messages lost": arrived.count(0),
        "messages that came twice": sum(count > 1 for count in arrived),
        "messages without consent": sum(each.path == "/Sue" for each in told)
        + sum("Bob" in str(each.json) for each in inbox.requests),
    }
