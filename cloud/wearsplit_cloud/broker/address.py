"""Parses the broker URL that a user gives with --broker."""

import ipaddress
from pathlib import Path
from urllib.parse import parse_qs, unquote, urlsplit

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol.mqtt import Broker


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def parse_broker(url: str, own: Broker) -> Broker:
    """Return the broker that a URL names. If the URL gives no login or certificate authority, those
    of the site's `own` broker are used."""
    try:
        parts = urlsplit(url)
        tls = {"mqtts": True, "mqtt": False}[parts.scheme]
        host, port = parts.hostname or "", parts.port or (8883 if tls else 1883)
        host.encode("idna")[0]
    except (ValueError, LookupError):
        raise WearsplitError(
            "--broker must look like mqtts://[user:password@]host[:port]"
        ) from None
    if not (tls or is_loopback(host)):
        raise WearsplitError(f"health data may not cross a network unencrypted; use mqtts://{host}")
    choice = parse_qs(parts.query).get("ca", [None])[0]
    ca = (
        ""
        if choice == "system" or not tls
        else Path(choice).read_text("latin-1")
        if choice
        else own.ca
    )
    login = (
        (unquote(parts.username), unquote(parts.password or ""))
        if parts.username
        else (own.username, own.password)
    )
    return Broker(host, port, *login, tls=tls, ca=ca)
