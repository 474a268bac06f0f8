"""An earlier release makes a site and runs it. Then this release takes over."""

import csv
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import pytest

from support import release
from support.backend import batch_of
from support.processes import Site, client, labels_of, predicted, wait_for
from support.release import changes, needs_history, run_script, unpack_release
from support.servers import Postgres, needs_servers
from support.signals import movement, write_recording
from support.visitors import PASSWORD, Visitor
from support.wrist import as_samples, lying, tumble, walk, write
from wearsplit_cloud.datasets import watch
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.lab.example import write_recording as write_watch
from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.site import open_site
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.signal.samples import SECOND

pytestmark = needs_history

OLD_MODEL = Path(__file__).parent / "1/small.model"
BACKLOG = [("walking", 200), ("resting", 150), (None, 30), ("brushing", 100)]
PATH_FIELDS = {"day": "2026-01-05", "invitation": "x"}  # any other field of a route is a number
on_both_databases = pytest.mark.parametrize(
    "kind", ["sqlite", pytest.param("postgresql", marks=needs_servers)]
)


def browser(site):
    return httpx.Client(base_url=f"http://127.0.0.1:{site.http_port}", trust_env=False)


def api_answers(site, facts):
    paths = ["wearers", "costs", "models"]
    for name in ("Ann", "Di"):
        leaves = ["days/2026-01-05", "trends?first=2026-01-04&last=2026-01-08", "alerts"]
        paths += [f"wearers/{facts['ids'][name]}/{leaf}" for leaf in leaves]
    answers = {}
    with browser(site) as web:
        for name, token in facts["tokens"].items():
            for path in paths:
                answer = web.get(f"/api/v1/{path}", headers={"Authorization": f"Bearer {token}"})
                answers[f"{name} {path}"] = [answer.status_code, answer.json()]
    return answers


def start_agents(site, recording, env):
    source = f"replay:{recording}"
    return {name: site.agent(source, "--speed", 0, name=name, env=env) for name in ("Eve", "Flo")}


def greet(site, old):
    """Two agents get their plan from the service."""
    for path in site.root.glob("*.toml"):
        path.write_text(path.read_text().replace("port = 8883", f"port = {site.mqtt_port}"))
    hello = write_recording(site.root / "hello.csv", [("walking", 10)], start_us=10**15)
    assert [agent.wait(60) for agent in start_agents(site, hello, old).values()] == [0, 0]


def leave_backlogs(site, old, recording):
    """They spool a recording while the service is down."""
    for name, agent in start_agents(site, recording, old).items():
        wait_for(lambda name=name: "the recording has ended" in site.log(name))
        agent.terminate()
        assert agent.wait(20) == 0


def send_as(site, name, message):
    config = DeviceFile.load(site.root / f"{name}.toml")
    with client(config) as (link, heard):
        wait_for(lambda: link.up)
        link.publish(messages.topic(config.device, "up"), message)
        assert not messages.Ack.decode(heard.get(timeout=30)[2:]).set_aside


def exported(cli, site, name):
    assert cli("export", name, "--dir", site.folder, "--out", "out.csv")[0] == 0
    return [row[:5] for row in csv.reader((site.root / "out.csv").read_text().splitlines())]


@contextmanager
def upgraded_site(root, cli, kind, commit, script, model, commands):
    """Fill and run a site under a release, upgrade it, and check what holds for every release.

    The answers, flags and routes stay, and backlogs arrive with the labels of that release."""
    with ExitStack() as stack:
        url = stack.enter_context(Postgres()).url if kind == "postgresql" else ""
        old = unpack_release(commit, root / "release")
        facts = run_script(script, root, model, url, env=old)
        site = Site(root, None, *(["--db", url] if url else []))
        stack.push(site)
        backlog = write_recording(root / "backlog.csv", BACKLOG)
        site.start(env=old)
        greet(site, old)
        time.sleep(1)  # for their last reports to be stored
        api_before = api_answers(site, facts)
        site.stop()
        leave_backlogs(site, old, backlog)
        before = run_script("ask_commands.py", root, env=old)
        assert (len(before["wearsplit"]), len(before["wearsplit-edge"])) == commands
        assert {"--batch", "--dir", "--rate"} <= set(before["wearsplit"]["cost"])
        assert before["spool"]["backlog_windows"] > 80

        assert changes(before, run_script("ask_commands.py", root)) == []
        site.start()
        assert changes(api_before, api_answers(site, facts)) == []
        assert sum(status == 200 for status, _ in api_before.values()) == 12

        with browser(site) as web:
            for route in facts["routes"]:
                path = route.format_map(
                    defaultdict(lambda: 1, PATH_FIELDS, wearer=facts["ids"]["Ann"])
                )
                assert web.request(*path.split()).status_code not in (404, 405), route
            signed_in = Visitor(web).post("/sign-in", name="Tom", password=PASSWORD)
            assert signed_in.status_code == 303
            assert 'value="13:00"' in web.get(f"/wearers/{facts['ids']['Ann']}/alerts").text
            assert web.get(f"/welcome/{facts['invitation']}").status_code == 200

            agents = [
                site.agent(f"replay:{backlog}", "--speed", 0, name="Eve", env=old),
                site.agent(f"replay:{backlog}", "--speed", 0, name="Flo"),
            ]
            assert [agent.wait(60) for agent in agents] == [0, 0]
            send_as(site, "Bob", bytes.fromhex(facts["unsent"]))
            backlog_rows, bob_rows = run_script(
                "predict.py", backlog, model, root / "bob.csv", model, env=old
            )
            for name in ("Eve", "Flo"):
                assert exported(cli, site, name)[2:] == backlog_rows[1:]
            assert exported(cli, site, "Bob") == bob_rows
            with open_site(site.folder).read() as tx:
                stated = [wearer.settings.excused_hours for wearer in wearers.everyone(tx)]
            assert {(f"{h.start:%H:%M}", f"{h.end:%H:%M}") for (h,) in stated} == {
                ("21:00", "08:00")
            }
            yield site, facts["ids"], Visitor(web)


def assert_that_ann_is_still_known_to_wave(cli, site, model):
    waving = Pipeline(model.plan).push([movement("waving", 50).shifted(10**4 * SECOND)])
    send_as(site, "Ann", batch_of(waving, model.plan, stream="d" * 12).encode())
    assert exported(cli, site, "Ann")[-1][2] == "waving"  # which only she has taught it


@on_both_databases
@pytest.mark.slow
def test_a_site_of_the_first_release_opens_whole_and_its_agents_deliver(tmp_path, cli, kind):
    made_by = (release.FIRST, "make_site.py", OLD_MODEL)
    with upgraded_site(tmp_path, cli, kind, *made_by, commands=(24, 6)) as (site, ids, tom):
        sharing = tom.get(f"/wearers/{ids['Bob']}/sharing").text
        assert "In use before this site was upgraded" not in sharing  # it had no house or webhook
        assert sum(row[2] == "not_worn" for row in exported(cli, site, "Bob")) > 1100
        assert_that_ann_is_still_known_to_wave(cli, site, load_model(OLD_MODEL))


@on_both_databases
@pytest.mark.slow
def test_a_site_of_the_second_release_opens_whole_and_its_agents_deliver(tmp_path, cli, kind):
    everyday = tmp_path / "release/cloud/wearsplit_cloud/inference/everyday.model"
    made_by = (release.SECOND, "make_second_site.py", everyday)
    with upgraded_site(tmp_path, cli, kind, *made_by, commands=(28, 7)) as (site, ids, tom):
        assert "The grandchildren came." in tom.read(f"/wearers/{ids['Ann']}/day?on=2026-01-05")
        assert "Unsteady on the stairs" in tom.read(f"/wearers/{ids['Ann']}/needs")
        assert 'value="22:00"' in tom.get("/account").text
        assert_that_ann_is_still_known_to_wave(cli, site, load_model(everyday))
        assert "models --promote everyday" in cli("models", "--dir", site.folder)[2]


@pytest.mark.slow
def test_on_a_new_site_an_old_agent_gets_the_starter_and_a_new_one_everyday(tmp_path):
    old = unpack_release(release.FIRST, tmp_path / "release")
    recording = write_recording(tmp_path / "a.csv", [("walking", 30)])
    with Site(tmp_path, None) as site:
        for name in ("Eve", "Flo"):
            site.enrol(name)
        agents = [
            site.agent(f"replay:{recording}", "--speed", 0, name=name, env=env)
            for name, env in (("Eve", old), ("Flo", None))
        ]
        assert [agent.wait(60) for agent in agents] == [0, 0]
        for name, model in (("Eve", "starter"), ("Flo", "everyday")):
            assert labels_of(site.rows(name)) == labels_of(predicted(recording, load_model(model)))


@pytest.mark.slow
def test_on_a_new_site_an_agent_of_the_second_release_keeps_sleep_steps_and_falls(tmp_path):
    old = unpack_release(release.SECOND, tmp_path / "release")
    recording = write(tmp_path / "a.csv", as_samples(walk(60), tumble(), lying(40)))
    with Site(tmp_path, None) as site:
        for name in ("Eve", "Flo"):
            site.enrol(name)
        with open_site(site.folder).write() as tx:
            for wearer in wearers.everyone(tx):
                wearers.change_settings(tx, wearer.id, "test", falls=True)
        agents = [
            site.agent(f"replay:{recording}", "--speed", 0, name=name, env=env)
            for name, env in (("Eve", old), ("Flo", None))
        ]
        assert [agent.wait(60) for agent in agents] == [0, 0]
        eve, flo = site.rows("Eve"), site.rows("Flo")
        assert [row.best for row in eve] == [row.best for row in flo]
        assert sum(row.steps for row in eve) == pytest.approx(60 * 1.8, rel=0.1)
        assert {(row.asleep, row.intensity) for row in eve} == {(0, "")}
        assert all(row.intensity for row in flo)
        assert len(site.query("SELECT DISTINCT device FROM falls")) == 2


@pytest.mark.slow
def test_the_starter_gives_the_labels_of_the_first_release(tmp_path):
    recording = tmp_path / "watch.csv"
    write_watch([each for each in watch.load().sessions if each.person == "01"], recording)
    old = unpack_release(release.FIRST, tmp_path / "release")
    before = run_script("predict.py", recording, "starter", env=old)
    assert len({row[4] for row in before[0]}) > 3
    assert run_script("predict.py", recording, "starter") == before
