"""This module handles the public address that `serve --url` gives, and that the site remembers."""

import re
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wearsplit_cloud.broker.address import is_loopback
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.settings import PAGES_URL, Setting
from wearsplit_shared.errors import WearsplitError

PUBLIC_URL = Setting("public address", str)
_FORGET = ("none", "")
_HOST = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*\.?|\[[0-9a-f:]+\]")
_LOOKS_LIKE = "--url must look like https://care.example.org, or be none to forget the address"


def parse(url: str) -> str:
    """Return the address in its plain form, or "" if the remembered one is to be forgotten."""
    if url.lower() in _FORGET:
        return ""
    try:
        parts = urlsplit(url)
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
    except ValueError:
        raise WearsplitError(_LOOKS_LIKE) from None
    host = f"[{host}]" if ":" in host else host
    if parts.scheme not in ("http", "https") or not _HOST.fullmatch(host) or port == 0:
        raise WearsplitError(_LOOKS_LIKE)
    if "@" in parts.netloc or parts.path.strip("/") or parts.query or parts.fragment:
        raise WearsplitError(
            "--url takes only a host and a port, as in https://care.example.org:8443; the pages "
            "cannot be served under a path, or with a login in their address"
        )
    return f"{parts.scheme}://{host}{f':{port}' if port else ''}"


def remember(tx: Transaction, url: str | None) -> str:
    """Store what `parse` returned, unless it is None. Return the address in force, if any."""
    before = PUBLIC_URL.get(tx) or ""
    if url is None or url == before:
        return before
    PUBLIC_URL.put(tx, url)
    if url:
        PAGES_URL.put(tx, url)
    else:
        PAGES_URL.remove(tx)
    audit.record(tx, "public address changed", url or "none")
    return url


class PublicAddressMiddleware:
    """This middleware makes each request appear to have come to the public address.

    So every link that a page builds from its request leads there. If that address is HTTPS, the
    cookie is marked as secure, except for a browser that has come straight to loopback."""

    def __init__(self, app: ASGIApp, url: str) -> None:
        self._app, self._url = app, urlsplit(url)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        needs_secure_cookie = self._url.scheme == "https" and not _is_plain_loopback(scope)

        async def send_securely(message: Message) -> None:
            if needs_secure_cookie and message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if (cookie := headers.get("set-cookie")) and "; secure" not in cookie.lower():
                    headers["set-cookie"] = f"{cookie}; secure"
            await send(message)

        public = {**scope, "scheme": self._url.scheme}
        MutableHeaders(scope=public)["host"] = self._url.netloc
        await self._app(public, receive, send_securely)


def _is_plain_loopback(scope: Scope) -> bool:
    headers = Headers(scope=scope)
    host = re.sub(r":\d+$", "", headers.get("host", "")).strip("[]")
    is_proxied = any(name.startswith(("x-forwarded-", "forwarded")) for name in headers)
    return is_loopback(host) and not is_proxied
