import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.signals import T0, movement
from wearsplit_shared.signal.samples import ACC, SECOND, Samples, time_slices
from wearsplit_shared.signal.windows import Framing, Sensor, Windower

FRAMING = Framing((Sensor("acc", ACC, 10),), 20, 10_000, 5000)
WITH_PULSE = Framing(
    (*FRAMING.sensors, Sensor("heart_rate", ("heart_rate",), 0.2)), 20, 10_000, 5000
)


def cut(*chunks, framing=FRAMING):
    return list(Windower(framing).push(chunks, final=True))


def starts_s(windows):
    return [(window.start_ms - T0 // 1000) / 1000 for window in windows]


def sine(hz, rate_hz, seconds=10):
    t = np.arange(round(seconds * rate_hz)) / rate_hz
    return Samples(ACC, T0 + np.rint(t * SECOND), np.tile(np.sin(2 * np.pi * hz * t)[:, None], 3))


def without(samples, *spans_s):
    t = (samples.times_us - T0) / SECOND
    return samples[~np.any([(t >= a) & (t < b) for a, b in spans_s], axis=0)]


def test_a_minute_holds_eleven_windows():
    assert starts_s(cut(movement("walking", 60))) == list(range(0, 55, 5))


@pytest.mark.parametrize("rate_hz", [12.5, 20, 25, 51.71, 100, 416])
def test_a_slow_wave_survives_any_source_rate(rate_hz):
    (window,) = cut(sine(1.5, rate_hz))
    expected = np.sin(2 * np.pi * 1.5 * np.arange(200) / 20)
    assert np.abs(window.values[0] - expected)[6:-6].max() < 0.025


def test_down_sampling_filters_first():
    (window,) = cut(sine(19, 100))
    assert np.abs(window.values[:, 6:-6]).max() < 0.02  # unfiltered, it would be a full-size 1 Hz


def test_no_window_spans_a_gap_and_windows_start_again_after_it():
    assert starts_s(cut(without(movement("walking", 80), (22, 53)))) == [0, 5, 10, 53, 58, 63, 68]


def test_a_window_with_seventy_percent_of_its_samples_is_interpolated():
    (window,) = cut(without(movement("resting", 10), (3, 6)))
    assert np.allclose(window.values[2], 0.97, atol=0.02)


def test_a_window_with_half_its_samples_is_missing():
    assert cut(without(movement("resting", 10, rate_hz=100), (1, 3.5), (5, 7.5))) == []


def test_a_source_that_is_too_slow_gives_no_windows():
    assert cut(movement("walking", 60, rate_hz=4)) == []


def test_repeated_samples_are_dropped():
    samples = movement("walking", 20)
    once, twice = cut(samples), cut(samples[:300], samples[200:])
    assert [w.values.tobytes() for w in once] == [w.values.tobytes() for w in twice]


def test_a_dead_second_sensor_neither_blocks_nor_fills_memory():
    windower = Windower(WITH_PULSE)
    pulse = Samples(("heart_rate",), T0 + np.arange(21) * SECOND, np.full((21, 1), 70))
    windows = list(windower.push([pulse]))
    for minute in range(10):
        windows += windower.push([movement("walking", 60, T0 + minute * 60 * SECOND)])
    assert starts_s(windows) == [0, 5, 10, 15]
    assert np.all(windows[0].values[3] == 70)
    assert len(windower.buffers[0]) < 25 * 80


@given(st.integers(SECOND // 10, 40 * SECOND), st.integers(0, 1000))
def test_sensors_at_different_rates_give_the_same_windows_in_any_slices(step_us, seed):
    rng = np.random.default_rng(seed)
    acc = without(
        movement("walking", 90, seed=seed),
        *[(a, a + rng.uniform(0, 9)) for a in rng.uniform(20, 90, 2)],
    )
    pulse = Samples(("heart_rate",), T0 + np.arange(90) * 1_010_000, rng.uniform(60, 90, (90, 1)))
    windower, sliced = Windower(WITH_PULSE), []
    for _, chunks in time_slices([iter([acc]), iter([pulse])], step_us):
        sliced += windower.push(chunks)
    sliced += windower.push([], final=True)
    whole = cut(acc, pulse, framing=WITH_PULSE)
    assert whole
    assert [(w.start_ms, w.values.tobytes()) for w in sliced] == [
        (w.start_ms, w.values.tobytes()) for w in whole
    ]
