from contextlib import closing

import pytest

from support.backend import Backend
from support.inboxes import http_inbox
from support.kills import hurried
from support.processes import Site, wait_for
from support.routines import MINUTE, store
from support.visitors import add_person
from wearsplit_cloud.domain import ChannelPreferences, Segment
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist
from wearsplit_cloud.store import accounts, channels
from wearsplit_shared.times import now_ms

pytestmark = pytest.mark.slow


def test_wearers_are_checked_and_people_told_while_the_broker_is_down(tmp_path, model):
    backend, site = Backend(tmp_path, model), hurried(Site(tmp_path, None))
    ann, marks = backend.enrol("Ann"), [now_ms() - minutes * MINUTE for minutes in (310, 300, 0)]
    store(backend.database, ann, list(map(Segment, marks, marks[1:], ("walking", "still"))))
    add_person(backend.database, "Tom", "family", sees=ann)
    with http_inbox() as inbox, closing(site):
        with backend.database.write() as tx:
            ALLOWLIST.put(tx, Allowlist(kinds=["JSON"], servers=[inbox.server]))
            url = f"json://{inbox.server}/"
            channels.add(tx, accounts.find(tx, "Tom"), "x", url, ChannelPreferences())
        flags = ["--http-port", 0, "--broker", f"mqtt://me:hush@127.0.0.1:{site.mqtt_port}"]
        environment = site.environment | {"BROKER_DOWN_MS": "1000"}
        site.spawn("serve", site.program, "serve", "--dir", site.folder, *flags, env=environment)
        for words in ("Urgent. Ann: no movement", "cannot reach its MQTT broker"):
            wait_for(lambda words=words: any(words in str(each.json) for each in inbox.requests))
    assert "starting without it" in site.log("serve")
    assert "hush" not in site.log("serve")


def test_a_wrong_login_or_certificate_stops_the_start(site, tmp_path, model_file, refused):
    (tmp_path / "ca.pem").write_text(site.cloud_broker().ca)
    serve = ["serve", "--dir", tmp_path / "worker", "--model", model_file, "--http-port", 0]
    url = f"mqtts://me:hush@127.0.0.1:{site.mqtt_port}"
    assert "certificate verify failed" in refused(*serve, "--broker", url)
    line = refused(*serve, "--broker", f"{url}?ca={tmp_path / 'ca.pem'}")
    assert ("refused the login" in line, "hush" in line) == (True, False)
