"""Frames whose times are as `pandas.read_csv` leaves them."""

import numpy as np
import pandas as pd
import pytest

import wearsplit as ws
from support.signals import write_recording


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    write_recording(path := tmp_path_factory.mktemp("frames") / "walk.csv", [("walking", 60)])
    return path


def dates(frame):
    return pd.to_datetime((frame.time * 1000).round(), unit="ms", utc=True)


WAYS = {
    "epoch seconds": lambda frame: frame,
    "epoch milliseconds": lambda frame: frame.assign(time=(frame.time * 1000).round().astype(int)),
    "as the index": lambda frame: frame.set_index("time"),
    "text": lambda frame: frame.assign(time=dates(frame).dt.tz_convert("Asia/Tokyo").astype(str)),
    "text, no zone": lambda frame: frame.assign(time=dates(frame).dt.tz_localize(None).astype(str)),
    "whole seconds": lambda frame: frame.assign(time=dates(frame).dt.floor("s")),
}


@pytest.mark.parametrize("way", WAYS)
def test_a_frame_is_labelled_as_its_file_is(path, way):
    model, columns = ws.load_model(), ["start", "end", "activity"]
    labels = model.label(WAYS[way](pd.read_csv(path)))
    assert len(labels) == 11
    assert labels[columns].equals(model.label(path)[columns])


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (lambda frame: frame.time.astype(np.float32), "pandas.to_datetime"),
        (lambda frame: np.arange(len(frame)), "pandas.to_datetime"),
        (lambda frame: "01/02/2026 08:00", "pandas.to_datetime"),
        (lambda frame: dates(frame)[0], "never advances"),
    ],
)
def test_unusable_times_are_refused_without_naming_a_keyword(path, times, cause):
    with pytest.raises(ws.WearsplitError, match=cause) as error:
        ws.load_model().label(pd.read_csv(path).assign(time=times))
    assert "=" not in str(error.value)
