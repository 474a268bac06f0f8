import json
from types import SimpleNamespace

from support.desk import batch_of
from support.processes import client, wait_for
from support.signals import movement
from wearsplit_cloud.store import alerts, wearers
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.mqtt import Broker
from wearsplit_shared.times import now_ms


def test_the_house_hears_alerts_and_only_the_activity_of_those_who_opt_in(
    site, model, cli, tmp_path
):
    ann, bob = site.enrol("Ann"), site.enrol("Bob")
    assert cli("home", "--dir", site.folder, "--out", "home.json")[0] == 0
    house = SimpleNamespace(
        broker=Broker(**json.loads((tmp_path / "home.json").read_text())["broker"])
    )
    batch = batch_of(
        Pipeline(model.plan).push([movement("walking", 30, now_ms() * 1000 - 30_000_000)]),
        model.plan,
    )

    def share(wanted):
        with site.database.write() as tx:
            wearers.change_care(tx, ann.device, "test", home_assistant=wanted)

    with client(
        house, ["homeassistant/#", "wearsplit-home/+/activity", "wearsplit-home/+/alert"]
    ) as (link, heard):
        wait_for(lambda: link.up)
        share(True)
        config, *others = (json.loads(heard.get(timeout=20)) for _ in range(4))
        assert [each["name"] for each in others] == ["Wear", "Asleep", "Steps today"]
        assert (config["device"]["name"], config["state_topic"]) == (
            "Ann",
            f"wearsplit-home/{ann.device}/activity",
        )
        link.publish(f"wearsplit-home/{ann.device}/sensor/bathroom", b"ON")
        assert wait_for(
            lambda: site.query("SELECT id FROM wearers WHERE home LIKE '%bathroom%true%'")
        )
        for device in (bob, ann):
            with client(device) as (own, acks):
                wait_for(lambda own=own: own.up)
                own.publish(messages.topic(device.device, "up"), batch.encode())
                acks.get(timeout=20)
        assert heard.get(timeout=20) == b"walking"
        with site.database.write() as tx:
            alerts.raise_once(tx, bob.device, "reminder", "1", "why", now_ms())
        assert json.loads(heard.get(timeout=20))["wearer"] == "Bob"
        share(False)
        assert heard.get(timeout=20) == b""
