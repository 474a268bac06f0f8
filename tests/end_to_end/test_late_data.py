import json
import socket
import subprocess
from http.client import HTTPConnection

import numpy as np
import pytest

from support.processes import Site, predicted, wait_for
from support.signals import T0
from support.wrist import as_samples, lying, walk, write
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.lab.rig import free_port
from wearsplit_edge import run
from wearsplit_shared.times import now_ms


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with Site(tmp_path_factory.mktemp("late"), None) as running:
        yield running


def test_a_band_that_hands_over_its_past_gives_the_day_that_it_would_have_live(site, tmp_path):
    day = as_samples(*[part for _ in range(6) for part in (walk(70), lying(130))])
    minutes = [day[at : at + 3000] for at in range(0, len(day), 3000)]

    def band():
        yield from minutes[:3]
        wait_for(lambda: site.device("band").report.sensors == {"band": "ok"})
        yield from minutes[15:]
        wait_for(lambda: len(site.rows("band")) > 85)
        yield from minutes[2:16]

    site.enrol("band")
    config = site.root / "band.toml"
    config.write_text(f"batch_s = 1\n{config.read_text()}")
    run(config, sources=[band], state=tmp_path)
    live, late = (
        predicted(write(tmp_path / "day.csv", day), load_model("everyday")),
        site.rows("band"),
    )
    assert [row.start_ms for row in late] == [row.start_ms for row in live]
    assert [row.activity for row in late] == [row.activity for row in live]
    assert sum(row.steps for row in late) == pytest.approx(sum(row.steps for row in live), abs=2)


def test_lines_with_old_dates_land_at_those_dates(site):
    samples = as_samples(walk(60))
    rows = np.column_stack([samples.times_us // 1000, samples.values]).tolist()
    site.enrol("lines")
    agent = site.agent("stdin", name="lines", stdin=subprocess.PIPE)
    agent.communicate("".join("{:.0f},{},{},{}\n".format(*row) for row in rows).encode(), 60)
    assert [row.start_ms - T0 // 1000 for row in site.rows("lines")] == list(range(0, 55_000, 5000))


def test_a_late_batch_from_sensor_logger_lands_at_its_true_time(site):
    port, began_ms, token = free_port(), now_ms(), site.root / "phone-state/sensor-logger-token"

    def push(number, start_ms):
        samples = as_samples(walk(30), start_us=1000 * start_ms)
        payload = [
            {
                "name": "accelerometeruncalibrated",
                "time": 1000 * at_us,
                "values": dict(zip("xyz", row, strict=True)),
            }
            for at_us, row in zip(samples.times_us.tolist(), samples.values.tolist(), strict=True)
        ]
        connection = HTTPConnection("127.0.0.1", port, timeout=10)
        body = json.dumps({"messageId": number, "sessionId": "s", "payload": payload})
        connection.request("POST", f"/{token.read_text()}", body)
        assert connection.getresponse().status == 200

    site.enrol("phone")
    site.agent(f"sensor-logger:{port}", "--batch", 1, name="phone")
    wait_for(lambda: site.device("phone").report.run and site.device("phone").report.plan)
    wait_for(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
    push(9, began_ms - 30_000)
    wait_for(lambda: site.rows("phone"))
    push(1, began_ms - 3_600_000)
    wait_for(lambda: len(site.rows("phone")) >= 8)
    starts_ms = [row.start_ms - began_ms for row in site.rows("phone")]
    assert (starts_ms[0], starts_ms[-1] < 0) == (-3_600_000, True)
