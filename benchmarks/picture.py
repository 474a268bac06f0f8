"""Makes the README's picture: the page of a SPLICED day, with the labels that `everyday` gave."""

import tempfile
from pathlib import Path

from alerts import Household
from support import real_days
from support.browser import arrive, chromium
from support.processes import Site
from support.spliced_days import HOUR_MS, Life, load_pools
from support.visitors import add_person
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import wearers

if __name__ == "__main__":
    args = real_days.parser(__doc__, with_weda=False).parse_args()
    life = Life(load_pools(args, load_model("everyday").plan), 0, 16, planted={"no lunch": 15})
    with tempfile.TemporaryDirectory() as scratch:
        household = Household(Path(scratch), life)
        household.run(24 * HOUR_MS, [])
        with household.backend.database.write() as tx:
            wearers.rename(tx, household.device, "Ann", "picture")
        link = add_person(household.backend.database, "Tom", "family", sees=household.device)
        with Site(Path(scratch), None) as site, chromium() as browser:
            page = arrive(browser, f"{site.url}/welcome/{link}", (1000, 1175))
            page.goto(f"{site.url}/wearers/{household.device}/day?on={life.date_of(15)}")
            page.screenshot(path=Path(__file__).parents[1] / "docs/day.png")
