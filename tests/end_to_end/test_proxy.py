import json
import os
import re
import shutil
import ssl
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import pytest
from fastapi.responses import PlainTextResponse
from fastapi.testclient import TestClient

from support.processes import Site, client, wait_for
from support.visitors import PASSWORD, Visitor
from wearsplit_cloud.broker.die_with_parent import killed_with_parent
from wearsplit_cloud.lab.rig import free_port
from wearsplit_cloud.web import proxies

CADDYFILE = Path(__file__).parents[2] / "deploy" / "Caddyfile"
# These keep Caddy on loopback, with an authority of its own that nothing else comes to trust.
_LOCAL_ONLY = (
    "admin off",
    "local_certs",
    "skip_install_trust",
    "ocsp_stapling off",
    "auto_https disable_redirects",
    "default_bind 127.0.0.1",
)


def seen_by_the_pages(trusted, peer, headers):
    async def echo(scope, receive, send):
        await PlainTextResponse(f"{scope['scheme']} {scope['client'][0]}")(scope, receive, send)

    app = proxies.ProxyMiddleware(echo, proxies.parse(trusted))
    return TestClient(app, client=(peer, 1)).get("/", headers=headers).text


@pytest.mark.parametrize(
    ("trusted", "peer", "forwarded", "address"),
    [
        ([], "127.0.0.1", "192.0.2.1", "127.0.0.1"),
        (["10.0.0.1"], "10.0.0.2", "192.0.2.1", "10.0.0.2"),
        (["10.0.0.1"], "10.0.0.1", "192.0.2.9, 192.0.2.1", "192.0.2.1"),
        (["10.0.0.0/24"], "10.0.0.1", "192.0.2.9, 2001:db8::1, 10.0.0.7", "2001:db8::1"),
        (["10.0.0.1"], "::ffff:10.0.0.1", "192.0.2.1", "192.0.2.1"),
        (["10.0.0.1"], "10.0.0.1", "192.0.2.9, nonsense", "10.0.0.1"),
    ],
)
def test_an_address_is_taken_only_from_a_named_proxy(trusted, peer, forwarded, address):
    assert seen_by_the_pages(trusted, peer, {"X-Forwarded-For": forwarded}) == f"http {address}"


@pytest.mark.parametrize(("peer", "scheme"), [("127.0.0.1", "https"), ("192.0.2.1", "http")])
def test_a_local_proxy_that_is_not_named_still_gets_https_links(peer, scheme):
    assert seen_by_the_pages([], peer, {"X-Forwarded-Proto": "https"}) == f"{scheme} {peer}"


@pytest.mark.parametrize("proxy", ["*", "proxy.example.org", "0.0.0.0/0", "10.0.0.1/8"])
def test_a_proxy_that_is_no_address_or_is_everyone_is_refused(refused, tmp_path, proxy):
    assert "--trusted-proxy" in refused("serve", "--dir", tmp_path / "s", "--trusted-proxy", proxy)
    assert not (tmp_path / "s").exists()


@contextmanager
def caddy(folder, port, pages_port):
    """Runs the shipped Caddyfile; gives a function that makes a visitor at a loopback address."""
    environment = {
        "PATH": os.environ["PATH"],
        "HOME": str(folder),
        "WEARSPLIT_SITE": f"localhost:{port}",
        "WEARSPLIT_PAGES": f"127.0.0.1:{pages_port}",
        "WEARSPLIT_CADDY_OPTIONS": "\n".join(_LOCAL_ONLY),
    }
    config = ["--config", str(CADDYFILE), "--adapter", "caddyfile"]
    adapted = json.loads(subprocess.check_output(["caddy", "adapt", *config], env=environment))
    apps = adapted["apps"]
    assert adapted["admin"]["disabled"]
    assert [each["listen"] for each in apps["http"]["servers"].values()] == [[f"127.0.0.1:{port}"]]
    assert apps["pki"]["certificate_authorities"]["local"]["install_trust"] is False
    policies = apps["tls"]["automation"]["policies"]
    assert {issuer["module"] for each in policies for issuer in each["issuers"]} == {"internal"}
    authority = folder / ".local/share/caddy/pki/authorities/local/root.crt"
    with ExitStack() as stack:
        log = stack.enter_context((folder / "caddy.log").open("w"))
        command = killed_with_parent(shutil.which("caddy"), "run", *config)
        process = stack.enter_context(subprocess.Popen(command, env=environment, stderr=log))
        stack.callback(process.kill)

        def visitor(address):
            trust = ssl.create_default_context(cafile=authority)
            transport = httpx.HTTPTransport(verify=trust, local_address=address)
            web = httpx.Client(base_url=f"https://localhost:{port}", transport=transport)
            return Visitor(stack.enter_context(web))

        def answers():
            with suppress(OSError, httpx.TransportError):
                return visitor("127.0.0.1").get("/healthz").is_success

        wait_for(answers, 30)
        yield visitor


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("caddy"), reason="needs Debian's caddy")
def test_the_shipped_caddyfile_gives_right_links_cookies_and_addresses(tmp_path, model_file):
    port = free_port()
    public = f"https://localhost:{port}"
    listening = ["--listen", "127.0.0.9", "--http-listen", "127.0.0.1"]
    with (
        Site(
            tmp_path, model_file, *listening, "--url", public, "--trusted-proxy", "127.0.0.1"
        ) as site,
        caddy(tmp_path, port, site.http_port) as visitor_at,
    ):
        root, stranger = visitor_at("127.0.0.2"), visitor_at("127.0.0.3")
        first_link = (site.folder / "first-sign-in.txt").read_text().strip()
        assert first_link.startswith(f"{public}/welcome/")
        answer = root.post(first_link, password=PASSWORD)
        cookie = answer.headers["Set-Cookie"].lower()
        assert all(flag in cookie for flag in ("; secure", "httponly", "samesite=lax"))
        assert "max-age" in answer.headers["Strict-Transport-Security"]
        invitation = re.search(
            r'id="link">(.+?)<', root.post("/people", name="Tom", role="carer").text
        )[1]
        feed = re.search(r'id="feed">(.+?)<', root.post("/visits/feed").text)[1]
        for link in (invitation, feed):
            assert link.startswith(f"{public}/")
            assert stranger.get(link).status_code == 200
        assert stranger.get("/metrics").status_code == 401

        # Wrong passwords count against the true address, whichever one the request claims.
        stranger.client.headers["X-Forwarded-For"] = "127.0.0.2"
        tries = [stranger.post("/sign-in", name="admin", password=word) for word in "abcdef"]
        assert [each.status_code for each in tries] == [401] * 5 + [429]
        assert root.post("/sign-in", name="admin", password=PASSWORD).status_code == 303
        logged = site.query("SELECT DISTINCT action, detail FROM events WHERE action LIKE 'sign%'")
        assert set(logged) == {
            ("sign-in failed", "from 127.0.0.3"),
            ("signed in", "from 127.0.0.2"),
        }

        # A device goes straight to the broker, which listens apart from the pages.
        device = site.enrol()
        with client(device) as (link, _):
            wait_for(lambda: link.up)
        assert (device.broker.host, device.broker.port) == ("127.0.0.9", site.mqtt_port)

        site.stop()
        assert stranger.get(invitation).status_code == 502
        wait_for(lambda: "connection refused" in site.log("caddy"))
        assert invitation.rpartition("/")[2] not in site.log("caddy")

        for flags, address in (([], "127.0.0.2"), (["--trusted-proxy", "none"], "127.0.0.1")):
            site.flags = flags
            site.start()
            root.post("/sign-in", name="admin", password=PASSWORD)
            assert site.query("SELECT detail FROM events ORDER BY id")[-1] == (f"from {address}",)
            site.stop()
    assert site.log("serve").count("X-Forwarded-For, which is ignored") == 1
