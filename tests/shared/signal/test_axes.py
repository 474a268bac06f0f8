from dataclasses import replace
from itertools import chain

import numpy as np
import pytest

import wearsplit as ws
from wearsplit_cloud.datasets import watch
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.lab.example import write_recording
from wearsplit_edge.feeds.axis_remapper import AxisRemapper
from wearsplit_shared.readers import open_recording
from wearsplit_shared.readers.remap_axes import found_axes
from wearsplit_shared.signal.axes import AS_THEY_ARE, EVERY_WAY, Axes
from wearsplit_shared.signal.samples import ACC, GYRO, SECOND, Samples

AS_AN_AXIVITY = Axes.parse("-y,x,z")


@pytest.fixture(scope="module")
def sessions():
    """Return real sessions with x along the forearm. Their axes are flipped, because these watches'
    z points into the wrist."""
    own, outward = [s for s in watch.load().sessions if s.person == "02"], Axes.parse("-x,-y,-z")
    return [replace(each, samples=[outward.applied(each.samples[0])]) for each in own]


@pytest.fixture
def sideways(sessions, tmp_path):
    turned = [replace(s, samples=[AS_AN_AXIVITY.applied(s.samples[0])]) for s in sessions]
    write_recording(turned, tmp_path / "sideways.csv")
    return tmp_path / "sideways.csv"


def test_axes_say_where_each_of_the_models_comes_from():
    samples = Samples((*ACC, *GYRO, "heart_rate"), [0], [[1, 2, 3, 10, 20, 30, 60]])
    assert Axes.parse(" Y,-x,+z").applied(samples).values.tolist() == [[2, -1, 3, 20, -10, 30, 60]]
    mirrored = Axes.parse("-x,y,z").applied(samples)
    assert mirrored.values.tolist() == [[-1, 2, 3, 10, -20, -30, 60]]
    assert len({Axes.parse(str(axes)) for axes in EVERY_WAY}) == 48


@pytest.mark.parametrize("text", ["x,y", "x,x,z", "x,y,w", "--x,y,z", "x,y,z,x"])
def test_bad_axes_are_refused(text, refused, tmp_path):
    assert "each axis once" in refused("predict", tmp_path / "a", "--out", "o", f"--axes={text}")


def test_an_older_model_gets_a_note_and_the_flag_mends_its_labels(
    sessions, sideways, tmp_path, cli
):
    write_recording(sessions, tmp_path / "straight.csv")
    starter = ws.load_model("starter")
    straight = starter.label(tmp_path / "straight.csv")
    assert straight.attrs["notes"] == []
    assert list(starter.label(ws.read(sideways, axes="y,-x,z")).best) == list(straight.best)
    assert np.mean(starter.label(sideways).best == straight.best) < 0.7
    assert found_axes(open_recording(sideways)).serves_as(Axes.parse("y,-x,z"))
    command = ["predict", sideways, "--out", "out.csv"]
    assert "try --axes=" in cli(*command, "--model", "starter")[2]
    assert "axes were taken as" in cli(*command, "--model", "starter", "--axes", "auto")[2]
    assert "axes" not in cli(*command)[2]


def test_a_known_device_brings_its_axes_when_there_is_too_little_movement(tmp_path):
    (tmp_path / "ACC.csv").write_text(
        "1767600000.0, 1767600000.0, 1767600000.0\n32, 32, 32\n" + "0,64,0\n" * 99
    )
    assert ws.read(tmp_path / "ACC.csv", axes="auto").to_frame().acc_x[0] == 1
    assert ws.read(tmp_path / "ACC.csv").to_frame().acc_x[0] == 0


def test_a_live_source_is_followed_when_the_watch_is_put_on_another_way(sessions):
    plan, auto, unasked = load_model("starter").plan, AxisRemapper("auto"), AxisRemapper()
    bouts = [each.samples[0] for each in sessions]
    mountings = chain([AS_THEY_ARE] * len(bouts), [AS_AN_AXIVITY] * 6 * len(bouts))
    right = []
    for number, mounting in enumerate(mountings):
        true = bouts[number % len(bouts)].shifted(number * 300 * SECOND)
        (turned,) = auto.remap([mounting.applied(true)], plan)
        unasked.remap([mounting.applied(true)], plan)
        right.append(np.array_equal(np.abs(turned.values), np.abs(true.values)))
    assert all(right[len(bouts) - 2 : len(bouts)] + right[-5:])
    assert "--axes=" in unasked.note(plan)
    assert unasked.note(load_model("everyday").plan) == auto.note(plan) == ""
