"""The pages and the API without a server, and a wearer who walked one morning."""

from datetime import UTC

from fastapi.testclient import TestClient

from support.backend import Backend
from support.routines import FIRST, MINUTE, store
from support.visitors import Visitor, add_person
from wearsplit_cloud.activities.catalogue import CatalogueFile
from wearsplit_cloud.activities.config_file import ConfigFile
from wearsplit_cloud.care.needs.rules import load_rulebook
from wearsplit_cloud.domain import Segment
from wearsplit_cloud.web.app import create_app
from wearsplit_cloud.web.auth import Site
from wearsplit_shared.times import local_ms

EIGHT = local_ms(FIRST, UTC) + 480 * MINUTE


class House:
    def __init__(self, root, model, name="Ann"):
        self.backend = backend = Backend(root, model)
        rulebook = ConfigFile(load_rulebook, backend.folder / "needs.toml")
        metrics = backend.worker.metrics.text
        site = Site(
            backend.database, CatalogueFile(), backend.worker.problem, metrics, rulebook=rulebook
        )
        self.app = create_app(site, local=False)
        self.ann = backend.enrol(name)
        self.path = f"/wearers/{self.ann}"
        store(backend.database, self.ann, [Segment(EIGHT, EIGHT + 30 * MINUTE, "walking")])

    def visitor(self, name=None, role=None, **options):
        client = TestClient(self.app, base_url="https://testserver", follow_redirects=False)
        return Visitor(client, name and add_person(self.backend.database, name, role, **options))
