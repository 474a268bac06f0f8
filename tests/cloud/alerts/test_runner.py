import multiprocessing

import pytest

from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts import engine
from wearsplit_cloud.alerts.runner import AlertRunner
from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.devices import enrol


@pytest.mark.slow
def test_checks_that_fall_behind_go_to_a_process_which_may_die(backend, monkeypatch):
    with monkeypatch.context() as long_ago, backend.database.write() as tx:
        for module in ("wearers", "devices"):
            long_ago.setattr(f"wearsplit_cloud.store.{module}.now_ms", lambda: 1_700_000_000_000)
        for number in range(2 * engine._AT_ONCE + 3):
            enrol(tx, wearers.add(tx, f"w{number}", "UTC").id, None, {"nats": "x"}, "test")
    runner, others = AlertRunner(backend.database), set(multiprocessing.active_children())

    def silent_after_a_round():
        runner.check_some(load_catalogue())
        return len(backend.query("SELECT id FROM alerts WHERE kind = 'silent device'"))

    assert (silent_after_a_round(), set(multiprocessing.active_children())) == (64, others)
    assert silent_after_a_round() == 128
    (helper,) = set(multiprocessing.active_children()) - others
    helper.kill()
    assert [silent_after_a_round(), silent_after_a_round()] == [128, 131]
    assert not runner.is_behind
