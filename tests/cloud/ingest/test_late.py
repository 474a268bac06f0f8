import numpy as np
import pytest

from support.backend import Backend, batch_of
from support.wrist import as_codes
from wearsplit_cloud.inference.model import load_model

EVERYDAY = load_model("everyday")
DAY = [("walk", 20), ("sleep", 150), ("busy", 12), ("table", 110), ("walk", 3), ("table", 60)]


def stored(root, codes, pieces):
    """Each piece is a range of minutes, and is sent as a stream of its own, ten minutes a batch."""
    backend = Backend(root, EVERYDAY)
    ann = backend.enrol()
    for stream, (first, end) in enumerate(pieces):
        own = codes[round(12 * first) : round(12 * end)]
        for at in range(0, len(own), 120):
            backend.send(ann, batch_of(own[at : at + 120], EVERYDAY.plan, at, f"{stream:012}"))
    return backend.rows(ann)


@pytest.fixture(scope="module")
def codes():
    made = as_codes(EVERYDAY, *DAY)
    width, examples = EVERYDAY.plan.quantiser.width, EVERYDAY.reference.codes
    made.codes = made.codes.copy()
    made.codes[:, :width] = examples[
        np.random.default_rng(0).integers(len(examples), size=len(made))
    ]
    return made


@pytest.fixture(scope="module")
def live(codes, tmp_path_factory):
    return stored(tmp_path_factory.mktemp("live"), codes, [(0, 355)])


@pytest.mark.parametrize(
    "pieces",
    [
        [(0, 60.5), (130.5, 140), (60.5, 100), (140, 150), (100, 130.5), (150, 355)],
        [(0, 210), (260, 355), (210, 260)],  # only with these is it 90 minutes on a table
        [(0, 290), (297, 355), (290, 297)],  # without these, the two spells there look like one
        [(300, 355), (150, 300), (0, 150)],
    ],
)
def test_late_windows_come_out_as_if_they_had_arrived_live(codes, live, tmp_path, pieces):
    assert {row.wear for row in live} == {"worn", "not_worn", "cannot_tell"}
    assert {row.asleep for row in live} == {0, 1}
    assert stored(tmp_path, codes, pieces) == live
