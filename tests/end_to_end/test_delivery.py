import signal
import socket

import httpx
import pytest

from support.backend import batch_of
from support.processes import client, labels_of, predicted, wait_for
from support.signals import movement, write_recording
from support.visitors import Visitor, add_person
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import messages

HOUR = [("walking", 200), ("resting", 150), ("brushing", 100), (None, 30), ("sitting", 120)] * 6


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return write_recording(tmp_path_factory.mktemp("hour") / "hour.csv", HOUR)


@pytest.mark.parametrize("mode", ["features", pytest.param("raw", marks=pytest.mark.slow)])
def test_every_window_is_stored_once_whatever_is_killed(site, model, recording, mode):
    expected = predicted(recording, model)
    site.enrol()

    def start():
        return site.agent(f"replay:{recording}", "--speed", 400, "--mode", mode, "--batch", 60)

    def kill_after_progress(kill):
        before = site.stored()
        wait_for(lambda: site.stored() > before + 20)
        agent.send_signal(signal.SIGSTOP)  # so that a slow machine cannot finish the replay early
        assert site.stored() < len(expected)
        kill()
        agent.send_signal(signal.SIGCONT)

    agent = start()
    kill_after_progress(lambda: (agent.kill(), agent.wait()))
    agent = start()
    kill_after_progress(lambda: (site.kill(), site.start()))
    kill_after_progress(site.kill_broker)
    assert agent.wait(90) == 0
    assert labels_of(site.rows()) == labels_of(expected)


@pytest.mark.slow
def test_an_agent_starts_offline_on_its_kept_plan_and_catches_up_in_one_batch(
    site, model, recording, tmp_path
):
    site.enrol()
    site.replay(first := write_recording(tmp_path / "a.csv", [("walking", 20)], start_us=10**15))
    site.stop()
    agent = site.agent(f"replay:{recording}", "--speed", 0)
    wait_for(lambda: "the recording has ended" in site.log("ann"))
    agent.terminate()
    assert agent.wait(20) == 0
    assert f"{len(predicted(recording, model))} windows wait in the spool" in site.log("ann")
    site.start()
    site.replay(recording)
    assert labels_of(site.rows()) == labels_of(
        predicted(first, model) + predicted(recording, model)
    )
    assert [row.windows for row in site.query("SELECT * FROM ledger ORDER BY id")] == [
        3,
        len(predicted(recording, model)),
    ]


def test_a_fast_replay_still_batches_by_the_recordings_time_and_exports_like_predict(
    site, cli, model_file, tmp_path
):
    site.enrol()
    site.replay(path := write_recording(tmp_path / "a.csv", [("walking", 600)]), "--batch", 60)
    site.replay(path)
    assert [row.windows for row in site.query("SELECT * FROM ledger ORDER BY id")][1:9] == [12] * 8
    cli("export", "ann", "--dir", site.folder, "--out", tmp_path / "live.csv")
    cli("predict", path, "--model", model_file, "--out", tmp_path / "offline.csv")
    assert (tmp_path / "live.csv").read_text() == (tmp_path / "offline.csv").read_text()


def test_opening_a_page_brings_the_windows_that_were_waiting(site, recording):
    ann = site.enrol().device
    site.agent(f"replay:{recording}", "--speed", 8)
    first = wait_for(site.stored)
    with httpx.Client(base_url=site.url, trust_env=False) as browser:
        tom = Visitor(browser, add_person(site.database, "Tom", "carer", sees=ann))
        assert site.stored() == first
        tom.read("/")
    wait_for(lambda: site.stored() > first + 3)
    assert max(row.windows for row in site.query("SELECT windows FROM ledger")) < 100


def test_the_broker_reports_a_killed_agent(site, recording):
    site.enrol()
    agent = site.agent(f"replay:{recording}")
    wait_for(lambda: site.device().report.online)
    agent.kill()
    wait_for(lambda: not site.device().report.online)


def test_the_service_outlives_bad_messages(site, model):
    config = site.enrol()
    good = batch_of(Pipeline(model.plan).push([movement("walking", 30)]), model.plan)
    with client(config) as (link, heard):
        wait_for(lambda: link.up)
        link.publish(messages.topic(config.device, "status"), b"[" * 9000)
        for payload in (b"nonsense", good.encode() + bytes(2_000_000), good.encode()):
            link.publish(messages.topic(config.device, "up"), payload)
        acks = [messages.Ack.decode(heard.get(timeout=30)[2:]) for _ in range(2)]
    assert [ack.set_aside for ack in acks] == [True, False]
    wait_for(lambda: site.counters() == {"set aside: malformed": 2, "set aside: oversized": 1})
    assert site.stored() == 4


@pytest.mark.parametrize(
    ("taken", "free"), [("--mqtt-port", "--http-port"), ("--http-port", "--mqtt-port")]
)
def test_a_taken_port_gets_one_line(tmp_path, refused, model_file, taken, free):
    with socket.create_server(("127.0.0.1", 0)) as server:
        line = refused(
            "serve",
            "--dir",
            tmp_path,
            "--model",
            model_file,
            taken,
            server.getsockname()[1],
            free,
            0,
        )
    assert "already in use" in line
    assert taken in line
