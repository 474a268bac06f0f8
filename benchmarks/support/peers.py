"""For field_outputs.py: runs scikit-digital-health and wristpy, in the Python that has them.

`agreement` reads the paths of plain CSV files from stdin, as a JSON object that has our gains and
offsets for each. It prints each day's figures by both tools, with their own calibration and with
ours. They calibrate from the whole file, where they would otherwise ask for 72 hours, and they get
our cut-points. `speed FILE` runs scikit-digital-health's usual steps on a .cwa."""

import json
import logging
import sys
import warnings
from contextlib import suppress

import numpy as np

CUT_POINTS_G = 0.04, 0.1, 0.4


def by_skdh(time, acc, rate_hz, *, calibrates):
    from skdh.activity import endpoints
    from skdh.activity.metrics import metric_enmo
    from skdh.preprocessing import CalibrateAccelerometer

    calibrator = CalibrateAccelerometer()
    calibrator.min_hours = (len(time) - 1) / rate_hz / 3600
    found = calibrator.predict(time=time, accel=acc, fs=rate_hz) if calibrates else {}
    calibrated = found.get("accel", acc)
    cuts = dict(zip(("sedentary", "light", "moderate"), CUT_POINTS_G, strict=True))
    cuts |= {"metric": "metric_enmo", "kwargs": {}}
    measures = {
        "inactive_min": endpoints.TotalIntensityTime("sed", 5, cuts),
        "light_min": endpoints.TotalIntensityTime("light", 5, cuts),
        "mvpa_min": endpoints.TotalIntensityTime("MVPA", 5, cuts),
        "inactive_bout_min": endpoints.BoutIntensityTime("sed", [30], 0.9, 4, False, cuts),
        "light_bout_min": endpoints.BoutIntensityTime("light", [10], 0.8, 4, False, cuts),
        "mvpa_bout_min": endpoints.BoutIntensityTime("MVPA", [10], 0.8, 4, False, cuts),
        "intensity_gradient": endpoints.IntensityGradient(),
        "l5_mg": endpoints.MinAcceleration([300]),
        "m10_mg": endpoints.MaxAcceleration([600]),
    }
    days = {}
    for day in np.unique(time // 86_400):
        if len(own := calibrated[time // 86_400 == day]) < 5 * rate_hz:
            continue
        enmo = metric_enmo(own, wlen=round(5 * rate_hz))
        figures = days[int(day)] = {"enmo_mg": 1000 * enmo.mean()}
        for column, measure in measures.items():
            names = [measure.name] if isinstance(measure.name, str) else measure.name
            results = {name: [np.nan if column.endswith("_mg") else 0.0] for name in names}
            measure.predict(results, 0, enmo, None, 5, 12)
            measure.reset_cached()
            figures[column] = float(results[names[0]][0]) * (1000 if column.endswith("_mg") else 1)
    return {"calibrated": not np.array_equal(calibrated, acc), "days": days}


def by_wristpy(time, acc, *, calibrates):
    import polars as pl
    from wristpy.core import exceptions, models
    from wristpy.processing import analytics, calibration, metrics

    stamps = pl.from_epoch(pl.Series("time", np.rint(time * 1e6).astype(np.int64) * 1000), "ns")
    measured = raw = models.Measurement(measurements=acc, time=stamps)
    refusals = exceptions.CalibrationError, exceptions.SphereCriteriaError, exceptions.NoMotionError
    if calibrates:
        with suppress(*refusals):
            measured = calibration.GgirCalibration(min_calibration_hours=0).run_calibration(raw)
    enmo = metrics.euclidean_norm_minus_one(measured)
    levels = analytics.compute_physical_activty_categories(enmo, CUT_POINTS_G).measurements
    numbers = enmo.time.dt.epoch("d").to_numpy()
    days = {
        int(day): {
            "enmo_mg": 1000 * enmo.measurements[numbers == day].mean(),
            "inactive_min": (levels[numbers == day] == "inactive").sum() / 12,
            "light_min": (levels[numbers == day] == "light").sum() / 12,
            "mvpa_min": np.isin(levels[numbers == day], ("moderate", "vigorous")).sum() / 12,
        }
        for day in np.unique(numbers)
    }
    return {"calibrated": measured is not raw, "days": days}


def agreement():
    import pandas as pd

    found = {}
    for path, (gains, offsets_g) in json.load(sys.stdin).items():
        table = pd.read_csv(path, usecols=["time", "acc_x", "acc_y", "acc_z"]).to_numpy()
        time, acc = table[:, 0].copy(), np.ascontiguousarray(table[:, 1:])
        rate_hz = round(100 / np.median(time[100:] - time[:-100]), 1)
        found[path] = [
            {
                "scikit-digital-health": by_skdh(time, values, rate_hz, calibrates=values is acc),
                "wristpy": by_wristpy(time, values, calibrates=values is acc),
            }
            for values in (acc, acc * gains + offsets_g)
        ]
    print(json.dumps(found))


def speed(path):
    import skdh

    steps = skdh.Pipeline()
    steps.add(skdh.io.ReadCwa())
    steps.add(skdh.preprocessing.GetDayWindowIndices(bases=[0, 12], periods=[24, 24]))
    steps.add(skdh.preprocessing.CalibrateAccelerometer(min_hours=12))
    steps.add(skdh.preprocessing.AccelThresholdWearDetection())
    steps.add(skdh.sleep.Sleep(day_window=(12, 24)))
    steps.add(skdh.activity.ActivityLevelClassification(min_wear_time=1))
    results = steps.run(file=path)
    assert np.isfinite(results["ActivityLevelClassification"]["wake intensity gradient"]).any()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()
    agreement() if sys.argv[1] == "agreement" else speed(sys.argv[2])
