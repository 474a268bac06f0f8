"""An agent on a live stream, for the fault trial. It cannot read anything again, so whenever it is
killed, what had reached its spool is noted, and all of that must arrive."""

import os
import resource
import shutil
import sqlite3
import subprocess
import threading
import time
from collections import Counter
from contextlib import closing, suppress

from support.processes import wait_for
from support.signals import movement
from wearsplit_edge.delivery import spool_file
from wearsplit_edge.delivery.spool import Spool, Stream
from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.protocol import events
from wearsplit_shared.protocol.messages import Clock, Kind
from wearsplit_shared.times import now_ms


class LiveAgent:
    def __init__(self, site, name, rate_hz):
        self.site, self.name, self.rate_hz = site, name, rate_hz
        self.state = site.root / f"{name}-state"
        self.owed, self.destroyed = set(), set()  # of (stream, number), and of ("event", time)
        self.lines_fed = self.backlog_at_upgrades = 0
        self._stop, self._feeder = threading.Event(), None
        self._earlier_states = 0

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()

    def start(self, module="wearsplit_edge", env=None, **options):
        files = ["--config", self.site.root / f"{self.name}.toml", "--state", self.state]
        source = ["--source", f"stdin?rate={self.rate_hz}"]
        self.process = self.site.spawn(
            self.name, module, "run", *files, *source, env=env, stdin=subprocess.PIPE, **options
        )
        os.set_blocking(self.process.stdin.fileno(), False)

    def feed(self, speed):
        values = movement("walking", 0.4, rate_hz=self.rate_hz).values
        lines, began = "".join(f"{x},{y},{z}\n" for x, y, z in values).encode(), time.monotonic()

        def keep_feeding():
            pace = speed * self.rate_hz
            while not self._stop.wait(max(began + self.lines_fed / pace - time.monotonic(), 0)):
                with suppress(OSError, ValueError):
                    os.write(self.process.stdin.fileno(), lines)
                self.lines_fed += len(values)

        self._feeder = threading.Thread(target=keep_feeding, daemon=True)
        self._feeder.start()

    def _in_spool(self):
        found = set()
        with (
            suppress(sqlite3.OperationalError),
            closing(sqlite3.connect(self.state / "spool.db")) as db,
        ):
            for stream, first, count in db.execute("SELECT stream, first, count FROM parts"):
                found |= {(stream, number) for number in range(first, first + count)}
            for (body,) in db.execute("SELECT body FROM events"):
                found.add(("event", events.decode(body, 1)[0].at_ms))
        return found

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()
        self.state.mkdir(exist_ok=True)
        self.owed |= (found := self._in_spool())
        return found

    def restart(self, meanwhile=lambda: None):
        self.kill()
        meanwhile()
        self.start()

    def add_event(self):
        stream = Stream(os.urandom(6).hex(), Kind.EVENTS, "00" * 6, Clock.SYNCED)
        fall = Fall(now_ms(), 900, FallOutcome.URGENT)
        with closing(Spool(self.state, 10**9)) as spool:
            assert spool.write({}, [stream], events=[(stream.id, events.encode([fall]))])
        self.owed.add(("event", fall.at_ms))

    def corrupt_spool(self, random):
        """One of its pages becomes noise. What cannot then be read is counted apart."""
        before, path = self._in_spool(), self.state / "spool.db"
        with path.open("r+b") as file:
            file.seek(4096 * random.randrange(max(path.stat().st_size // 4096, 1)))
            file.write(random.randbytes(4096))
        Spool(self.state, 10**9).close()
        self.destroyed |= before - self._in_spool()

    def run_on_a_read_only_disk(self, seconds):
        """From its start, every write to a file fails."""
        self.kill()
        self.start()
        resource.prlimit(self.process.pid, resource.RLIMIT_FSIZE, (0, resource.RLIM_INFINITY))
        time.sleep(seconds)
        self.restart()

    def upgrade_with_a_backlog(self, release, relay, seconds):
        """The first release makes a spool of its own and fills it, with its link dead."""
        self.kill()
        with closing(Spool(self.state, 10**9)) as spool:
            plan = spool.note("plan")
        self._earlier_states += 1
        if self._in_spool():
            self.state.rename(self.state.with_name(f"{self.state.name}{self._earlier_states}"))
        shutil.rmtree(self.state, ignore_errors=True)
        self.state.mkdir()
        with closing(sqlite3.connect(self.state / "spool.db")) as db, db:
            db.executescript(spool_file._FIRST_TABLES)
            db.execute("INSERT INTO notes VALUES ('plan', ?)", [plan])
        relay.silent = True
        self.start(env=release, cwd="/")
        wait_for(self._in_spool)
        time.sleep(seconds)
        self.backlog_at_upgrades += len(self.kill())
        relay.silent = False
        self.start()

    def finish(self):
        """Every spool that it has left behind is emptied. Returns the last process."""
        self._stop.set()
        self._feeder.join()
        for state in sorted(self.site.root.glob(f"{self.name}-state?*")):
            self.process.stdin.close()
            assert self.process.wait(120) == 0
            self.state = state
            self.start()
        self.process.stdin.close()
        return self.process

    def audit(self):
        device, copies = self.site.device(self.name).id, Counter()
        numbers = (
            "SELECT uid, first, count FROM blocks JOIN streams ON streams.id = stream "
            f"WHERE blocks.device = '{device}'"
        )
        for uid, first, count in self.site.query(numbers):
            copies.update((uid.partition("+")[0], n) for n in range(first, first + count))
        last = dict(sorted(copies))
        earlier = {(stream, n) for stream, end in last.items() for n in range(end)}
        falls = Counter(
            ("event", at)
            for (at,) in self.site.query(f"SELECT at_ms FROM falls WHERE device = '{device}'")
        )
        missing = (self.owed | earlier) - set(copies) - set(falls)
        return Counter(
            {
                "stored": copies.total(),
                "twice": copies.total() - len(copies),
                "lost": sum(key[0] != "event" for key in missing - self.destroyed),
                "destroyed": len(missing & self.destroyed),
                "events": falls.total(),
                "events wrong": falls.total()
                - len(falls)
                + sum(key[0] == "event" for key in missing - self.destroyed),
            }
        )
