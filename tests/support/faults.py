"""Seeded random faults on a real cluster, while agents replay and others read live streams."""

import random
import resource
import time
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace

import numpy as np

from support.kills import HURRIED
from support.live_agent import LiveAgent
from support.processes import wait_for
from support.release import FIRST, unpack_release
from support.servers import Cluster, Postgres
from support.signals import make_dataset, small_recipe, write_recording
from wearsplit_cloud.lab.relay import Relay
from wearsplit_cloud.lab.rig import healthy
from wearsplit_cloud.measures.offline import encode_recording
from wearsplit_cloud.store import registry, wearers
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.readers import open_recording

KINDS = (
    "kill replay",
    "kill live agent",
    "poisoned batch",
    "corrupt spool",
    "read-only disk",
    "upgrade",
    "urgent event",
    "kill broker",
    "kill worker",
    "cut link",
    "silent link",
    "database down",
    "disk full",
    "clock step",
    "model change",
)
MUST_BE_NONE = ("lost", "stored_twice", "left_aside", "live_lost", "live_twice", "events_wrong")
WINDOW_S, STRIDE_S, RATE_HZ = 2, 1, 12.5


def two_models():
    recipes = (
        small_recipe(code={"bits": bits}).changed(None, WINDOW_S, STRIDE_S) for bits in (6, 8)
    )
    return [
        trainer.train(trainer.people)
        for trainer in (Trainer(recipe, make_dataset(2)) for recipe in recipes)
    ]


class Trial:
    def __init__(self, root, agents, windows_each, seconds, seed):
        self.root, self.random = root, random.Random(seed)
        self.models, self.names = two_models(), [f"replay{number}" for number in range(agents)]
        steps = [("walking", 60), ("resting", 80), (None, 7), ("brushing", 62)] * (
            windows_each // 200
        )
        self.recording = write_recording(root / "long.csv", steps, rate_hz=RATE_HZ)
        self.speed = windows_each * STRIDE_S / seconds
        self.agents, self.relays = {}, {}
        self.release = unpack_release(FIRST, root / "release")

    def start_agent(self, name, speed):
        self.agents[name] = self.site.agent(f"replay:{self.recording}", "--speed", speed, name=name)

    def strike(self, kind):
        name, pause_s = self.random.choice(self.names), self.random.uniform(0.05, 0.5)
        relay, mortal = self.relays[self.random.choice(list(self.relays))], self.mortal
        if kind == "kill replay":
            self.agents[name].kill()
            self.agents[name].wait()
            self.start_agent(name, self.speed)
        elif kind == "kill live agent":
            mortal.restart()
        elif kind == "urgent event":
            mortal.restart(mortal.add_event)
        elif kind == "corrupt spool":
            mortal.restart(lambda: mortal.corrupt_spool(self.random))
        elif kind == "read-only disk":
            mortal.run_on_a_read_only_disk(2 * pause_s)
        elif kind == "upgrade":
            self.upgraded.upgrade_with_a_backlog(self.release, self.relays["upgraded"], pause_s)
        elif kind == "poisoned batch":
            (self.root / "poison").touch()
            time.sleep(0.3 + pause_s)
            (self.root / "poison").unlink()
        elif kind == "kill broker":
            with suppress(ProcessLookupError):
                self.site.kill_broker()
        elif kind == "kill worker":
            self.site.kill_worker(number := self.random.randrange(2))
            self.site.start_worker(number)
        elif kind == "cut link":
            relay.cut()
        elif kind == "silent link":
            relay.silent = True
            time.sleep(pause_s)
            relay.silent = False
        elif kind == "database down":
            self.site.postgres.crash()
            time.sleep(pause_s)
            self.site.postgres.start()
        elif kind == "disk full":  # every write to a file fails, as it would on a full card
            with suppress(ProcessLookupError):
                pid = self.random.choice([self.agents[name], self.steady.process]).pid
                before = resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
                time.sleep(0.3 + pause_s)
                resource.prlimit(pid, resource.RLIMIT_FSIZE, before)
        elif kind == "clock step":
            (self.root / "clock").write_text(
                str(self.random.choice([0, 3600, -3600, -(10**8), 10**7]))
            )
        else:
            self.relays[name].silent = True  # so that a backlog builds under the old plan
            time.sleep(pause_s)
            self.models.reverse()
            with self.site.database.write() as tx:
                registry.add(tx, self.models[0])
                registry.promote(tx, self.models[0].id, "fault trial")
            self.relays[name].silent = False
        time.sleep(self.random.uniform(0, 0.2))
        self.revive_workers()

    def revive_workers(self):
        """As systemd would: a worker that starts while its database is down says so and exits."""
        for number, worker in enumerate(self.site.workers):
            if worker.poll() is not None:
                self.site.start_worker(number)
        return all(map(healthy, self.site.http_ports))

    def run(self, faults):
        self.models[0].save(self.root / "first.model")
        with ExitStack() as stack:
            site = Cluster(self.root, self.root / "first.model", stack.enter_context(Postgres()))
            site.program = "support.hurried_service"
            site.environment = HURRIED | {"POISON": str(self.root / "poison")}
            self.site = stack.enter_context(site)
            self.begin(stack)
            kinds = [KINDS[index % len(KINDS)] for index in range(faults)]
            self.random.shuffle(kinds)
            for kind in kinds:
                self.strike(kind)
            stored_amid_faults = site.stored()
            wait_for(self.revive_workers)
            for name in self.names:
                self.agents[name].kill()
                self.agents[name].wait()
                self.start_agent(name, 0)
            ending = [*self.agents.values(), *(each.finish() for each in self.lives)]
            assert [agent.wait(300) for agent in ending] == [0] * len(ending)
            wait_for(lambda: not site.query("SELECT id FROM set_aside WHERE cause = 'failed'"))
            return {
                "faults": dict(Counter(kinds)),
                "stored_amid_faults": stored_amid_faults,
                **self.audit(),
            }

    def begin(self, stack):
        """Of the live agents, one runs throughout, one is killed, and one is upgraded."""
        site, lives = self.site, ("steady", "mortal", "upgraded")
        for name in (*self.names, *lives):
            config, self.relays[name] = site.enrol(name), stack.enter_context(Relay(site.mqtt_port))
            broker = replace(config.broker, port=self.relays[name].port)
            timing = (
                {"commit_s": 0.5, "batch_s": 1}
                if name in lives
                else {"commit_s": 10, "batch_s": 20}
            )
            replace(config, broker=broker, **timing).save(self.root / f"{name}.toml")
            with site.database.write() as tx:
                wearers.change_settings(tx, config.device, "trial", falls=True)
        for name in self.names:
            self.start_agent(name, self.speed)
        (self.root / "clock").write_text(str(-20 * 365 * 86_400))  # a Pi that boots in the past
        self.lives = [stack.enter_context(LiveAgent(site, name, RATE_HZ)) for name in lives]
        self.steady, self.mortal, self.upgraded = self.lives
        self.steady.start(
            "support.stepped_clock", HURRIED | {"CLOCK_ERROR": str(self.root / "clock")}
        )
        self.mortal.start()
        self.upgraded.start()
        wait_for(lambda: all(site.device(name).report.plan for name in self.relays))
        self.began = time.time()
        self.steady.feed(speed=1)
        self.mortal.feed(speed=10)
        self.upgraded.feed(speed=10)

    def audit(self):
        site, plan = self.site, self.models[0].plan
        expected = set(encode_recording(open_recording(self.recording), plan).starts_ms.tolist())
        stored = [Counter(row.start_ms for row in site.rows(name)) for name in self.names]
        steady = np.array([row.start_ms for row in site.rows("steady")]) / 1000
        due = int(self.steady.lines_fed / RATE_HZ - WINDOW_S) + 1
        live = sum((each.audit() for each in self.lives), Counter())
        return {
            "windows": sum(each.total() for each in stored),
            "lost": sum(len(expected - set(each)) for each in stored),
            "stored_twice": sum(each.total() - len(set(each) & expected) for each in stored),
            "plans": len(site.query("SELECT DISTINCT plan FROM streams")),
            "set_aside": site.counters(),
            "left_aside": len(site.query("SELECT id FROM set_aside")),
            "live_windows": live["stored"],
            "live_lost": live["lost"] + max(due - len(steady) - 3, 0),
            "live_twice": live["twice"],
            "destroyed_with_a_spool": live["destroyed"],
            "in_a_backlog_at_an_upgrade": self.upgraded.backlog_at_upgrades,
            "events": live["events"],
            "events_wrong": live["events wrong"],
            "live_clock_error_s": round(
                float(np.abs(steady - self.began - STRIDE_S * np.arange(len(steady))).max()), 1
            ),
        }
