"""Makes the README's picture: the page of a SPLICED day, with the labels that `everyday` gave."""

import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np

from support import real_days
from support.backend import Backend, batch_of
from support.browser import arrive, chromium
from support.processes import Site
from support.spliced_days import STRIDE_MS, Life, load_pools
from support.visitors import add_person
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts.engine import check
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.inference.personal import to_teach
from wearsplit_cloud.store import taught
from wearsplit_shared.plan.pipeline import Codes

BATCH = 2000  # windows


def store(backend: Backend, life: Life) -> str:
    """Enrol Ann, teach her meals, send her days and check them. Return her id."""
    model = backend.model
    with patch.object(time, "time_ns", lambda: life.start_ms * 10**6):
        ann = backend.enrol("Ann", "Europe/London")
    meals = np.concatenate([pool[:12, :12] for pool in life.own["meal"]])
    examples = to_teach(Exemplars.of(meals, ["eating"] * len(meals)), model)
    with backend.database.write() as tx:
        taught.put(tx, ann, model.plan.id, examples, "picture")
    places = np.flatnonzero(life.has_data)
    codes = Codes(
        life.start_ms + STRIDE_MS * places, np.zeros(len(places), bool), life.rows[places]
    )
    with patch.object(time, "time_ns", lambda: life.end_ms * 10**6):
        for first in range(0, len(codes), BATCH):
            backend.send(ann, batch_of(codes[first : first + BATCH], model.plan, first))
        check(backend.database, backend.wearer("Ann"), load_catalogue(), life.end_ms)
    return ann


if __name__ == "__main__":
    args, model = real_days.parser(__doc__, with_weda=False).parse_args(), load_model("everyday")
    life = Life(load_pools(args, model.plan), 0, 16, without_lunch=(15,))
    with tempfile.TemporaryDirectory() as scratch:
        backend = Backend(Path(scratch), model)
        ann = store(backend, life)
        link = add_person(backend.database, "Tom", "family", sees=ann)
        with Site(Path(scratch), None) as site, chromium() as browser:
            page = arrive(browser, f"{site.url}/welcome/{link}", (1000, 1175))
            page.goto(f"{site.url}/wearers/{ann}/day?on={life.date_of(15)}")
            page.screenshot(path=Path(__file__).parents[1] / "docs/day.png")
