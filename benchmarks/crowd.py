"""How many wearers one worker carries on PostgreSQL, with alerts running, in real time.

Each wearer has eight weeks of SPLICED days behind them, and it is late afternoon. They send ten
minutes of windows at a time, one batch in flight each, and a report every half hour. All of it
comes through Mosquitto, but over one connection: the broker's own limits are not measured."""

import heapq
import os
import queue
import tempfile
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from sqlalchemy import text

from support import real_days
from support.backend import Backend, batch_of
from support.processes import wait_for
from support.protocols import report
from support.servers import Cluster, Postgres
from support.spliced_days import STRIDE_MS, Life, Pools, load_pools
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts.engine import check
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import days, wearers
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import QUIET_S, REPORT_EVERY_S, ROUTINE_S, Down
from wearsplit_shared.protocol.mqtt import Link
from wearsplit_shared.times import local_date, local_ms, now_ms, zone_named

KINDS = 17  # of wearer, each a batch nearer to having their blocks sealed
BATCH, WEEK, HOUR = 120, 7, 17
SETTLING_S = 130  # the service checks nobody in its first two minutes
REPORT = {"online": True, "batch_s": QUIET_S, "auto": True, "plans": 2, "run": "a", "battery": 80}
# Each original is copied. The codes of sealed blocks, which no check reads, are left out.
COPIES = """
CREATE TEMP TABLE copies AS SELECT id AS original, id || '-' || n AS id FROM wearers,
    generate_series(1, :each) n;
INSERT INTO wearers (id, name, timezone, enrolled_ms, care, checked_ms) SELECT c.id, c.id,
    timezone, enrolled_ms, care, checked_ms FROM copies c JOIN wearers w ON w.id = original;
INSERT INTO devices (id, wearer, label, enrolled_ms, login, seen_ms, report, memory) SELECT c.id,
    c.id, label, enrolled_ms, login, seen_ms, report, memory
    FROM copies c JOIN devices d ON d.id = original;
INSERT INTO streams (device, uid, plan, clock, acknowledged, windows, sealed) SELECT c.id, uid,
    plan, clock, acknowledged, windows, sealed FROM copies c JOIN streams ON device = original;
INSERT INTO blocks SELECT s.id, first, c.id, start_ms, end_ms, count, results,
    CASE WHEN first < sealed THEN '\\x0100'::bytea ELSE codes END
    FROM copies c JOIN streams s ON s.device = c.id JOIN blocks b ON b.device = original
    WHERE end_ms > :since_ms;
INSERT INTO days SELECT c.id, day, '{}', rhythm, final FROM copies c JOIN days ON wearer = original;
ANALYZE
"""


def original(backend: Backend, pools: Pools, number: int, batches: int) -> tuple[str, list[bytes]]:
    """A wearer with a past. Returns their id, and the batches that they are about to send."""
    ahead = (HOUR - datetime.now(UTC).hour + 11) % 24 - 11
    zone = zone_named(name := f"Etc/GMT{-ahead:+d}")
    device, plan = backend.enrol(f"kind {number}", name), backend.model.plan
    today = local_date(now_ms(), zone)
    start_ms, life = local_ms(today - timedelta(WEEK), zone), Life(pools, number, WEEK + 1)
    count = len(life.rows)
    codes = Codes(start_ms + STRIDE_MS * np.arange(count), np.zeros(count, bool), life.rows)
    now = (now_ms() - start_ms) // STRIDE_MS - BATCH
    sealed = now - number * BATCH
    edges = [0, *range(sealed % 2048 or 2048, sealed, 2048), *range(sealed, now + 1, BATCH)]
    for first, end in zip(edges, edges[1:], strict=False):
        backend.send(device, batch_of(codes[first:end], plan, first))
    backend.report(device, plan=plan.id, **{k: v for k, v in REPORT.items() if k != "online"})
    with backend.database.write() as tx:
        wearers.change_settings(tx, device, "benchmark", falls=True)
    check(backend.database, backend.wearer(f"kind {number}"), load_catalogue(), now_ms())
    with backend.database.write() as tx:
        week = days.between(tx, device, today - timedelta(WEEK), today - timedelta(1), "profile")
        for day, profile in week.items():
            for on in (day - timedelta(weeks=back) for back in range(1, 8)):
                parts = {"profile": profile | {"on": on.isoformat()}, "totals": {}}
                days.put(tx, device, on, parts, replace=True)
    firsts = range(now, now + batches * BATCH, BATCH)
    return device, [batch_of(codes[n : n + BATCH], plan, n).encode() for n in firsts]


def populate(backend: Backend, pools: Pools, count: int, batches: int) -> dict[str, list[bytes]]:
    kinds = dict(original(backend, pools, number, batches) for number in range(KINDS))
    values = {"each": -(-count // KINDS) - 1, "since_ms": now_ms() - 3 * 86_400_000}
    with backend.database.write() as tx:
        for statement in COPIES.split(";"):
            tx.execute(text(statement), values)
    return {id_: kinds[id_.partition("-")[0]] for (id_,) in backend.query("SELECT id FROM devices")}


@dataclass
class Crowd:
    link: Link
    heard: queue.SimpleQueue[tuple[str, int]]
    hello: bytes
    in_flight: dict[str, float] = field(default_factory=dict)
    waits_s: list[float] = field(default_factory=list)

    def run(self, batches: dict[str, list[bytes]], seconds: float, every_minute) -> None:
        rng, began, minutes = np.random.default_rng(0), time.monotonic(), 0
        due = sorted((began + rng.uniform(0, ROUTINE_S), device, 0) for device in batches)
        while (now := time.monotonic()) < began + seconds:
            while due[0][0] <= now:
                at, device, number = heapq.heappop(due)
                if device not in self.in_flight:
                    self._send(device, batches[device][number], with_report=rng.random())
                    number += 1
                heapq.heappush(due, (at + ROUTINE_S, device, number))
            self._listen(due[0][0] - now)
            if now > began + 60 * (minutes + 1):
                minutes += 1
                every_minute()
        while self.in_flight and time.monotonic() < began + seconds + 30:
            self._listen(1)

    def _send(self, device: str, batch: bytes, with_report: float) -> None:
        self.in_flight[device] = time.monotonic()
        self.link.publish(messages.topic(device, "up"), batch)
        if with_report < ROUTINE_S / REPORT_EVERY_S:
            self.link.publish(messages.topic(device, "status"), self.hello)

    def _listen(self, seconds: float) -> None:
        try:
            device, kind = self.heard.get(timeout=max(seconds, 0))
        except queue.Empty:
            return
        if kind == Down.ACK:
            self.waits_s.append(time.monotonic() - self.in_flight.pop(device))


def cpu_s(pid: int) -> float:
    """With that of its children."""
    stats = (fields for path in Path("/proc").glob("[0-9]*/stat") if (fields := stat_of(path)))
    ticks = sum(int(f[11]) + int(f[12]) for own, *f in stats if pid in (int(own), int(f[1])))
    return ticks / os.sysconf("SC_CLK_TCK")


def stat_of(path: Path) -> list[str]:
    """The process's id, and the fields after its name."""
    try:
        return [path.parent.name, *path.read_text().rpartition(")")[2].split()]
    except OSError:  # it has just ended
        return []


def measure(site: Cluster, batches: dict[str, list[bytes]], seconds: float) -> dict[str, object]:
    heard, pid, unjudged = queue.SimpleQueue[tuple[str, int]](), site.workers[0].pid, []

    def hear(topic: str, payload: bytes) -> None:
        heard.put((topic.split("/")[1], payload[1]))

    def note_the_longest_wait_for_a_check() -> None:
        # The oldest window that no rule has seen, by when its batch was stored.
        ((oldest_ms,),) = site.query(
            "SELECT min(at_ms) FROM ledger l JOIN devices d ON d.id = l.device JOIN wearers w "
            f"ON w.id = d.wearer WHERE changed_ms IS NOT NULL AND at_ms > {began_ms} "
            "AND at_ms > coalesce(checked_ms, 0)"
        )
        unjudged.append(round((now_ms() - (oldest_ms or now_ms())) / 1000))

    with Link(site.cloud_broker(), "crowd", [messages.topic("+", "down")], hear) as link:
        wait_for(lambda: link.up)
        time.sleep(SETTLING_S)
        hello = messages.encode_json(plan=load_model("everyday").plan.id, **REPORT)
        crowd, cpu_before_s, began_ms = Crowd(link, heard, hello), cpu_s(pid), now_ms()
        crowd.run(batches, seconds, note_the_longest_wait_for_a_check)
    stored = site.query(f"SELECT sum(windows) FROM ledger WHERE at_ms > {began_ms}")[0][0]
    return {
        "wearers": len(batches),
        "batches acknowledged; not": f"{len(crowd.waits_s)}; {len(crowd.in_flight)}",
        "windows stored a second": round(stored / seconds),
        "seconds to the acknowledgement: median, 99%, most": str(
            np.percentile(crowd.waits_s, [50, 99, 100]).round(2).tolist()
        ),
        "minute by minute, the longest wait for the alert rules, s": str(unjudged),
        "cores used by the worker and its checker": round((cpu_s(pid) - cpu_before_s) / seconds, 2),
        "alerts": str(site.query("SELECT kind, count(*) FROM alerts GROUP BY kind")),
    }


def main() -> None:
    parser = real_days.parser(__doc__, with_weda=False)
    parser.add_argument("--wearers", type=int, default=20_000)
    parser.add_argument("--minutes", type=int, default=25)
    args, model = parser.parse_args(), load_model("everyday")
    pools = load_pools(args, model.plan)
    with tempfile.TemporaryDirectory() as scratch, Postgres() as postgres:
        backend = Backend(Path(scratch), model, postgres.url)
        batches = populate(backend, pools, args.wearers, 60 * args.minutes // ROUTINE_S + 1)
        with Cluster(Path(scratch), None, postgres, workers=1) as site:
            report(measure(site, batches, 60 * args.minutes))


if __name__ == "__main__":
    main()
