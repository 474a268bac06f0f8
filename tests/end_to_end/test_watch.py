"""The watch's program on the stand-in, through the real agent and service, each a process."""

import json
import ssl
import subprocess
import time
from urllib.error import HTTPError
from urllib.request import HTTPSHandler, ProxyHandler, build_opener

import bleak
import pytest

from support.bangle import StandIn, needs_node
from support.bangle.air import Air
from support.bangle.desk import BOTTOM, TOP
from support.bangle.radio import client_for
from support.bangle.trial import MUST_BE_NONE, add_carer, fault_trial
from support.inboxes import http_inbox
from support.processes import Site, wait_for
from support.virtual_bluetooth import ADDRESS
from support.wrist import as_samples, lying, tumble, walk
from wearsplit_cloud.alerts import response
from wearsplit_cloud.lab.rig import free_port
from wearsplit_cloud.store import alerts, wearers
from wearsplit_edge.cli import main
from wearsplit_edge.doctor import machine
from wearsplit_edge.sources.lines import Splitter
from wearsplit_shared.times import now_ms

pytestmark = needs_node


@pytest.mark.slow
def test_a_fall_is_answered_and_a_call_is_taken(tmp_path):
    with (
        Site(tmp_path, None) as site,
        http_inbox() as inbox,
        StandIn(time.time()) as bangle,
        Air(bangle) as air,
    ):
        ann = site.enrol().device
        tom = add_carer(site, ann, inbox.server)
        with site.database.write() as tx:
            wearers.change_settings(tx, ann, "test", falls=True)
        air.start_agent(site)
        wait_for(lambda: site.device().report.watch == "near")
        assert site.device().report.wearable_battery == 80
        bangle.wear(as_samples(walk(10), tumble(), lying(300)).values[1::4])
        wait_for(lambda: bangle.screen.startswith("Are you OK?"))
        for place in (BOTTOM, TOP):
            bangle.touch(*place)
            air.sleep(1)
        wait_for(lambda: site.query("SELECT * FROM alerts WHERE closed_by = 'ann'"))
        air.hold_button(2.5)
        wait_for(lambda: bangle.screen.startswith("Your call has arrived.") and inbox.requests)
        assert [each.json["title"] for each in inbox.requests] == ["Urgent. ann: call for help"]
        with site.database.write() as tx:
            response.take(tx, alerts.active(tx, ann)[-1], tom, now_ms())
        wait_for(lambda: bangle.screen == "Tom has taken your call.")
        bangle.charge(True)
        wait_for(lambda: site.device().report.charging)


@pytest.mark.slow
def test_faults_lose_no_block_that_was_in_the_flash_and_double_no_window(tmp_path):
    figures = fault_trial(tmp_path, 14)
    assert [figures[name] for name in MUST_BE_NONE] == [0] * len(MUST_BE_NONE)
    assert figures["blocks written to flash"] > 20


@pytest.mark.slow
def test_doctor_checks_the_watch_and_takes_nothing_from_it(site, monkeypatch, capsys):
    monkeypatch.setattr(machine, "_bluetooth", lambda: "a stand-in")
    with StandIn(time.time(), isPaired=True) as bangle, Air(bangle, speed=10) as air:
        monkeypatch.setattr(bleak, "BleakClient", client_for(air.port))
        bangle.wear(as_samples(walk(60, rate_hz=12.5)).values)
        site.enrol()
        flags = "--config", site.root / "ann.toml", "--state", site.root / "state", "--seconds", 1
        command = ["doctor", *map(str, flags), "--source", f"bangle:{ADDRESS}"]
        assert main(command) == 1
        assert "anybody can program it" in capsys.readouterr().out
        bangle.store("setting.json", '{"passkey":"123456"}')
        air.sleep(15)
        assert main(command) == 0, capsys.readouterr().out
        assert bangle.evaluate("wearsplit()")["hasBacklog"]


@pytest.mark.slow
def test_a_phone_relays_the_watch_as_gadgetbridge_does(site, tmp_path):
    port, pem, state = free_port(), tmp_path / "phone.pem", site.root / "ann-state"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=phone"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", pem, "-out", pem]
    subprocess.run(["openssl", *request.split(), *names], check=True, capture_output=True)
    phone = build_opener(
        ProxyHandler({}), HTTPSHandler(context=ssl.create_default_context(cafile=pem))
    )
    site.enrol()
    site.agent(f"gadgetbridge:{port}?certificate={pem}", "--batch", 1)
    wait_for(lambda: site.device().report.watch and site.device().report.plan)
    url = f"https://127.0.0.1:{port}/{(state / 'gadgetbridge-token').read_text()}"

    def relay(request):
        try:
            with phone.open(request["url"], request["body"].encode(), 10) as answer:
                return {"resp": answer.read().decode()}
        except OSError as error:
            return {"err": str(error)}

    with StandIn(time.time() - 600, settings={"url": url}) as bangle:
        bangle.wear(as_samples(walk(60, rate_hz=12.5)).values)
        bangle.run(time.time())
        bangle.connect()
        split = Splitter(10_000)

        def has_caught_up():
            for line in split(bangle.run(time.time())):
                request = json.loads(line)
                assert (request["t"], request["method"], request["insecure"]) == (
                    "http",
                    "post",
                    True,
                )
                bangle.receive(
                    f"\x10GB({json.dumps({'t': 'http', 'id': request['id']} | relay(request))})\n"
                )
            return site.stored() >= 120

        wait_for(has_caught_up)
    assert "raise its rate" not in site.log("ann")
    assert site.rows()[0].start_ms == pytest.approx(now_ms() - 620_000, abs=30_000)
    with pytest.raises(HTTPError, match="403"):
        phone.open(f"https://127.0.0.1:{port}/guess", b"x", 10)
