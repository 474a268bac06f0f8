"""This module puts the application on the network, with HTTPS beyond loopback.

It also writes the link with which the first administrator signs in.
"""

import logging
import ssl
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from wearsplit_cloud.broker.certificates import server_pair
from wearsplit_cloud.broker.credentials import site_secrets
from wearsplit_cloud.store import accounts
from wearsplit_cloud.store.database import Database
from wearsplit_cloud.store.settings import PAGES_URL
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.storage import write_atomically

log = logging.getLogger("wearsplit")

FIRST_LINK = "first-sign-in.txt"


def own_certificate(database: Database, folder: Path, hosts: Sequence[str]) -> Path:
    with database.write() as tx:
        authority = site_secrets(tx).authority
    # Phones refuse a certificate that lasts over 825 days; each start makes a new one.
    pair = server_pair(authority, hosts, datetime.now(UTC) - timedelta(2), timedelta(800))
    write_atomically(folder / "ca.pem", authority["certificate"].encode(), private=False)
    write_atomically(folder / "https.pem", (pair["certificate"] + pair["key"]).encode())
    return folder / "https.pem"


def web_server(app: FastAPI, certificate: Path | None) -> uvicorn.Server:
    # No access log: an invitation's path is a secret.
    config = uvicorn.Config(
        app,
        log_level="warning",
        access_log=False,
        proxy_headers=False,  # `proxies` decides whose headers count
        server_header=False,
        timeout_graceful_shutdown=2,
        ssl_certfile=certificate,
    )
    try:
        config.load()
    except OSError as error:
        raise WearsplitError(
            f"{certificate}: it must hold a certificate chain and its key, as PEM "
            f"({one_line(error)})"
        ) from error
    return uvicorn.Server(config)


class CertificateReloader:
    """This loads the HTTPS certificate again when its file has been renewed."""

    def __init__(self, server: uvicorn.Server, certificate: Path | None) -> None:
        self._context, self._path = server.config.ssl, certificate
        self._stamp = self._changed()

    def _changed(self) -> int:
        with suppress(OSError):
            return self._path.stat().st_mtime_ns if self._path else 0
        return 0

    def reload_if_changed(self) -> None:
        if not (self._path and self._context) or (stamp := self._changed()) == self._stamp:
            return
        self._stamp = stamp
        try:
            # Try a spare context first: a half-written file would break the one in use.
            for context in (ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), self._context):
                context.load_cert_chain(self._path)
        except OSError as error:
            log.warning("%s cannot be used (%s); keeping the old one", self._path, one_line(error))
        else:
            log.info("took up the renewed certificate")


def set_default_pages_url(database: Database, url: str) -> None:
    """Store the pages' URL, unless the process that serves them has already stored one."""
    with database.write() as tx:
        PAGES_URL.put_if_unset(tx, url)


def write_first_sign_in_link(database: Database, folder: Path, url: str) -> None:
    """Store the pages' URL and, while there is no administrator, write a link that makes one.

    The link goes in a file that only its owner can read.
    """
    with database.write() as tx:
        PAGES_URL.put(tx, url)
        token = accounts.first_invitation(tx)
    if token is None:
        (folder / FIRST_LINK).unlink(missing_ok=True)
        return
    write_atomically(folder / FIRST_LINK, f"{url}/welcome/{token}\n".encode())
    log.info("to choose the administrator's password, open the link in %s", folder / FIRST_LINK)
