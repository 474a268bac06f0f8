"""Seeded random faults on a real cluster, while agents replay and one more reads a live stream."""

import os
import random
import resource
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from support.processes import wait_for
from support.servers import Cluster, Postgres
from support.signals import make_dataset, movement, small_recipe, write_recording
from wearsplit_cloud.lab.relay import Relay
from wearsplit_cloud.lab.rig import healthy
from wearsplit_cloud.measures.offline import encode_recording
from wearsplit_cloud.store import registry
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.readers import open_recording

KINDS = (
    "kill agent",
    "kill broker",
    "kill worker",
    "cut link",
    "silent link",
    "database down",
    "disk full",
    "clock step",
    "model change",
)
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
        self.agents, self.relays, self.lines_fed = {}, {}, 0

    def start_agent(self, name, speed):
        self.agents[name] = self.site.agent(f"replay:{self.recording}", "--speed", speed, name=name)

    def start_live_agent(self):
        (self.root / "clock").write_text(str(-20 * 365 * 86_400))  # a Pi that boots in the past
        environment = os.environ | {
            "CLOCK_ERROR": str(self.root / "clock"),
            "PYTHONPATH": str(Path(__file__).parents[1]),
        }
        files = ["--config", self.root / "live.toml", "--state", self.root / "live-state"]
        source = ["--source", f"stdin?rate={RATE_HZ}", "--batch", 2]
        self.agents["live"] = self.site.spawn(
            "live",
            "support.stepped_clock",
            "run",
            *files,
            *source,
            env=environment,
            stdin=subprocess.PIPE,
        )

    def feed_live_agent(self, stop):
        lines = "".join(
            f"{x},{y},{z}\n" for x, y, z in movement("walking", 0.4, rate_hz=RATE_HZ).values
        ).encode()
        began = time.monotonic()
        while not stop.wait(max(began + self.lines_fed / RATE_HZ - time.monotonic(), 0)):
            os.write(self.agents["live"].stdin.fileno(), lines)
            self.lines_fed += 5

    def strike(self, kind):
        name, pause_s = self.random.choice(self.names), self.random.uniform(0.2, 1.5)
        relay = self.relays[self.random.choice(list(self.relays))]
        if kind == "kill agent":
            self.agents[name].kill()
            self.agents[name].wait()
            self.start_agent(name, self.speed)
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
                pid = self.agents[self.random.choice([name, "live"])].pid
                before = resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
                time.sleep(1 + pause_s)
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
        time.sleep(self.random.uniform(0.3, 1.2))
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
            self.site = site = stack.enter_context(
                Cluster(self.root, self.root / "first.model", stack.enter_context(Postgres()))
            )
            for name in [*self.names, "live"]:
                config, self.relays[name] = (
                    site.enrol(name),
                    stack.enter_context(Relay(site.mqtt_port)),
                )
                replace(
                    config, broker=replace(config.broker, port=self.relays[name].port), commit_s=2
                ).save(self.root / f"{name}.toml")
            for name in self.names:
                self.start_agent(name, self.speed)
            self.start_live_agent()
            wait_for(lambda: all(site.device(name).report.plan for name in self.agents))
            stop, live_began = threading.Event(), time.time()
            feeder = threading.Thread(target=self.feed_live_agent, args=(stop,), daemon=True)
            feeder.start()
            kinds = [KINDS[index % len(KINDS)] for index in range(faults)]
            self.random.shuffle(kinds)
            for kind in kinds:
                self.strike(kind)
            stored_amid_faults = site.stored()
            stop.set()
            feeder.join()
            wait_for(self.revive_workers)
            self.agents["live"].stdin.close()
            for name in self.names:
                self.agents[name].kill()
                self.agents[name].wait()
                self.start_agent(name, 0)
            assert [agent.wait(300) for agent in self.agents.values()] == [0] * len(self.agents)
            return {
                "faults": dict(Counter(kinds)),
                "stored_amid_faults": stored_amid_faults,
                **self.audit(live_began),
            }

    def audit(self, live_began):
        expected = set(
            encode_recording(open_recording(self.recording), self.models[0].plan).starts_ms.tolist()
        )
        stored = [Counter(row.start_ms for row in self.site.rows(name)) for name in self.names]
        live = np.array([row.start_ms for row in self.site.rows("live")]) / 1000
        return {
            "windows": sum(each.total() for each in stored),
            "lost": sum(len(expected - set(each)) for each in stored),
            "stored_twice": sum(each.total() - len(set(each) & expected) for each in stored),
            "plans": len(self.site.query("SELECT DISTINCT plan FROM streams")),
            "set_aside": len(self.site.query("SELECT id FROM set_aside")),
            "live_windows": len(live),
            "live_windows_expected": int(self.lines_fed / RATE_HZ - WINDOW_S) + 1,
            "live_clock_error_s": round(
                float(np.abs(live - live_began - STRIDE_S * np.arange(len(live))).max()), 1
            ),
        }
