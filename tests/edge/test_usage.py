import socket
from contextlib import closing

import pytest

from support.signals import write_recording
from wearsplit_edge.agent import Agent
from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.delivery.spool import Spool
from wearsplit_edge.feeds.replay import Replay
from wearsplit_edge.usage import Meter
from wearsplit_shared.protocol.messages import Kind
from wearsplit_shared.readers import open_recording

BATTERY = {
    "type": "Battery",
    "status": "Discharging",
    "capacity": 12,
    "current_now": -500_000,
    "voltage_now": 4_000_000,
}


def sysfs(root, folder, files):
    (root / folder).mkdir(parents=True, exist_ok=True)
    for name, value in files.items():
        (root / folder / name).write_text(f"{value}\n")
    return root


@pytest.mark.parametrize(
    ("folder", "first", "then", "watts"),
    [
        ("power_supply/BAT0", BATTERY, {}, 2.0),
        ("hwmon/hwmon1", {"name": "ina219", "power1_input": 750_000}, {}, 0.75),
        ("powercap/intel-rapl:0", {"energy_uj": 10**6}, {"energy_uj": 31 * 10**6}, 3.0),
        ("hwmon/hwmon0", {"name": "cpu_thermal"}, {}, None),
    ],
)
def test_power_is_measured_where_linux_exposes_it(tmp_path, folder, first, then, watts):
    meter = Meter(sysfs(tmp_path, folder, first))
    meter.sample(None, 100)
    sysfs(tmp_path, folder, then)
    meter.sample(None, 110)
    assert meter.figures(10).get("watts") == watts


def test_bytes_are_the_kernels_count_for_the_socket(tmp_path):
    meter = Meter(tmp_path)
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()) as near,
        server.accept()[0] as far,
    ):
        near.sendall(bytes(300))
        far.sendall(far.recv(300, socket.MSG_WAITALL)[:50])
        near.recv(50, socket.MSG_WAITALL)
        meter.sample(near, 0)
    assert meter.figures(0)["bytes"] in (350, 351)  # the kernel counts the SYN


def test_a_low_battery_stretches_the_batches(site, tmp_path):
    feed = Replay(open_recording(write_recording(tmp_path / "a.csv", [("walking", 1500)])), 0)
    meter = Meter(sysfs(tmp_path, "power_supply/BAT0", BATTERY))
    with closing(Spool(tmp_path / "state", 10**6)) as spool:
        assert Agent(site.enrol(), spool, feed, Kind.FEATURES, SteadyClock(), meter).run()
    assert [row.windows for row in site.query("SELECT * FROM ledger")].count(120) == 2
    assert site.device().report.battery == 12
