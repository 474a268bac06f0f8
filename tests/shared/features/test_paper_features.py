import numpy as np
import pytest
from scipy import signal, stats

from wearsplit_shared.features import Extractor, filters
from wearsplit_shared.features.eye_head import EyeEvents
from wearsplit_shared.signal.samples import ACC, GYRO
from wearsplit_shared.signal.windows import Framing, Sensor

T = np.arange(1000) / 100
NOISE = np.random.default_rng(0).normal(size=(6, 1000))


def framing(**sensors):
    return Framing(
        tuple(Sensor(name, channels, 10) for name, channels in sensors.items()), 100, 10_000, 5000
    )


def features(block, window, **sensors):
    extract = Extractor([{"sensor": next(iter(sensors))} | block], framing(**sensors), {})
    return dict(zip(extract.names, extract(np.asarray(window, np.float32)), strict=True))


@pytest.mark.parametrize(
    ("settings", "kind", "hz"), [({"below_hz": 3}, "low", 3), ({"above_hz": 2}, "high", 2)]
)
def test_butterworth_is_scipys_forward_and_backward(settings, kind, hz):
    expected = signal.filtfilt(*signal.butter(2, hz, kind, fs=100), NOISE)
    assert (
        np.abs(filters.butterworth(framing(acc=ACC), **settings)(NOISE) - expected)[
            :, 200:-200
        ].max()
        < 1e-4
    )


def test_a_weighted_average_favours_the_newest():
    assert filters.weighted_average(None, samples=3)(np.array([[0, 0, 0, 6, 0, 0]]))[
        0
    ] == pytest.approx([0, 0, 0, 3, 2, 1])


def test_measures_of_two_tones_worked_out_on_paper():
    x = 3 + 2 * np.sin(2 * np.pi * T) + np.sin(2 * np.pi * 10 * T)
    names = [
        "rms",
        "variance",
        "energy",
        "band_energy",
        "key_coefficient",
        "median_hz",
        "spectral_entropy",
        "dyadic",
        "kurtosis",
    ]
    got = features({"kind": "statistics", "measures": names}, [x], light=("light",))
    # A tone of amplitude a has a periodogram line of a² n / 4.
    expected = {
        "rms": (9 + 2.5) ** 0.5,
        "variance": 2.5,
        "energy": 1250,
        "band_energy": 1000,
        "key_coefficient": 1000**0.5,
        "median_hz": 1,
        "spectral_entropy": stats.entropy([0.8, 0.2], base=2),
        "dyadic0": np.log(1000),
        "dyadic2": np.log(250),
        "kurtosis": stats.kurtosis(x, fisher=False),
    }
    assert {name: got[f"light.{name}"] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_spectra_have_unit_length():
    got = features({"kind": "spectrum"}, [0.3 + 0.8 * np.cos(2 * np.pi * T)], light=("light",))
    assert (len(got), got["light.bin0"], got["light.bin10"]) == pytest.approx(
        (500, 0.6, 0.8), abs=1e-5
    )


def test_correlation_between_sensors_is_pearsons_on_their_magnitudes():
    chest = tuple(f"chest_{name}" for name in ACC)
    expected = stats.pearsonr(
        *(np.linalg.norm(part, axis=0) for part in (NOISE[:3], NOISE[3:]))
    ).statistic
    assert features({"kind": "between_sensors"}, NOISE, acc=ACC, chest_acc=chest) == pytest.approx(
        {"acc.chest_acc.corr": expected}, abs=1e-5
    )


def step(at_s, size):
    return size * np.clip((T - at_s) / 0.05, 0, 1)


def eye_positions():
    blink = 300 * np.exp(-0.5 * ((T - 5) / 0.05) ** 2)
    return (
        np.array([step(1, 100) - step(2, 200), step(3, 150) - step(4, 150) + blink])
        + 20 * T
        + 0.5 * NOISE[:2]
    )


@pytest.mark.parametrize("sensor", ["eog", "velocity_eog"])
def test_known_eye_movements_are_found_in_position_and_in_velocity(sensor):
    window = eye_positions() if sensor == "eog" else np.gradient(eye_positions(), axis=1) * 10 - 160
    block = EyeEvents(
        {"sensor": sensor}, framing(**{sensor: (f"{sensor}_h", f"{sensor}_v")}), {}, None
    )
    events, interference = block.detect(window)
    assert [event.kind for event in events] == ["right", "left", "up", "down", "blink"]
    assert [event.start / 100 for event in events] == pytest.approx([1, 2, 3, 4, 4.85], abs=0.07)
    assert (events[1].size / events[0].size, interference) == pytest.approx((2, 0), abs=0.15)


def test_loss_of_contact_is_measured_and_not_taken_for_a_movement():
    window = 5 * NOISE[:2]
    window[1, 700:750] = 1900
    got = features(
        {"kind": "eye_events"}, window, velocity_eog=("velocity_eog_h", "velocity_eog_v")
    )
    assert got["velocity_eog.interference"] == pytest.approx(0.05, abs=0.005)
    assert got["velocity_eog.up_rate"] == got["velocity_eog.blink_rate"] == 0


def test_a_head_turn_is_yaw_however_the_glasses_sit():
    up, turns = np.array([[0], [0.6], [0.8]]), 60.0 * ((T % 5 > 2) & (T % 5 < 2.5))
    got = features({"kind": "head_events"}, np.vstack([up * turns, up + 0 * T]), gyro=GYRO, acc=ACC)
    assert {name: value for name, value in got.items() if value} == pytest.approx(
        {"gyro.yaw_plus_rate": 0.2, "gyro.yaw_plus_amplitude": 60, "gyro.yaw_plus_duration": 0.5},
        rel=0.08,
    )
