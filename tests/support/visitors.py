"""People who use the pages and the API."""

import html
import re

from wearsplit_cloud.store import accounts, consent

PASSWORD = "tea at half past four"


def add_person(database, name, role, *, own=None, sees=None, scope="everything"):
    """Returns their invitation."""
    with database.write() as tx:
        invitation = accounts.invite(tx, name, role, own)
        if sees:
            consent.set_consent(tx, sees, accounts.named(tx, name), scope, "test", "test")
    return invitation


class Visitor:
    def __init__(self, client, invitation=None):
        self.client, self.headers = client, {}
        if invitation:
            assert self.post(f"/welcome/{invitation}", password=PASSWORD).status_code == 303
            self.make_token()

    def make_token(self):
        token = re.search(r'id="token">(.+?)<', self.post("/account/tokens", label="test").text)[1]
        self.headers = {"Authorization": f"Bearer {token}"}

    def get(self, path):
        return self.client.get(path, headers=self.headers)

    def read(self, path):
        """A page's words, without its markup."""
        answer = self.get(path)
        assert answer.status_code == 200
        return " ".join(html.unescape(re.sub("<[^>]+>", " ", answer.text)).split())

    def post(self, path, **fields):
        if path.startswith("/api/"):
            return self.client.post(path, json=fields, headers=self.headers)
        csrf = re.search(r'name="csrf" value="(.+?)"', self.client.get("/sign-in").text)[1]
        return self.client.post(path, data={"csrf": csrf} | fields)
