import queue
import time
from dataclasses import replace

import pytest

from support.backend import batch_of
from support.processes import Site, client, wait_for
from support.scale import metric
from support.servers import Cluster, Postgres, needs_servers
from support.signals import T0, movement, write_recording
from wearsplit_cloud.broker.certificates import new_authority
from wearsplit_cloud.lab.relay import Relay
from wearsplit_cloud.lab.rig import free_port
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import messages
from wearsplit_shared.readers import open_recording
from wearsplit_shared.signal.samples import ACC, gather
from wearsplit_shared.times import iso


@pytest.fixture(params=["embedded", pytest.param("mosquitto", marks=needs_servers)])
def any_site(request, tmp_path, model_file):
    if request.param == "embedded":
        with Site(tmp_path, model_file) as site:
            yield site
    else:
        with Postgres() as postgres, Cluster(tmp_path, model_file, postgres, workers=1) as site:
            yield site


def test_a_device_reaches_only_its_own_topics_and_only_until_revoked(any_site, model, cli):
    site, codes = any_site, Pipeline(model.plan).push([movement("walking", 60)])
    ann, bob = site.enrol("ann"), site.enrol("bob")

    def store_for_ann(number):
        own.publish(
            messages.topic(ann.device, "up"),
            batch_of(codes[number : number + 1], model.plan, number).encode(),
        )
        assert messages.Ack.decode(acks.get(timeout=20)[2:]).end == number + 1

    with client(ann) as (own, acks), client(bob) as (other, _):
        wait_for(lambda: own.up and other.up)
        for change, cause in [
            ({"username": "", "password": ""}, "refused the login"),
            ({"password": "wrong"}, "refused the login"),
            ({"password": bob.broker.password}, "refused the login"),
            ({"ca": new_authority()["certificate"]}, "certificate verify failed"),
        ]:
            with client(replace(ann, broker=replace(ann.broker, **change))) as (link, _):
                assert cause in wait_for(lambda link=link: link.problem)
                assert not link.up
        with (
            client(bob, [messages.topic(ann.device, "down")]) as (spy, overheard),
            client(bob, ["#"]) as (wild, swept),
        ):
            wait_for(lambda: all(each.up or each.problem for each in (spy, wild)))
            other.publish(
                messages.topic(ann.device, "up"),
                batch_of(codes, model.plan, stream="b" * 12).encode(),
            )
            other.publish(messages.topic(ann.device, "down"), messages.Ack("a" * 12, 99).encode())
            store_for_ann(0)
            store_for_ann(1)
            for heard in (overheard, swept):
                with pytest.raises(queue.Empty):
                    heard.get(timeout=0.3)
        assert site.stored() == 2
        assert cli("revoke", "ann", "--dir", site.folder)[0] == 0
        wait_for(lambda: "refused the login" in own.problem)
        assert (own.up, other.up) == (False, True)
    assert (site.root / "ann.toml").stat().st_mode & 0o077 == 0
    assert site.folder.stat().st_mode & 0o077 == 0
    for path in site.root.rglob("*"):
        if path.is_file() and path.suffix != ".toml":
            assert ann.broker.password.encode() not in path.read_bytes(), path


def test_raw_samples_leave_only_a_device_that_allows_it_and_every_request_is_logged(
    site, cli, refused, tmp_path
):
    path = write_recording(tmp_path / "a.csv", [("walking", 1500)])
    replace(site.enrol("ann"), raw_buffer_s=1800).save(tmp_path / "ann.toml")
    site.enrol("bob")
    for name in ("ann", "bob"):
        site.agent(f"replay:{path}", "--speed", 20, "--batch", 10, name=name)
    wait_for(lambda: len(site.rows("ann")) > 5)
    request = [
        "--dir",
        site.folder,
        "--start",
        iso(T0 // 1000 + 4000),
        "--seconds",
        10,
        "--out",
        "raw.csv",
        "--wait",
        40,
    ]
    assert "does not share raw samples" in refused("request-raw", "bob", *request)
    assert not (tmp_path / "raw.csv").exists()
    assert cli("request-raw", "ann", *request)[0] == 0
    sent, original = (
        gather(open_recording(each).chunks(), ACC) for each in (tmp_path / "raw.csv", path)
    )
    assert (sent.values == original.values[100:350]).all()
    log = cli("log", "--dir", site.folder)[1]
    assert (log.count("raw requested"), log.count("raw refused"), log.count("raw granted")) == (
        2,
        1,
        1,
    )


@pytest.mark.slow
def test_an_agent_leaves_a_link_that_has_gone_silent(site, tmp_path):
    config = site.enrol()
    with Relay(site.mqtt_port) as relay:
        replace(config, broker=replace(config.broker, port=relay.port)).save(tmp_path / "ann.toml")
        agent = site.agent(
            f"replay:{write_recording(tmp_path / 'a.csv', [('walking', 600)])}", "--speed", 100
        )
        wait_for(site.stored)
        relay.silent = True
        time.sleep(2.5)  # a TLS record is lost, so this connection can never carry another
        relay.silent = False
        assert agent.wait(60) == 0
    assert site.stored() == metric(site.http_port, "wearsplit_windows_total") == 119


def test_risky_or_unreachable_addresses_get_one_line_without_secrets(tmp_path, refused, model_file):
    serve, nowhere = (
        ["serve", "--dir", tmp_path, "--model", model_file, "--http-port", 0],
        f"127.0.0.1:{free_port()}",
    )
    assert "add --name" in refused(*serve, "--listen", "0.0.0.0")
    assert "unencrypted" in refused(*serve, "--broker", "mqtt://broker.invalid")
    line = refused(*serve, "--db", f"postgresql://me:hush@{nowhere}/x")
    assert ("cannot open the database" in line, "hush" in line) == (True, False)
