import os
from pathlib import Path

import pytest

from support.processes import client, wait_for
from wearsplit_cloud.broker.log_file import BrokerLog
from wearsplit_cloud.lab.rig import healthy


def files_holding(folder, text):
    def holds(path):
        try:
            return text.encode() in path.read_bytes()
        except OSError:  # the broker has just removed it
            return False

    paths = [Path(parent, name) for parent, _, names in os.walk(folder) for name in names]
    return [path for path in paths if text in str(path) or holds(path)]


@pytest.mark.slow
def test_an_erased_wearers_device_leaves_no_trace_in_the_brokers_log_or_store(site, cli):
    ann, bob, broker = site.enrol("Ann"), site.enrol("Bob"), site.folder / "broker"
    with client(ann), client(bob) as (bobs_link, _):
        wait_for(lambda: files_holding(broker / "sessions", ann.device) and bobs_link.up)
        refusals = (broker / "nats.log").read_text().count("authentication error")
        assert cli("forget", "Ann", "--dir", site.folder, "--yes")[0] == 0
        # Her device goes on calling, and the broker logs each refusal.
        wait_for(lambda: (broker / "nats.log").read_text().count("authentication error") > refusals)
        wait_for(lambda: not files_holding(broker, ann.device), 30)
        wait_for(lambda: files_holding(broker / "sessions", bob.device) and bobs_link.up)
    wait_for(lambda: healthy(site.http_port) and not files_holding(site.folder, ann.device), 30)
    assert ann.device not in site.log("serve")


def test_ids_are_blanked_in_earlier_logs_and_across_a_rotation(tmp_path):
    path, line = tmp_path / "nats.log", b'127.0.0.1:36703 - error - User "c639747d"\n'
    path.write_bytes(2 * line)
    (tmp_path / "nats.log.1").write_bytes(line)
    log = BrokerLog(path)
    assert (log.new_lines(), files_holding(tmp_path, "c639747d")) == (b"", [])
    path.write_bytes(path.read_bytes() + line)
    path.rename(tmp_path / "nats.log.2")
    path.write_bytes(line + b"half a li")
    assert (log.new_lines(), files_holding(tmp_path, "c639747d")) == (line, [])
    assert path.read_bytes() == b'127.0.0.1:36703 - error - User "xxxxxxxx"\nhalf a li'
