import httpx
import pytest
from fastapi.testclient import TestClient

from support.house import House
from support.processes import Site
from support.visitors import Visitor, add_person
from wearsplit_cloud.web import public_address
from wearsplit_cloud.web.app import create_app

PUBLIC = "https://care.example.org"


@pytest.mark.parametrize(
    ("given", "plain"),
    [
        ("HTTPS://Care.Example.org/", PUBLIC),
        ("https://[::1]:8443", "https://[::1]:8443"),
        ("https://bücher.example", "https://xn--bcher-kva.example"),
        ("none", ""),
    ],
)
def test_an_address_is_kept_in_its_plain_form(given, plain):
    assert public_address.parse(given) == plain


@pytest.mark.parametrize(
    "url",
    ["care.example.org", "ftp://a", "https://", "https://a:x", "https://a b", "https://a/care",
     "https://me:hush@a", "https://a?x=1", "https://a,b"],
)  # fmt: skip
def test_an_address_that_cannot_work_is_refused_before_anything_is_made(refused, tmp_path, url):
    line = refused("serve", "--dir", tmp_path / "site", "--url", url)
    assert ("--url" in line, PUBLIC in line, "hush" in line) == (True, True, False)
    assert not (tmp_path / "site").exists()


def test_pages_link_to_it_and_only_plain_loopback_gets_a_cookie_that_is_not_secure(tmp_path, model):
    house = House(tmp_path, model)
    app = create_app(house.app.state.site, local=True)
    app.add_middleware(public_address.PublicAddressMiddleware, url=PUBLIC)

    def is_secure(base_url, **headers):
        answer = TestClient(app, base_url=base_url).get("/sign-in", headers=headers)
        return "; secure" in answer.headers["set-cookie"]

    loopback = "http://127.0.0.1:8080"
    assert is_secure("http://care.example.org")
    assert is_secure(loopback, **{"X-Forwarded-For": "192.0.2.1"})
    assert not is_secure(loopback)
    invitation = add_person(house.backend.database, "Root", "administrator")
    root = Visitor(TestClient(app, base_url=loopback, follow_redirects=False), invitation)
    assert f"{PUBLIC}/welcome/" in root.post("/people", name="Tom", role="family").text
    assert f"{PUBLIC}/calendar/" in root.post("/visits/feed").text


@pytest.mark.slow
def test_the_site_remembers_it_until_it_is_told_to_forget(tmp_path, model_file, cli):
    def restart(*flags):
        site.stop()
        site.flags = ["--name", "care.example.org", *flags]
        site.start()
        return cli("invite", "Tom", "--role", "carer", "--dir", site.folder)[1]

    with Site(tmp_path, model_file, "--url", PUBLIC) as site:
        assert restart().startswith(f"{PUBLIC}/welcome/")
        link = (site.folder / "first-sign-in.txt").read_text().strip()
        assert link.startswith(f"{PUBLIC}/welcome/")
        with httpx.Client(base_url=site.url, trust_env=False) as web:
            root = Visitor(web, link.rpartition("/")[2])
            assert f"{PUBLIC}/calendar/" in root.post("/visits/feed").text
            assert "Nothing would notice if this service stopped" in root.read("/people")
        assert "--url" not in site.log("serve")
        assert restart("--url", "none").startswith(f"{site.url}/welcome/")
    assert f"links lead to {site.url}, which only this machine can open" in site.log("serve")
    assert f"--url {PUBLIC}" in site.log("serve")
