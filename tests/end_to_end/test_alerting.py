import pytest

from support.inboxes import http_inbox
from support.kills import hurried, kill_while_alerting
from support.processes import Site, wait_for


@pytest.mark.slow
def test_a_service_that_is_killed_loses_no_alert_and_tells_no_stranger(tmp_path, model_file):
    figures = kill_while_alerting(tmp_path, model_file, kills=2)
    assert [
        figures[name] for name in ("alerts lost", "messages lost", "messages without consent")
    ] == [0, 0, 0]


def test_the_watchdog_is_called_again_and_again(tmp_path, model_file):
    with http_inbox() as inbox:
        with hurried(
            Site(tmp_path, model_file, "--watchdog", f"http://{inbox.server}/secret")
        ) as site:
            wait_for(lambda: len(inbox.requests) >= 2)
        assert {request.path for request in inbox.requests} == {"/secret"}
        assert "secret" not in site.log("serve")
