import subprocess
from dataclasses import replace

from support.processes import wait_for
from support.signals import T0, make_dataset, small_recipe, write_recording
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.windows import Sensor


def needing_pulse(model):
    sensors = (*model.plan.framing.sensors, Sensor("heart_rate", ("heart_rate",), 0.2))
    return replace(
        model,
        plan=Plan.parse(
            replace(model.plan, framing=replace(model.plan.framing, sensors=sensors)).data
        ),
    )


def test_a_running_device_takes_a_plan_that_fits_and_keeps_its_own_otherwise(
    site, model, cli, tmp_path
):
    finer = Trainer(small_recipe(code={"bits": 8}), make_dataset(1)).train(["p0"])
    site.enrol()
    path = write_recording(tmp_path / "a.csv", [("walking", 7200)])
    agent = site.agent(f"replay:{path}", "--speed", 100, "--batch", 60)
    wait_for(site.stored)
    for candidate, key in ((needing_pulse(model), "refused"), (finer, "plan")):
        candidate.save(tmp_path / "next.model")
        assert cli("models", "--dir", site.folder, "--promote", tmp_path / "next.model")[0] == 0
        wait_for(
            lambda candidate=candidate, key=key: (
                getattr(site.device().report, key) == candidate.plan.id
            )
        )
        before = site.stored()
        wait_for(lambda before=before: site.stored() > before + 12)
    agent.terminate()
    assert agent.wait(20) == 0
    assert "needs heart_rate" in site.log("ann")
    assert [row.plan for row in site.query("SELECT plan FROM streams ORDER BY id")] == [
        model.plan.id,
        finer.plan.id,
    ]
    assert [row.start_ms for row in site.rows()] == [
        T0 // 1000 + 5000 * n for n in range(site.stored())
    ]


def test_a_plan_that_comes_before_the_sensor_is_heard_does_not_replace_a_working_one(
    site, model, cli, tmp_path
):
    site.enrol()
    site.replay(write_recording(tmp_path / "a.csv", [("walking", 10)], start_us=10**15))
    needing_pulse(model).save(tmp_path / "next.model")
    cli("models", "--dir", site.folder, "--promote", tmp_path / "next.model")
    agent = site.agent("stdin?rate=25", stdin=subprocess.PIPE)
    wait_for(lambda: "stdin" in site.device().report.sensors)
    # Once it has said so, the cloud stops sending the plan.
    wait_for(lambda: site.device().report.refused == needing_pulse(model).plan.id)
    agent.communicate(b"0,0,1\n" * 500, timeout=30)
    assert (agent.returncode, site.stored()) == (0, 1 + 3)
