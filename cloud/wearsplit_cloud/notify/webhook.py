"""This module calls URLs that the site's owner chose. They may hold secrets, so none is logged."""

import ssl

import httpx

from wearsplit_cloud.notify import failures
from wearsplit_shared.errors import WearsplitError

_WAITS = httpx.Timeout(10, read=20)  # seconds; together less than `dispatch.LEASE_MS`


class Webhook:
    def __init__(self, url: str, flag: str = "--webhook") -> None:
        try:
            self._url = httpx.URL(url)
        except (httpx.InvalidURL, ValueError):
            self._url = httpx.URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise WearsplitError(f"{flag} must look like https://host/path")

    @property
    def host(self) -> str:
        return self._url.host

    def __call__(self, body: bytes | None = None) -> str:
        """POST this JSON body, or GET if there is none. Return the problem, or "" on success."""
        method, headers = ("POST", {"Content-Type": "application/json"}) if body else ("GET", {})
        try:
            # Streamed, so that an endless answer is never read.
            with httpx.stream(
                method,
                self._url,
                content=body,
                headers=headers,
                timeout=_WAITS,
                trust_env=False,
                verify=ssl.create_default_context(),
            ) as answer:
                return "" if answer.is_success else failures.of_status(answer.status_code)
        except (httpx.HTTPError, OSError, ValueError) as error:
            return failures.of_error(error)
