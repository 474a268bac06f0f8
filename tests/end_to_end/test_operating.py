import base64
import socket
import ssl
from contextlib import closing

from support.inboxes import http_inbox
from support.processes import Site, wait_for
from wearsplit_cloud.lab.rig import free_port
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_cloud.store.site import create_site
from wearsplit_cloud.web.server import own_certificate


def test_enroll_says_when_it_makes_a_site_or_cuts_a_device_off(cli, tmp_path):
    command = ["enroll", "Ann", "--dir", tmp_path / "site", "--out", "ann.toml"]
    first, again, second = (cli(*command, *more)[2] for more in ([], [], ["--device", "watch"]))
    assert ["NEW" in said for said in (first, again, second)] == [True, False, False]
    assert ["CUT OFF" in said for said in (first, again, second)] == [False, True, False]


def test_a_port_kept_for_a_server_is_not_given_out_again():
    ports = [free_port() for _ in range(400)]  # by chance alone, several would be the same
    assert len(set(ports)) == len(ports)
    socket.create_server(("127.0.0.1", ports[0])).close()


def test_a_webhooks_password_is_used():
    with http_inbox() as inbox:
        assert Webhook(f"http://ann:p%40ss@{inbox.server}/hook")(b"{}") == ""
    scheme, secret = inbox.requests[0].headers["Authorization"].split()
    assert (scheme, base64.b64decode(secret)) == ("Basic", b"ann:p@ss")


def test_a_renewed_certificate_is_taken_up_and_a_broken_one_is_not(tmp_path, model_file):
    site = Site(tmp_path, model_file)

    def renew():
        return own_certificate(create_site(site.folder, None), tmp_path, ["127.0.0.1"])

    def shown():
        context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        with (
            socket.create_connection(("127.0.0.1", site.http_port), 10) as plain,
            context.wrap_socket(plain, server_hostname="127.0.0.1") as secured,
        ):
            return secured.getpeercert()["serialNumber"]

    flags = ["--dir", site.folder, "--mqtt-port", 0, "--http-port", site.http_port, *site.flags]
    with closing(site):
        site.spawn("serve", site.program, "serve", *flags, "--certificate", renew())
        wait_for(lambda: "ready" in site.log("serve"))
        before = shown()
        (tmp_path / "https.pem").write_text("half of a certif")
        wait_for(lambda: "keeping the old one" in site.log("serve"))
        assert shown() == before
        renew()
        wait_for(lambda: shown() != before)
