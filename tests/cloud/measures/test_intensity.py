import csv
from dataclasses import replace

import numpy as np
import pytest

from support.backend import Backend, batch_of
from support.wrist import HANGING, as_codes, as_samples, walk, write
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_shared.measures import enmo, epoch_summary
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import raw
from wearsplit_shared.protocol.messages import Batch, Kind

MODEL = load_model("everyday")
MINUTE_START_MS = 1_767_600_000_000
# The means of these minutes are 30, 50, 105 and 450 mg, though no window has that value.
MINUTES_MG = [[0] * 11 + [360], [600] + [0] * 11, [10] * 6 + [200] * 6, [900] * 6 + [0] * 6]


def with_enmo(minutes_mg):
    codes = as_codes(MODEL, ("busy", len(minutes_mg)), start_ms=MINUTE_START_MS)
    codes.codes = codes.codes.copy()
    codes.codes[:, -3] = [enmo.level_of(mg) for minute in minutes_mg for mg in minute]
    return codes


def by_minute(*names):
    return [name for name in names for _ in range(12)]


@pytest.mark.parametrize("batch", [1, 7, 48])
def test_a_minute_is_classed_by_its_mean_however_it_arrives(tmp_path, batch):
    backend, codes = Backend(tmp_path, MODEL), with_enmo(MINUTES_MG)
    ann = backend.enrol()
    for first in range(0, len(codes), batch):
        backend.send(ann, batch_of(codes[first : first + batch], MODEL.plan, first))
    found = [row.intensity for row in backend.rows(ann)]
    assert found == by_minute("inactive", "light", "moderate", "vigorous")


def test_a_wearers_own_cut_points_hold_for_what_arrives(tmp_path, cli, refused):
    backend = Backend(tmp_path, MODEL)
    ann, command = backend.enrol(), ("cut-points", "ann", "--dir", backend.folder)
    for bad in ("100,40,400", "40,100", "a,b,c", "nan,100,400", "", "0.04,0.1,0.4"):
        assert "40,100,400" in refused(*command, "--set", bad)
    assert "moderate from 100 mg" in cli(*command)[1]
    assert "moderate from 45 mg" in cli(*command, "--set", "18, 45, 500")[1]
    backend.send(ann, batch_of(with_enmo(MINUTES_MG), MODEL.plan))
    assert cli("export", "ann", "--dir", backend.folder, "--out", "out.csv")[0] == 0
    with (tmp_path / "out.csv").open() as file:
        found = [row["intensity"] for row in csv.DictReader(file)]
    assert found == by_minute("light", "moderate", "moderate", "moderate")


@pytest.mark.parametrize(
    ("flags", "expected"),
    [((), "light"), (("--cut-points", "10,20,400"), "moderate"), (("--model", "starter"), "")],
)
def test_predict_ends_each_row_with_its_intensity(tmp_path, cli, flags, expected):
    path = write(tmp_path / "a.csv", as_samples(walk(30)))  # 220 mg / pi is 70 mg
    assert cli("predict", path, "--out", "out.csv", *flags)[0] == 0
    heading, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert (heading[-2:], {row[-1] for row in rows}) == (["wear", "intensity"], {expected})


def test_raw_mode_gives_what_the_edge_would(tmp_path):
    standing = np.tile(HANGING, (3500, 1))
    backend, samples = Backend(tmp_path, MODEL), as_samples(1.06 * standing, 1.06 * walk(120))
    ann = backend.enrol()
    for first in range(0, len(samples), 1300):
        some = samples[first : first + 1300]
        body = raw.encode(Kind.RAW, [some])
        backend.send(ann, Batch(Kind.RAW, "b" * 12, MODEL.plan.id, first, len(some), body))
    expected = Measurer(MODEL).whole(Pipeline(MODEL.plan).push([samples])).intensity.tolist()
    assert [row.intensity for row in backend.rows(ann)] == expected
    assert (expected[0], expected[-1]) == ("inactive", "light")


def test_a_device_on_a_table_has_no_intensity_and_no_steps():
    codes = as_codes(MODEL, ("table", 200))
    summary = epoch_summary.unpack(codes.codes)._replace(steps=np.full(len(codes), 3))
    table = np.hstack([codes.codes[:, :-2], epoch_summary.pack(summary)])
    windows = Measurer(MODEL).whole(replace(codes, codes=table))
    assert (set(windows.intensity), set(windows.steps)) == ({""}, {0})
