"""A fleet on two workers, one of which is killed, against the same batches through a single one."""

import time
from urllib.request import ProxyHandler, build_opener

from support.backend import Backend
from support.fleet import day_of_batches, run_fleet
from support.processes import labels_of, wait_for
from support.servers import Cluster, Postgres


def metric(port, name):
    text = (
        build_opener(ProxyHandler({}))
        .open(f"http://127.0.0.1:{port}/metrics", timeout=20)
        .read()
        .decode()
    )
    return next(float(line.split()[-1]) for line in text.splitlines() if line.startswith(name))


def compare_with_one_worker(root, model, devices, batches):
    model.save(root / "model")
    kinds = [day_of_batches(model, seed, batches) for seed in range(min(devices, 20))]
    days, shares = [kinds[number % len(kinds)] for number in range(devices)], []
    (root / "single").mkdir()
    single, expected = Backend(root / "single", model), []
    for number, day in enumerate(kinds):
        single.send(device := single.enrol(f"d{number}"), *day)
        expected.append(labels_of(single.rows(device)))
    with Postgres() as postgres, Cluster(root, root / "model", postgres) as site:
        configs = [site.enrol(f"d{number}") for number in range(devices)]
        wait_for(
            lambda: all(
                config.device in (site.folder / "broker/passwords").read_text()
                for config in configs
            )
        )
        time.sleep(1.5)  # for the broker to read them

        def kill_one():
            shares.extend(metric(port, "wearsplit_batches_total") for port in site.http_ports)
            site.kill_worker(0)

        seconds = run_fleet(configs, days, kill_one)
        same = sum(
            labels_of(site.rows(f"d{n}")) == expected[n % len(kinds)] for n in range(devices)
        )
        return {
            "devices": devices,
            "same_labels": same,
            "windows": site.stored(),
            "batches_by_worker_before_the_kill": shares,
            "seconds": round(seconds, 1),
        }
