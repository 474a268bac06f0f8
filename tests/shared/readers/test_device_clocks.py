"""Research devices whose clocks are set back, or that write nothing while they lie idle."""

import struct

import numpy as np
import pytest

from support import research_files as files
from support.research_files import gt3x_info, gt3x_log, gt3x_record, zipped
from wearsplit_shared import WearsplitError
from wearsplit_shared.signal.samples import ACC, gather

START, DAY = 1_749_546_000, 86_400
MOVING = np.random.default_rng(0).normal([0.2, -0.6, 0.8], 0.3, (600, 3))
STILL = np.tile([0, 0, 1.0], (600, 1))


def cwa(first, second, again_s):
    return files.CWA_HEADER + files.cwa_blocks(first, START) + files.cwa_blocks(second, again_s)


def geneactiv(first, second, again_s):
    later = files.geneactiv_bin(second, again_s, 100)
    return files.geneactiv_bin(first, START, 100) + later[later.index(b"Recorded Data") :]


@pytest.mark.parametrize("write", [cwa, geneactiv])
@pytest.mark.parametrize(("length_s", "back_s"), [(12, 5), (720, 701)])
def test_seconds_that_repeat_after_a_set_back_are_left_out(read, write, length_s, back_s):
    first, second = (np.tile(each, (100 * length_s, 1)) for each in ([0, 0, 1], [0, 1, 0]))
    recording = read(write(first, second, START + length_s - back_s), timezone="UTC")
    acc = gather(recording.chunks(), ACC)
    assert np.diff(acc.times_us).tolist() == [10_000] * (100 * (2 * length_s - back_s) - 1)
    assert np.rint(acc.values).sum(axis=0).tolist() == [0, 100 * (length_s - back_s), len(first)]
    assert recording.notes == ["its clock was set back; seconds that repeat were left out"]


@pytest.mark.parametrize("write", [cwa, geneactiv])
def test_a_clock_that_goes_back_by_days_is_refused_with_a_cure_that_works(read, write):
    with pytest.raises(WearsplitError, match=r"back by 48\.0 hours.*export raw data as CSV"):
        list(read(write(MOVING, MOVING, START - 2 * DAY)).chunks())


def gt3x(log, rate_hz=30):
    return zipped({"info.txt": gt3x_info(START, rate_hz), "log.bin": log})


def parameters(features):
    return gt3x_record(21, START, struct.pack("<HHIHHI", 0, 2, 0b100, 1, 2, features))


@pytest.mark.parametrize(
    ("features", "before", "between", "idle_s"),
    [
        (0x114, STILL, b"", 980),
        (0x110, STILL, b"", 0),
        (0x114, MOVING, b"", 0),
        (0x114, STILL, gt3x_record(0, START + 100, b"\x5a"), 80),
    ],
    ids=["idle sleep on", "off", "a gap in movement", "until it is docked"],
)
def test_idle_sleep_without_events_is_known_from_the_parameters(
    read, features, before, between, idle_s
):
    log = parameters(features) + gt3x_log(before, START, 30) + between
    recording = read(gt3x(log + gt3x_log(MOVING, START + 1000, 30)))
    acc = gather(recording.chunks(), ACC)
    assert len(acc) == 1200 + 30 * idle_s
    assert (acc.values[600:-600] == [0, 0, 1]).all()
    assert any("idle sleep" in note for note in recording.notes) == bool(idle_s)


def test_a_device_that_marks_idle_sleep_is_not_idle_in_other_gaps(read):
    log = parameters(0x114) + gt3x_log(STILL, START, 30) + gt3x_record(3, START + 20, b"\x08")
    log += gt3x_log(STILL, START + 30, 30) + gt3x_log(STILL, START + 1000, 30)
    assert len(gather(read(gt3x(log)).chunks(), ACC)) == 1800 + 30 * 10


@pytest.mark.parametrize("moving_s", [20, 3000])
def test_too_much_idle_sleep_is_refused_before_any_is_filled_in(read, moving_s):
    log = gt3x_log(np.tile(MOVING, (moving_s // 20, 1)), START, 30)
    for at_s in range(START + 4000, START + 420 * DAY, 5 * DAY):
        log += gt3x_log(STILL[:30], at_s, 30) + gt3x_record(3, at_s + 1, b"\x08")
    with pytest.raises(WearsplitError, match="more than 400 days"):
        for chunk in read(gt3x(log)).chunks():
            assert chunk.times_us[-1] < (START + DAY) * 1e6


def test_a_rate_that_is_too_high_is_told_the_limit(read):
    with pytest.raises(WearsplitError, match=r"300 Hz, and the limit .* 256 Hz"):
        read(gt3x(gt3x_log(MOVING, START, 300), 300))
