"""Each public layout, as a few made-up rows in its publisher's format."""

import numpy as np
import pytest
from scipy.io import savemat

from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.domain import Span
from wearsplit_shared.signal.samples import ACC, GYRO, gather


def write(path, lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n")


def test_wisdm(tmp_path):
    rows = [
        f"1600,{a},{origin + i * 50_000_000},0,0,{{}};"
        for a, origin in (("A", 9 * 10**13), ("G", 10**12))
        for i in range(4)
    ]
    write(
        tmp_path / "raw/watch/accel/data_1600_accel_watch.txt",
        [row.format(9.80665) for row in rows],
    )
    write(tmp_path / "raw/watch/gyro/data_1600_gyro_watch.txt", [row.format(np.pi) for row in rows])
    walk, brush = load_dataset(tmp_path).sessions
    assert (walk.person, walk.spans[0].label, brush.spans[0].label) == (
        "1600",
        "walking",
        "brushing_teeth",
    )
    assert gather(brush.samples, ACC).values[:, 2].tolist() == [1] * 4
    assert gather(brush.samples, GYRO).values[:, 2].tolist() == [180] * 4


def test_hapt(tmp_path):
    write(tmp_path / "RawData/acc_exp02_user01.txt", ["1 0 0"] * 20)
    write(tmp_path / "RawData/labels.txt", ["1 1 1 1 5", "2 1 4 6 10", "2 1 7 11 15"])
    (session,) = load_dataset(tmp_path).sessions
    assert (session.person, session.spans) == ("01", [Span(100_000, 200_000, "sitting")])


def test_casale(tmp_path):
    write(
        tmp_path / "2.csv",
        ["0,1502,2215,2153,4"] + ["1e+05,1502,2215,2153,4"] * 51 + ["1e+05,1502,2215,2153,0"],
    )
    (span,) = load_dataset(tmp_path).sessions[0].spans
    assert (span.label, span.end_us) == ("walking", pytest.approx(1e6, abs=2))


def test_bulling(tmp_path):
    savemat(
        tmp_path / "participant3_1.mat",
        {"data": np.array([[10, i * 8000, 5, 6, 2 if i < 3 else 7] for i in range(6)], float)},
    )
    (session,) = load_dataset(tmp_path).sessions
    assert (session.person, session.spans) == ("3", [Span(10_000_000, 10_024_000, "read")])
    assert gather(session.samples, ("eog_h", "eog_v")).values[0].tolist() == [-5, -6]


def test_pamap2(tmp_path):
    rest = " ".join(map(str, range(3, 54)))
    write(
        tmp_path / "Protocol/subject109.dat",
        [f"{i / 100} 24 {'NaN' if i % 11 else 90} {rest}" for i in range(22)],
    )
    (session,) = load_dataset(tmp_path).sessions
    assert session.spans == [Span(0, 220_000, "rope_jumping")]
    assert gather(session.samples, ("heart_rate",)).times_us.tolist() == [0, 110_000]
    assert gather(session.samples, ("chest_acc_x",)).values[0, 0] == pytest.approx(21 / 9.80665)


def test_labels_can_come_from_a_separate_file(tmp_path):
    for name in ("a", "b"):
        write(
            tmp_path / f"ann/{name}.csv",
            ["t,ax,ay,az", *(f"{1_767_600_000 + i / 10},0,0,1" for i in range(50))],
        )
    write(tmp_path / "ann/a.labels.csv", ["Start;End;Activity", "1,5;3;tea"])
    write(
        tmp_path / "ann/labels.csv",
        ["start,end,label", "2026-01-05 09:00:03+01:00,2026-01-05 09:00:04+01:00,washing up"],
    )
    first, second = load_dataset(tmp_path).sessions
    zero = 1_767_600_000 * 10**6
    assert first.spans == [Span(zero + 1_500_000, zero + 3_000_000, "tea"), *second.spans]
    assert second.spans == [Span(zero + 3_000_000, zero + 4_000_000, "washing up")]
