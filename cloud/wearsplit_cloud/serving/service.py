"""`serve`: starts the broker, a worker and the web server, and keeps them running."""

import fcntl
import logging
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import uvicorn
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from wearsplit_cloud.models.model import Model, load_model
from wearsplit_cloud.serving import credentials
from wearsplit_cloud.serving.certificates import server_pair
from wearsplit_cloud.serving.nats import EmbeddedBroker, Logins, reachable
from wearsplit_cloud.serving.worker import Worker
from wearsplit_cloud.store import registry
from wearsplit_cloud.store.database import Database, create_site, put_setting, setting
from wearsplit_cloud.web.app import create_app
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.link import Broker

log = logging.getLogger("wearsplit")

_FIRST_CONTACT_S = 10


@dataclass(frozen=True)
class Options:
    folder: Path
    model: str | None = None
    mqtt_port: int = credentials.MQTT_PORT
    http_port: int = 8080
    listen: str = "127.0.0.1"


def serve(options: Options) -> None:
    model = load_model(options.model) if options.model else None
    with ExitStack() as stack:
        http = stack.enter_context(_bind(options.listen, options.http_port, "--http-port"))
        database = create_site(options.folder, None)
        with database.write() as connection:
            site = credentials.site_secrets(connection)
        embedded, broker = _embedded_broker(options, site, stack)
        with database.write() as connection:
            _install(connection, model)
            endpoint = {
                "host": broker.host,
                "port": broker.port,
                "tls": broker.tls,
                "ca": broker.ca,
            }
            put_setting(connection, "endpoint", endpoint)
        embedded.keep_running(_logins(database, site))
        worker = Worker(database, broker, shared=False)
        stack.enter_context(worker.link)
        _await_broker(worker)

        def trouble() -> str:
            return "no database" if worker.trouble else "" if worker.link.up else "no broker"

        stop = threading.Event()
        config = uvicorn.Config(
            create_app(database, trouble), log_level="warning", timeout_graceful_shutdown=2
        )
        web = uvicorn.Server(config)
        threads = [_start(lambda: worker.run(stop)), _start(lambda: web.run([http]))]
        log.info("ready: MQTT at %s, http://%s:%d", broker, options.listen, http.getsockname()[1])
        try:
            _supervise(threads, worker, lambda: embedded.keep_running(_logins(database, site)))
        finally:
            stop.set()
            web.should_exit = True
            for thread in threads:
                thread.join(10)


def _bind(host: str, port: int, flag: str) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        cause = one_line(error).partition(" (")[0]
        raise WearsplitError(
            f"cannot listen on {host} port {port}: {cause}; choose another with {flag}"
        ) from error


def _embedded_broker(
    options: Options, site: Any, stack: ExitStack
) -> tuple[EmbeddedBroker, Broker]:
    lock = stack.enter_context((options.folder / "lock").open("w"))
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        raise WearsplitError(f"another `wearsplit serve` is using {options.folder}") from error
    with _bind(options.listen, options.mqtt_port, "--mqtt-port") as probe:
        port = probe.getsockname()[1]
    tls = server_pair(site["authority"], [reachable(options.listen)])
    embedded = EmbeddedBroker(options.folder / "broker", options.listen, port, tls)
    stack.callback(embedded.stop)
    ca = site["authority"]["certificate"]
    return embedded, Broker(
        reachable(options.listen), port, credentials.CLOUD_USER, site["password"], ca=ca
    )


def _install(connection: Connection, model: Model | None) -> None:
    """--model counts when it changes. A restart with the same one must not undo a promotion."""
    if model is None and not registry.ranking(connection):
        model = load_model("starter")
    if model and setting(connection, "served model") != model.id:
        registry.add(connection, model)
        registry.promote(connection, model.id, "given to serve")
        put_setting(connection, "served model", model.id)


def _logins(database: Database, site: Any) -> Logins | None:
    with suppress(DBAPIError), database.read() as connection:
        return {credentials.CLOUD_USER: site["login"], **credentials.device_logins(connection)}
    return None


def _await_broker(worker: Worker) -> None:
    deadline = time.monotonic() + _FIRST_CONTACT_S
    while not worker.link.up:
        if time.monotonic() > deadline:
            raise WearsplitError(
                worker.link.problem or f"the broker at {worker.link.broker} does not answer"
            )
        time.sleep(0.02)


def _start(task: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=task, daemon=True)
    thread.start()
    return thread


def _supervise(threads: list[threading.Thread], worker: Worker, tend: Callable[[], None]) -> None:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    problem = ""
    while not signals:
        if not all(thread.is_alive() for thread in threads):
            raise RuntimeError("a part of the service has stopped")
        try:
            tend()
        except OSError as error:  # a full disk must not take down what still works
            log.warning("could not update the broker: %s", one_line(error))
            time.sleep(5)
        if worker.link.problem != problem:
            problem = worker.link.problem
            log.info("%s", problem or "the broker is back")
        time.sleep(0.25)
