"""A service that is killed at random while it raises and sends alerts."""

import random
import time
from pathlib import Path

from support.inboxes import http_inbox
from support.processes import Site, importing_from, wait_for
from support.routines import FIRST, MINUTE, store
from support.visitors import add_person
from wearsplit_cloud.domain import ChannelPreferences, Segment
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist
from wearsplit_cloud.store import accounts, channels, consent, wearers
from wearsplit_shared.times import local_ms, zone_named

HURRIED = importing_from(Path(__file__).parents[1])


def hurried(site):
    site.program, site.environment = "support.hurried_service", HURRIED
    return site


def _motionless_day(number):
    eight_ms = local_ms(FIRST, zone_named("UTC")) + (1440 * number + 480) * MINUTE
    marks = [eight_ms + minutes * MINUTE for minutes in (0, 10, 250, 260)]
    return list(map(Segment, marks, marks[1:], ("walking", "still", "walking")))


def _households(site, server):
    """Ann shares with Tom and the webhook, and did with Sue. Bob shares with nobody."""
    ann, bob = (site.enrol(name, timezone="UTC").device for name in ("Ann", "Bob"))
    for name in ("Tom", "Sue"):
        add_person(site.database, name, "family", sees=ann)
    with site.database.write() as tx:
        ALLOWLIST.put(tx, Allowlist(kinds=["JSON"], servers=[server]))
        wearers.change_settings(tx, ann, "test", webhook=True)
        for name in ("Tom", "Sue"):
            channels.add(
                tx, accounts.find(tx, name), "x", f"json://{server}/{name}", ChannelPreferences()
            )
        consent.set_consent(tx, ann, accounts.find(tx, "Sue"), None, "test", "")
    return ann, bob


def kill_while_alerting(root, model_file, kills, seed=0):
    """Before each kill, both wearers get a new day that calls for an alert."""
    rng = random.Random(seed)

    def answer(_):
        time.sleep(0.3)  # so that many kills fall between sending and marking
        return 200

    with http_inbox(answer) as inbox:
        site = hurried(Site(root, model_file, "--webhook", f"http://{inbox.server}/webhook"))
        with site:
            devices = _households(site, inbox.server)
            for number in range(kills):
                for device in devices:
                    store(site.database, device, _motionless_day((number - kills) * 30))
                time.sleep(rng.uniform(0, 2.5))
                site.kill()
                site.start()
            unjudged = "SELECT id FROM devices WHERE changed_ms IS NOT NULL"
            unsent = "SELECT id FROM outbox WHERE due_ms IS NOT NULL"
            wait_for(lambda: not site.query(unjudged) and not site.query(unsent), 180)
            texts = site.query("SELECT wearer, text FROM alerts WHERE kind = 'no_movement'")
    wanted = [text for wearer, text in texts if wearer == devices[0]]

    def copies(path, text):
        return sum(each.path == path and text in str(each.json) for each in inbox.requests)

    arrived = [copies(path, text) for text in wanted for path in ("/webhook", "/Tom")]
    return {
        "kills": kills,
        "alerts lost": 2 * kills - len(texts),
        "messages lost": arrived.count(0),
        "messages that came twice": sum(count > 1 for count in arrived),
        "messages without consent": sum(
            each.path == "/Sue" or "Bob" in str(each.json) for each in inbox.requests
        ),
    }
