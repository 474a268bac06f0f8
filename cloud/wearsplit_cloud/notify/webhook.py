"""Alerts as a POST to an address that the site chooses."""

import logging
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import urlsplit

from wearsplit_shared.errors import WearsplitError

log = logging.getLogger("wearsplit")


class Webhook:
    """POSTs JSON. Its address may hold a secret, so it is never logged."""

    def __init__(self, url: str) -> None:
        try:
            self._parts = parts = urlsplit(url)
            self._kind = {"https": HTTPSConnection, "http": HTTPConnection}[parts.scheme]
            self._kind(parts.hostname or " ", parts.port)
        except (ValueError, KeyError, HTTPException):
            raise WearsplitError("--webhook must look like https://host/path") from None

    def __call__(self, body: bytes) -> bool:
        parts = self._parts
        try:
            with closing(self._kind(parts.hostname or "", parts.port, timeout=10)) as server:
                server.request(
                    "POST",
                    parts._replace(scheme="", netloc="").geturl() or "/",
                    body,
                    {"Content-Type": "application/json"},
                )
                problem = (
                    ""
                    if 200 <= (status := server.getresponse().status) < 300
                    else f"status {status}"
                )
        except (OSError, HTTPException, ValueError) as error:
            problem = type(error).__name__
        if problem:
            log.warning("the webhook failed (%s); trying again in a minute", problem)
        return not problem
