import json
import os
import queue
import subprocess
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import pytest
from paho.mqtt import client as mqtt

from support.backend import batch_of
from support.processes import Site, client, wait_for
from support.servers import Cluster, Postgres, needs_servers
from support.signals import movement
from support.visitors import add_person
from wearsplit_cloud.alerts import lifecycle, response
from wearsplit_cloud.broker import mosquitto
from wearsplit_cloud.broker.die_with_parent import killed_with_parent
from wearsplit_cloud.domain import Finding
from wearsplit_cloud.lab.rig import free_port
from wearsplit_cloud.store import accounts, alerts, wearers
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.mqtt import Broker
from wearsplit_shared.times import now_ms


def share(site, name, wanted=True):
    with site.database.write() as tx:
        wearer = wearers.find(tx, name).id
        wearers.change_settings(tx, wearer, "test", home_assistant=wanted, home_alerts=wanted)


def alert(site, name):
    with site.database.write() as tx:
        lifecycle.apply_finding(
            tx, wearers.find(tx, name), Finding("k", "1", "urgent", "why"), now_ms()
        )


def walk(device, model):
    codes = Pipeline(model.plan).push([movement("walking", 30, now_ms() * 1000 - 30_000_000)])
    with client(device) as (own, acks):
        wait_for(lambda: own.up)
        own.publish(messages.topic(device.device, "up"), batch_of(codes, model.plan).encode())
        acks.get(timeout=20)


def login(path):
    return SimpleNamespace(broker=Broker(**json.loads(path.read_text())["broker"]))


@pytest.mark.parametrize("kind", ["embedded", pytest.param("mosquitto", marks=needs_servers)])
@pytest.mark.slow
def test_the_site_wide_login_hears_only_those_who_agree_and_have_no_login_of_their_own(
    model_file, model, cli, tmp_path, kind
):
    with ExitStack() as stack:
        site = stack.enter_context(
            Site(tmp_path, model_file)
            if kind == "embedded"
            else Cluster(tmp_path, model_file, stack.enter_context(Postgres()), workers=1)
        )
        devices = {name: site.enrol(name) for name in ("Bob", "Cy", "Ann")}
        assert cli("home", "Cy", "--dir", site.folder, "--out", "cy.json")[0] == 0
        assert cli("home", "--dir", site.folder, "--out", "home.json")[0] == 0
        topics = ["wearsplit-home/+/activity", "wearsplit-home/+/alert"]
        link, heard = stack.enter_context(client(login(tmp_path / "home.json"), topics))
        own = [f"wearsplit-home/{devices['Cy'].device}/alert"]
        cys_link, cy_heard = stack.enter_context(client(login(tmp_path / "cy.json"), own))
        _, overheard = stack.enter_context(client(login(tmp_path / "cy.json"), topics))
        wait_for(lambda: link.up and cys_link.up)
        share(site, "Cy"), share(site, "Ann")
        for device in devices.values():
            walk(device, model)
        for name in devices:
            alert(site, name)
        assert heard.get(timeout=20) == b"walking"
        assert json.loads(heard.get(timeout=20))["wearer"] == "Ann"
        assert json.loads(cy_heard.get(timeout=20))["wearer"] == "Cy"
        assert heard.empty()
        assert not any(b"Ann" in overheard.get() for _ in range(overheard.qsize()))


@contextmanager
def home_assistant(folder, bridge):
    """A house's own Mosquitto with the bridge, and an MQTT 5 client that hears everything."""
    port, heard, config = free_port(), queue.SimpleQueue(), folder / "house.conf"
    own = f"listener {port} 127.0.0.1\nallow_anonymous true\n" + "user root\n" * (os.geteuid() == 0)
    config.write_text(own + bridge.read_text() + "restart_timeout 1\n")
    broker = subprocess.Popen(killed_with_parent(mosquitto.program(), "-c", str(config)))
    house = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, protocol=mqtt.MQTTv5)
    house.on_connect = lambda *_: house.subscribe("#")
    house.on_message = lambda _, __, message: heard.put((message.topic, message.payload))
    house.reconnect_delay_set(1, 1)
    house.connect_async("127.0.0.1", port)
    house.loop_start()
    try:
        yield house, heard
    finally:
        house.loop_stop()
        broker.kill()
        broker.wait()


@needs_servers
@pytest.mark.slow
def test_an_mqtt_5_client_gets_its_own_home_through_the_bridge(site, model, cli, tmp_path):
    ann, bob = site.enrol("Ann"), site.enrol("Bob")
    assert cli("home", "Ann", "--dir", site.folder, "--out", "h.json", "--bridge", "b.conf")[0] == 0
    with home_assistant(tmp_path, tmp_path / "b.conf") as (house, heard):
        latest, own = {}, f"wearsplit-home/{ann.device}"

        def state(topic):
            latest.update(heard.get() for _ in range(heard.qsize()))
            return latest.get(topic)

        def sensor_has_arrived():
            house.publish(f"{own}/sensor/bathroom", b"ON")
            return site.query("SELECT id FROM wearers WHERE home LIKE '%bathroom%true%'")

        wait_for(sensor_has_arrived)
        share(site, "Bob"), share(site, "Ann")
        walk(bob, model), walk(ann, model), alert(site, "Bob"), alert(site, "Ann")
        wait_for(lambda: b'"open": 1' in (state(f"{own}/alerts") or b"") and state(f"{own}/alert"))
        configs = {t: json.loads(body) for t, body in latest.items() if t.endswith("/config")}
        assert {each["name"] for each in configs.values()} == {
            *("Activity", "Wear", "Asleep", "Steps today", "Open alerts", "Call for help")
        }
        assert state(f"{own}/activity") == b"walking"
        assert not any(bob.device in topic for topic in latest)
        button = configs[f"homeassistant/button/wearsplit_{ann.device}/help/config"]
        house.publish(button["command_topic"], b"PRESS")
        wait_for(lambda: json.loads(state(f"{own}/alerts")).get("call") == "arrived")
        share(site, "Ann", False)
        wait_for(lambda: not any(map(state, configs)))


def retained_at(house):
    """Return the topics of the discovery messages that a house's broker gives a new subscriber."""
    heard, newcomer = queue.SimpleQueue(), mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
    newcomer.on_connect = lambda *_: newcomer.subscribe("homeassistant/#")
    newcomer.on_subscribe = lambda *_: newcomer.publish("homeassistant/end", b"x")
    newcomer.on_message = lambda _, __, message: heard.put(message)
    newcomer.connect(house.host, house.port)
    newcomer.loop_start()
    found = []
    while (message := heard.get(timeout=20)).topic != "homeassistant/end":
        found += [message.topic] * message.retain
    newcomer.disconnect()
    newcomer.loop_stop()
    return found


@needs_servers
@pytest.mark.slow
@pytest.mark.parametrize("kind", ["embedded", "mosquitto"])
def test_a_house_that_connects_late_gets_its_entities_and_keeps_none_once_consent_ends(
    model_file, cli, tmp_path, kind
):
    with ExitStack() as stack:
        site = stack.enter_context(
            Site(tmp_path, model_file)
            if kind == "embedded"
            else Cluster(tmp_path, model_file, stack.enter_context(Postgres()), workers=1)
        )
        own = f"wearsplit-home/{site.enrol('Ann').device}"
        cli("home", "Ann", "--dir", site.folder, "--out", "h.json", "--bridge", "b.conf")
        link, announced = stack.enter_context(client(login(tmp_path / "h.json"), [f"{own}/alerts"]))
        wait_for(lambda: link.up)
        share(site, "Ann")
        announced.get(timeout=20)
        house, heard = stack.enter_context(home_assistant(tmp_path, tmp_path / "b.conf"))
        latest = {}

        def named():
            latest.update(heard.get() for _ in range(heard.qsize()))
            return [t for t in latest if t.startswith("homeassistant/") and b"Ann" in latest[t]]

        wait_for(house.is_connected)
        for _ in range(2):  # Home Assistant says this each time that it starts
            latest.clear()
            wait_for(lambda: house.publish("homeassistant/status", "online") and len(named()) == 6)

        alert(site, "Ann")
        add_person(site.database, "Tom", "family")
        with site.database.write() as tx:
            (alarm,) = alerts.of_kind(tx, wearers.find(tx, "Ann").id, "k")
            response.take(tx, alarm, accounts.find(tx, "Tom"), now_ms())
        wait_for(lambda: named() and b'"open": 0, "taken": 1' in latest.get(f"{own}/alerts", b""))

        share(site, "Ann", False)
        wait_for(lambda: not named())
        assert retained_at(house) == []


@needs_servers
@pytest.mark.slow
def test_a_bridge_that_connects_asks_for_the_entities_and_carries_zigbee2mqtt(site, cli, tmp_path):
    own = f"wearsplit-home/{site.enrol('Ann').device}"
    cli("home", "Ann", "--dir", site.folder, "--out", "h.json", "--bridge", "b.conf")
    with (tmp_path / "b.conf").open("a") as bridge:  # the line in docs/home-assistant.md
        bridge.write(f'topic "" out 0 zigbee2mqtt/front_door {own}/sensor/door\n')
    with client(login(tmp_path / "h.json"), [f"{own}/alerts"]) as (link, announced):
        wait_for(lambda: link.up)
        share(site, "Ann")
        announced.get(timeout=20)
        with home_assistant(tmp_path, tmp_path / "b.conf") as (house, _):
            announced.get(timeout=30)  # again, long before five minutes are over

            def door_is_open():
                house.publish("zigbee2mqtt/front_door", '{"battery":97,"contact":false}')
                return site.query("SELECT id FROM wearers WHERE home LIKE '%door%true%'")

            wait_for(door_is_open)
