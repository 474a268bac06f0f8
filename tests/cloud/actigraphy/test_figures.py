from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from wearsplit_cloud.actigraphy import intensity, rhythm
from wearsplit_cloud.actigraphy.epochs import PER_DAY, PER_HOUR, by_clock
from wearsplit_cloud.actigraphy.intensity import INACTIVE, LIGHT, MODERATE, UNCLASSED, VIGOROUS
from wearsplit_shared.times import local_ms


def minutes(*parts):
    return np.concatenate([np.full(round(12 * length), value) for value, length in parts])


def hours(*values):
    return np.repeat(np.array(values, float), PER_HOUR)


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([(MODERATE, 9.9), (LIGHT, 5)], {}),
        ([(MODERATE, 6), (VIGOROUS, 4)], {"mvpa": 10}),
        ([(INACTIVE, 5), (MODERATE, 6), (LIGHT, 1), (MODERATE, 6), (INACTIVE, 5)], {"mvpa": 13}),
        ([(MODERATE, 6), (LIGHT, 1.1), (MODERATE, 6)], {}),
        ([(MODERATE, 6), (UNCLASSED, 0.1), (MODERATE, 6)], {}),
        ([(MODERATE, 1.5), (LIGHT, 0.5)] * 10, {}),
        ([(INACTIVE, 20), (LIGHT, 1), (INACTIVE, 20), (LIGHT, 12)], {"inactive": 41, "light": 12}),
    ],
)
def test_bouts_allow_short_breaks_but_not_long_ones_or_time_that_was_not_seen(parts, expected):
    found = intensity.bouts(minutes(*parts))
    assert {name: flags.sum() / 12 for name, flags in found.items() if flags.any()} == expected


def test_the_gradient_is_the_exponent_of_a_power_law():
    middles = 12.5 + 25 * np.arange(20)
    enmo = np.repeat(middles, np.rint(12 * 160_000 * middles**-2.0).astype(int))
    assert intensity.gradient(np.append(enmo, np.nan)) == pytest.approx((-2, 11.98, 1), abs=0.07)
    assert intensity.gradient(np.full(100, 3.0)) is None


def test_peak_cadence_takes_the_best_minutes_wherever_they_are():
    steps = minutes((10, 1), (0, 100), (5, 14), (0, 1325))
    assert [intensity.peak_cadence(steps, n) for n in (1, 30)] == [120, (120 + 14 * 60) / 30]


def test_l5_runs_through_midnight_only_in_the_average_day():
    day = hours(*[2] * 3, *[20] * 6, *[50] * 10, *[20] * 3, *[2] * 2)
    assert rhythm.least_active(day, wraps=True) == (2, 22 * 60)
    assert rhythm.least_active(day) == (pytest.approx(9.2), 0)
    assert rhythm.most_active(day) == (50, 9 * 60)


def test_a_device_on_its_charger_is_not_the_least_active_time():
    day = hours(*[np.nan] * 8, *[30] * 9, *[np.nan] * 7)
    assert (rhythm.least_active(day).mean_mg, rhythm.most_active(day).mean_mg) == (30, 30)
    assert rhythm.most_active(hours(*[np.nan] * 16, *[30] * 8)) is None


def test_stability_and_variability_follow_the_published_formulas():
    x = np.random.default_rng(0).gamma(2, 10, (7, 24)) + 30 * (np.arange(24) > 7)
    days, squares = np.repeat(x, PER_HOUR, axis=1), ((x - x.mean()) ** 2).sum()
    stability = 168 * ((x.mean(axis=0) - x.mean()) ** 2).sum() / (24 * squares)
    variability = 168 * (np.diff(x.ravel()) ** 2).sum() / (167 * squares)
    assert rhythm.interdaily_stability(days) == pytest.approx(stability)
    assert rhythm.intradaily_variability(days) == pytest.approx(variability)


def test_one_day_has_no_stability_and_a_lost_day_is_not_a_change():
    day, lost = hours(*range(24)), np.full(PER_DAY, np.nan)
    assert np.isnan(rhythm.interdaily_stability(np.array([day, lost])))
    assert rhythm.interdaily_stability(np.array([day, lost, day])) == pytest.approx(1)
    assert rhythm.intradaily_variability(np.array([day, lost, day])) == pytest.approx(12 / 575)


def test_sleep_regularity_counts_the_time_in_the_same_state_a_day_later():
    early, lost = hours(*[1] * 8, *[0] * 16), np.full(PER_DAY, np.nan)
    late = np.roll(early, 3 * PER_HOUR)
    assert rhythm.sleep_regularity(np.array([early, early])) == (100, 24)
    assert rhythm.sleep_regularity(np.array([early, late, lost, early])) == (50, 24)
    assert np.isnan(rhythm.sleep_regularity(np.array([early]))[0])


@pytest.mark.parametrize(("on", "length"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25)])
def test_the_days_on_which_the_clocks_change_keep_to_the_clock(on, length):
    zone = ZoneInfo("Europe/London")
    clock = by_clock(hours(*range(length)), local_ms(on, zone), zone)[::PER_HOUR]
    assert (clock[0], clock[12], np.isnan(clock[1])) == (0, 12 + length - 24, length == 23)
