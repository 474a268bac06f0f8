import csv
import json
import math
import socket
import time

import numpy as np
import pytest

from support.backend import batch_of
from support.bangle import StandIn, needs_node
from support.bangle.desk import Desk
from support.release import lost_keys
from support.signals import movement, write_recording
from support.wrist import as_samples, lying, tumble, walk, write
from wearsplit_cloud.cost.energy import Exchange, battery_figures, load_hardware, radio_joules
from wearsplit_cloud.cost.figures import RoundTrip, TrafficPeriod, day_figures
from wearsplit_cloud.cost.wearable import first_hop, where_features_pay
from wearsplit_cloud.domain import Delivery
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.lab.cost_study import all_modes, study
from wearsplit_cloud.lab.relay import Relay
from wearsplit_shared import WearsplitError
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.readers import open_recording
from wearsplit_shared.signal.samples import ACC, Samples

LTE = load_hardware("lte", "pi-zero-2w")


def test_one_lte_message_costs_a_wake_its_transfer_and_a_tail():
    joules = radio_joules([Exchange(0, 625_000, 0)], LTE.link)  # one second at 5 Mbit/s
    assert joules == pytest.approx(
        {"wake": 1.2107 * 0.26, "transfer": 1.288 + 0.43839 * 5, "tail": 1.06 * 11.576}, rel=1e-4
    )


def test_overlapping_tails_count_once():
    joules = radio_joules([Exchange(at_s, 0, 0) for at_s in (0, 5, 100)], LTE.link)
    assert (joules["wake"], joules["tail"]) == pytest.approx(
        (2 * 1.2107 * 0.26, 1.06 * (5 + 2 * 11.576)), rel=1e-4
    )


@pytest.mark.parametrize(
    ("link", "small", "large"), [("lte-m", 0.53, 0.62), ("nb-iot", 0.28, 0.45)]
)
def test_the_cellular_iot_profiles_give_their_sources_figures(link, small, large):
    costs = [
        sum(radio_joules([Exchange(0, size, 0)], LTE.links[link]).values()) for size in (50, 4000)
    ]
    assert costs == pytest.approx([small, large], abs=0.005)


def test_battery_figures():
    figures = battery_figures(1332, 100, LTE)
    assert (figures["radio_mah_per_day"], figures["radio_battery_days"]) == (100, 100)
    assert figures["device_joules_per_day"] == 1332 + 100 * 1.2 + 0.6 * 86_400


def test_a_users_profile_changes_only_what_it_names(tmp_path):
    (path := tmp_path / "p.toml").write_text("[links.lte]\ntail_s = 3\n")
    assert (
        load_hardware("lte", "pi-4", path).link.tail_s,
        load_hardware("lte", "pi-4", path).link.tail_w,
    ) == (3, 1.06)
    path.write_text("[links.lte]\nup_mbit_s = 0\n")
    with pytest.raises(WearsplitError, match="up_mbit_s"):
        load_hardware("lte", "pi-4", path)


def test_the_relay_counts_exactly_and_really_delays():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        Relay(server.getsockname()[1], 0.1, 80_000) as relay,
        socket.create_connection(("127.0.0.1", relay.port)) as near,
        server.accept()[0] as far,
    ):
        began = time.monotonic()
        near.sendall(bytes(1000))
        assert len(far.recv(1000, socket.MSG_WAITALL)) == relay.total_bytes == 1000
        assert time.monotonic() - began >= 0.1 + 0.1


@pytest.mark.slow
def test_cost_of_a_recording_in_every_mode(tmp_path, cli, model_file):
    path = write_recording(tmp_path / "a.csv", [("walking", 150), (None, 500), ("brushing", 160)])
    code, out, err = cli(
        "cost", path, "--model", model_file, "--link", "lte", "--json", "--csv", "cost.csv"
    )
    assert code == 0, err
    result = json.loads(out)
    assert lost_keys("cost", result) == []
    modes, features = result["modes"], result["modes"]["features"]
    assert sorted(modes, key=lambda m: modes[m]["bytes_per_day"]) == [
        "features",
        "float32",
        "raw",
        "raw_csv",
    ]
    # 1,440 batches of about twelve 12-byte codes, with their framing and acknowledgements.
    assert 1440 * (11 * 12 + 47 + 60) < features["bytes_per_day"] < 1440 * 330
    for each in modes.values():
        assert each["latency_p50_s"] == pytest.approx(30, abs=5)  # although it ran flat out
        assert each["link_p50_s"] >= 0.035
        assert each["joules_per_day"] == pytest.approx(1440 * (0.315 + 12.27), rel=0.05)
        assert each["accuracy"] > 0.9
    by_batch = {row["batch_s"]: row["joules_per_day"]["lte"] for row in result["sweep"]["features"]}
    assert by_batch[60] == pytest.approx(features["joules_per_day"], rel=0.01)
    assert by_batch[600] == pytest.approx(by_batch[60] / 10, rel=0.02)
    assert [
        row["mode"] for row in csv.DictReader((tmp_path / "cost.csv").read_text().splitlines())
    ] == list(modes)
    assert "Energy is modelled" in (tmp_path / "cost.html").read_text()


@pytest.mark.slow
def test_cost_of_the_agents_own_batching_with_a_fall(tmp_path):
    parts = walk(700, rate_hz=25), tumble(25), lying(30, 25), walk(680, rate_hz=25)
    recording = open_recording(write(tmp_path / "a.csv", as_samples(*parts, rate_hz=25)))
    result = study(recording, load_model("everyday"), LTE, None, 60, only=["features"])
    features, latency = result["modes"]["features"], result["latency"]
    # From 20 s on: a batch at 620 s; the fall, that it is urgent, and that it is withdrawn, with a
    # batch each; and ten minutes later one more.
    assert features["messages_per_day"] == pytest.approx(8 * 86_400 / 1320, rel=0.02)
    assert [mode.batch_s for mode in all_modes(None) if mode.sends == "raw"] == [60, None]
    assert 9 < latency["urgent"]["p50_s"] < 15
    assert latency["watched"]["p95_s"] < 15 < 250 < latency["routine"]["p50_s"]


def test_a_dropped_link_costs_a_lost_message_and_a_handshake():
    row = Delivery("ann", 0, "features", "m", 953, 120, 600_000, 0, 300_000, 0, 0)
    trips = [RoundTrip.of(row, Exchange(at_s, 1000, 60), 0, 0) for at_s in (600, 1200)]
    period = TrafficPeriod(trips, 1200, [], Exchange(0, 300, 100), 1800, [Exchange(0, 500, 1400)])
    figures = day_figures(period, 0, 1, LTE)
    assert (figures["bytes_per_day"], figures["reconnects_per_day"]) == (144 * 1060 + 48 * 400, 0)
    assert figures["tcp_ip_bytes_per_day"] == (144 + 48) * 3 * 52
    more = figures["dropped_billed_bytes_per_day"] - figures["billed_bytes_per_day"]
    assert more == 144 * (1000 + 2 * 52 + 1900 + 3 * 52)
    assert figures["dropped_joules_per_day"] == pytest.approx(144 * (12.59 + 3 * 1.06), rel=0.01)


def test_a_batch_that_is_no_interval_is_refused(refused):
    assert "or auto" in refused("cost", "a.csv", "--batch", "soon")


def test_cost_of_a_device_from_its_ledger_and_meter(backend, model, cli):
    ann, codes = backend.enrol(), Pipeline(model.plan).push([movement("walking", 606)])
    batches = [batch_of(codes[n : n + 12], model.plan, n, age_ms=2500) for n in range(0, 120, 12)]
    backend.send(ann, *batches)
    for seconds in (300, 600):
        backend.report(
            ann,
            plan=model.plan.id,
            run="a",
            s=seconds,
            cpu_s=seconds / 1000,
            bytes=seconds * 5,
            battery=80,
        )
    result = json.loads(cli("cost", "--device", "ann", "--dir", backend.folder, "--json")[1])
    features = result["modes"]["features"]
    assert features["bytes_per_day"] == 144 * sum(
        len(batch.encode()) + 47 + 60 for batch in batches
    )
    assert (features["wait_p50_s"], features["cpu_s_per_day"]) == (30, 86.4)
    assert (result["socket_bytes_per_day"], result["battery_percent"]) == (5 * 86_400, 80)


def test_the_first_hop_of_a_watch_that_lies_flat():
    flat = Samples(ACC, np.arange(1251) * 80_000, np.tile([0, 0, 1], (1251, 1)))
    hop = first_hop(flat, load_model("everyday").plan, LTE.wearable)
    # "0,0,-1000" and a line's end; 26 + 4 + 124 bytes, or two codes, in a message of their own.
    sizes = [11 * 125, 4 * math.ceil((154 + 45) / 3) + 53, 4 * math.ceil((30 + 45) / 3) + 53]
    assert [way["bytes_per_day"] for way in hop.values()] == [8640 * size for size in sizes]
    assert hop["lines"]["transfer_s_per_day"] == round(8640 * 1375 / 2500)
    lines_ma = 0.3 + 0.45 + 137.5 / 2500 + 3 * 12.5 * 0.007
    assert hop["lines"]["device_battery_days"] == round(175 / 24 / lines_ma, 1)
    (verdict,) = where_features_pay({"modes": {}, "wearable": hop})
    assert verdict.endswith("they do not pay in battery.")
    cheap = first_hop(
        flat, load_model("everyday").plan, LTE.wearable.model_copy(update={"window_ms": 1})
    )
    assert where_features_pay({"modes": {}, "wearable": cheap})[0].endswith("they save battery.")


@needs_node
def test_the_bytes_of_blocks_are_those_that_the_program_sends():
    samples = as_samples(walk(1200, rate_hz=12.5), rate_hz=12.5)
    with StandIn() as bangle:
        bangle.wear(samples.values)
        Desk(bangle).wait(1201)
        counted = 72 * (bangle["bytesSent"] + bangle["bytesReceived"])
    hop = first_hop(samples, load_model("everyday").plan, LTE.wearable)
    assert hop["blocks"]["bytes_per_day"] == pytest.approx(counted, rel=0.02)
