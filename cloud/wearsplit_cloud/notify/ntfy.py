"""This module makes ntfy topics, and the addresses by which the service and a phone reach one.

Anyone who knows a topic can read it, so a topic is as secret as a password.
"""

import re
import secrets
from typing import NamedTuple

from wearsplit_cloud.notify.allowlist import Allowlist, host_of, parse_server
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.settings import Setting
from wearsplit_shared.errors import WearsplitError

# A topic may have to be typed, so it has no 0, 1, i, l or o. Sixteen of these hold 79 bits.
_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"
_TOPIC = re.compile(rf"wearsplit(-[{_LETTERS}]{{4}}){{4}}")


class Server(NamedTuple):
    host: str  # with its port, if it has one
    is_encrypted: bool = True

    @property
    def url(self) -> str:
        return f"{'https' if self.is_encrypted else 'http'}://{self.host}"

    @property
    def is_public(self) -> bool:
        return self.host == PUBLIC_SERVER.host


class Subscription(NamedTuple):
    server: Server
    topic: str

    @property
    def address(self) -> str:
        """Return the Apprise address to which the service sends."""
        scheme = "ntfys" if self.server.is_encrypted else "ntfy"
        return f"{scheme}://{self.server.host}/{self.topic}"

    @property
    def app_link(self) -> str:
        """Return the link that subscribes ntfy's Android app. Its iPhone app takes no link."""
        options = "" if self.server.is_encrypted else "?secure=false"
        return f"ntfy://{self.server.host}/{self.topic}{options}"


PUBLIC_SERVER = Server("ntfy.sh")
SERVER = Setting("ntfy server", Server)


def chosen_server(tx: Transaction) -> Server:
    """Return the server for new topics. The allowlist still decides whether it may be used."""
    return SERVER.get(tx) or PUBLIC_SERVER


def is_allowed(server: Server, allowed: Allowlist) -> bool:
    # Apprise takes a malformed host for a topic at ntfy.sh, so the host must be the one it uses.
    used = allowed.server_for(Subscription(server, "any-topic").address)
    return used == host_of(server.host)


def parse_url(text: str) -> Server:
    """Read a server's address, such as https://ntfy.sh. Without a scheme it is taken as HTTPS."""
    scheme, _, host = text.lower().removesuffix("/").rpartition("://")
    if scheme not in ("", "https", "http") or "/" in host:
        raise WearsplitError("an ntfy server's address goes like https://ntfy.example.org")
    return Server(parse_server(host), is_encrypted=scheme != "http")


def new_topic() -> str:
    groups = ("".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(4))
    return "-".join(["wearsplit", *groups])


def is_generated(topic: str) -> bool:
    return bool(_TOPIC.fullmatch(topic))


def subscription_in(address: str) -> Subscription | None:
    """Return a channel's subscription if its topic was made here. Other addresses stay secret."""
    found = re.fullmatch(r"(ntfys?)://([^/@]+)/(.+)", address)
    if found is None or not is_generated(found[3]):
        return None
    return Subscription(Server(found[2], is_encrypted=found[1] == "ntfys"), found[3])
