"""The pages and the API without a server, and a wearer who walked one morning."""

from datetime import UTC

from fastapi.testclient import TestClient

from support.desk import Desk
from support.routines import FIRST, MINUTE, store
from support.visitors import Visitor, add_person
from wearsplit_cloud.activities.catalogue import CatalogueFile
from wearsplit_cloud.activities.config_file import EditedFile
from wearsplit_cloud.care.needs.rules import load_rulebook
from wearsplit_cloud.domain import Stretch
from wearsplit_cloud.web.app import create_app
from wearsplit_cloud.web.auth import Site
from wearsplit_shared.times import local_ms

EIGHT = local_ms(FIRST, UTC) + 480 * MINUTE


class House:
    def __init__(self, root, model, name="Ann"):
        self.desk = desk = Desk(root, model)
        rulebook = EditedFile(load_rulebook, desk.folder / "needs.toml")
        metrics = desk.worker.metrics.text
        site = Site(desk.database, CatalogueFile(), desk.worker.problem, metrics, rulebook=rulebook)
        self.app = create_app(site, local=False)
        self.ann = desk.enrol(name)
        self.path = f"/wearers/{self.ann}"
        store(desk.database, self.ann, [Stretch(EIGHT, EIGHT + 30 * MINUTE, "walking")])

    def visitor(self, name=None, role=None, **options):
        client = TestClient(self.app, base_url="https://testserver", follow_redirects=False)
        return Visitor(client, name and add_person(self.desk.database, name, role, **options))
