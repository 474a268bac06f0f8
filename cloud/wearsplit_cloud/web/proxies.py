"""This module finds a client's true address behind the proxies that `--trusted-proxy` names."""

import logging
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.settings import Setting
from wearsplit_shared.errors import WearsplitError

log = logging.getLogger("wearsplit")

_TRUSTED = Setting("trusted proxies", list[str])


def parse(given: Sequence[str]) -> list[str]:
    """Return the addresses as networks, or none if the remembered ones are to be forgotten."""
    if [each.lower() for each in given] == ["none"]:
        return []
    try:
        networks = [ip_network(each) for each in given]
    except ValueError:
        raise WearsplitError(
            "--trusted-proxy takes an IP address such as 127.0.0.1, a network such as "
            "172.18.0.0/16, or none to forget them"
        ) from None
    if any(network.prefixlen == 0 for network in networks):
        raise WearsplitError(
            "that --trusted-proxy would let anyone claim any address; give the proxy's own"
        )
    return [str(network) for network in networks]


def remember(tx: Transaction, proxies: list[str] | None) -> list[str]:
    """Store what `parse` returned, unless it is None. Return the proxies that are trusted."""
    before = _TRUSTED.get(tx) or []
    if proxies is None or proxies == before:
        return before
    _TRUSTED.put(tx, proxies)
    audit.record(tx, "trusted proxies changed", ", ".join(proxies) or "none")
    return proxies


class ProxyMiddleware:
    """This middleware replaces a trusted proxy's address with that of the client behind it."""

    def __init__(self, app: ASGIApp, trusted: Sequence[str]) -> None:
        self._app, self._trusted = app, [ip_network(each) for each in trusted]
        self._has_warned = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope.get("client") and (peer := _ip(scope["client"][0])):
            headers = Headers(scope=scope)
            scope = {**scope, "client": (str(self._client(peer, headers)), 0)}
            # The scheme only shapes the links in this one answer, so a local proxy needs no naming.
            may_say_scheme = peer.is_loopback or self._trusts(peer)
            if may_say_scheme and headers.get("x-forwarded-proto") == "https":
                scope["scheme"] = "https"
        await self._app(scope, receive, send)

    def _client(
        self, peer: IPv4Address | IPv6Address, headers: Headers
    ) -> IPv4Address | IPv6Address:
        """Follow X-Forwarded-For back from its end, for as long as a trusted proxy wrote it."""
        hops = [hop for line in headers.getlist("x-forwarded-for") for hop in line.split(",")]
        if hops and not (self._trusts(peer) or self._has_warned):
            self._has_warned = True
            log.warning(
                "%s sends X-Forwarded-For, which is ignored; if it is your proxy, name it with "
                "--trusted-proxy, or all visitors share its limit on wrong passwords",
                peer,
            )
        client = peer
        while hops and self._trusts(client) and (earlier := _ip(hops.pop())):
            client = earlier
        return client

    def _trusts(self, address: IPv4Address | IPv6Address) -> bool:
        return any(address in network for network in self._trusted)


def _ip(text: str) -> IPv4Address | IPv6Address | None:
    try:
        address = ip_address(text.strip().partition("%")[0])
    except ValueError:
        return None
    return address.ipv4_mapped or address if isinstance(address, IPv6Address) else address
