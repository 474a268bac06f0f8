import socket

import httpx
import pytest

from support.inboxes import http_inbox
from support.kills import hurried, kill_while_alerting
from support.processes import Site, wait_for
from support.visitors import Visitor, add_person


@pytest.mark.slow
def test_a_service_that_is_killed_loses_no_alert_and_tells_no_stranger(tmp_path, model_file):
    figures = kill_while_alerting(tmp_path, model_file, kills=2)
    assert [
        figures[name] for name in ("alerts lost", "messages lost", "messages without consent")
    ] == [0, 0, 0]


def test_the_watchdog_and_systemd_are_called_again_and_again(tmp_path, model_file):
    with http_inbox() as inbox, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0wearsplit-test-{inbox.server}")
        systemd.settimeout(30)
        site = hurried(Site(tmp_path, model_file, "--watchdog", f"http://{inbox.server}/secret"))
        site.environment = site.environment | {"NOTIFY_SOCKET": f"@wearsplit-test-{inbox.server}"}
        with site, httpx.Client(base_url=site.url, trust_env=False) as web:
            assert sorted(systemd.recv(99) for _ in range(4)) == [b"READY=1", *[b"WATCHDOG=1"] * 3]
            wait_for(lambda: len(inbox.requests) >= 2)
            root = Visitor(web, add_person(site.database, "Root", "administrator"))
            assert "Nothing would notice" not in root.read("/people")
        assert {request.path for request in inbox.requests} == {"/secret"}
        assert "secret" not in site.log("serve")
