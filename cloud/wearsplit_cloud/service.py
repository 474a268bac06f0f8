"""This module starts the parts of `serve` and `broker`, and runs them until told to stop."""

import fcntl
import logging
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from wearsplit_cloud.activities.catalogue import BUILT_IN, CatalogueFile
from wearsplit_cloud.activities.config_file import ConfigFile
from wearsplit_cloud.broker import credentials, mosquitto, nats
from wearsplit_cloud.broker.address import is_loopback, parse_broker
from wearsplit_cloud.broker.certificates import server_pair
from wearsplit_cloud.broker.supervisor import BrokerConfig, ChildBroker, Configure, bind, reachable
from wearsplit_cloud.care.needs import rules
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.inference.model import DEFAULT, Model, load_model
from wearsplit_cloud.ingest.watching import LiveViewRequests
from wearsplit_cloud.ingest.worker import Worker
from wearsplit_cloud.jobs.monitor import Monitor
from wearsplit_cloud.jobs.schedule import Schedule
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.notify.dispatch import SENDERS, Dispatcher
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_cloud.store import registry
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.settings import HAS_WEBHOOK, Setting
from wearsplit_cloud.store.site import create_site
from wearsplit_cloud.store.upgrade import SERVICE_LOCK
from wearsplit_cloud.web.app import create_app
from wearsplit_cloud.web.auth import Site
from wearsplit_cloud.web.server import (
    CertificateReloader,
    own_certificate,
    set_default_pages_url,
    web_server,
    write_first_sign_in_link,
)
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.protocol.mqtt import Broker

log = logging.getLogger("wearsplit")

_FIRST_CONTACT_S = 10
_LOGINS_PAUSE = 20  # wait this many times the CPU time of reading the logins before reading again
_SERVED_MODEL = Setting("served model", str)


@dataclass(frozen=True, kw_only=True)
class Options:
    folder: Path
    model: str | None = None
    mqtt_port: int = credentials.MQTT_PORT
    http_port: int = 8080
    listen: str = "127.0.0.1"
    names: Sequence[str] = ()  # this machine's host names or addresses; devices get the first
    broker: str | None = None
    db: str | None = None
    webhook: str | None = None
    watchdog: str | None = None
    certificate: Path | None = None

    @property
    def hosts(self) -> list[str]:
        if not self.names and reachable(self.listen) != self.listen:
            raise WearsplitError(
                f"with --listen {self.listen}, add --name with the host name or address that "
                "devices will use"
            )
        return [*self.names, reachable(self.listen)]


def serve(options: Options) -> None:
    model, hosts = load_model(options.model) if options.model else None, options.hosts
    webhook = Webhook(options.webhook) if options.webhook else None
    watchdog = Webhook(options.watchdog, "--watchdog") if options.watchdog else None
    with ExitStack() as stack:
        http = stack.enter_context(bind(options.listen, options.http_port, "--http-port"))
        database = create_site(options.folder, options.db)
        broker, tend = (
            _outside_broker(options, database)
            if options.broker
            else _own_broker(options, database, nats.configure, stack)
        )
        with database.write() as tx:
            _install(tx, model)
            if (
                webhook or not options.broker
            ):  # beside an outside broker, another worker may have one
                HAS_WEBHOOK.put(tx, webhook is not None)
        catalogue = CatalogueFile(_own_copy(BUILT_IN, options.folder))
        rulebook = ConfigFile(rules.load_rulebook, _own_copy(rules.BUILT_IN, options.folder))
        worker = Worker(database, broker, catalogue, shared=bool(options.broker))
        stack.enter_context(worker.link)
        _await_broker(worker)
        stop, local = threading.Event(), is_loopback(options.listen)
        certificate = options.certificate or (
            None if local else own_certificate(database, options.folder, hosts)
        )
        site = Site(
            database,
            catalogue,
            worker.problem,
            worker.metrics.text,
            webhook.host if webhook else "",
            rulebook,
            watch := LiveViewRequests(worker.link.publish),
            has_watchdog=watchdog is not None,
        )
        web = web_server(create_app(site, local=local), certificate)
        host = hosts[-1] if local else hosts[0]
        host = f"[{host}]" if ":" in host else host
        url = f"{'https' if certificate else 'http'}://{host}:{http.getsockname()[1]}"
        if local and options.broker and options.names:  # only a worker; another shows the pages
            set_default_pages_url(database, f"https://{options.names[0]}:{http.getsockname()[1]}")
        else:
            write_first_sign_in_link(database, options.folder, url)
        reloader = CertificateReloader(web, certificate)
        dispatcher = Dispatcher(database, worker.link, webhook)
        schedule = Schedule(database, catalogue, worker.link, watch)
        threads = [
            _start(lambda: worker.run(stop)),
            _start(lambda: web.run([http])),
            _start(lambda: schedule.run(stop)),
            _start(lambda: Monitor(database, lambda: worker.link.up).run(stop)),
            *(_start(lambda: dispatcher.run(stop)) for _ in range(SENDERS)),
        ]
        if watchdog:
            threads.append(_start(lambda: schedule.ping(watchdog, worker.problem, stop)))
        log.info("ready: MQTT at %s, pages at %s", broker, url)
        problem = ""
        try:
            for _ in _until_signalled(tend):
                if not all(thread.is_alive() for thread in threads):
                    raise RuntimeError("a part of the service has stopped")
                reloader.reload_if_changed()
                if worker.link.problem != problem:
                    log.info("%s", (problem := worker.link.problem) or "the broker is back")
        finally:
            stop.set()
            web.should_exit = True
            for thread in threads:
                thread.join(10)


def _own_copy(built_in: Path, folder: Path) -> Path:
    if not (path := folder / built_in.name).exists():
        shutil.copyfile(built_in, path)
    return path


def run_mosquitto(options: Options) -> None:
    mosquitto.program()
    with ExitStack() as stack:
        broker, tend = _own_broker(
            options, create_site(options.folder, options.db), mosquitto.configure, stack
        )
        log.info("ready: start workers with --broker mqtts://%s:%d", options.hosts[0], broker.port)
        for _ in _until_signalled(tend):
            pass


def _own_broker(
    options: Options, database: Database, configure: Configure, stack: ExitStack
) -> tuple[Broker, Callable[[], None]]:
    """Start a child broker. Return how a local worker reaches it, and a call to keep it running."""
    lock = stack.enter_context((options.folder / SERVICE_LOCK).open("w"))
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        raise WearsplitError(
            f"another wearsplit is running a broker in {options.folder}"
        ) from error
    with bind(options.listen, options.mqtt_port, "--mqtt-port") as probe:
        port = probe.getsockname()[1]
        place = BrokerConfig((options.folder / "broker").resolve(), options.listen, port)
    with database.write() as tx:
        tls = server_pair(credentials.site_secrets(tx).authority, options.hosts)
        broker = replace(
            credentials.cloud_login(tx), host=reachable(options.listen), port=place.port
        )
        credentials.announce(tx, replace(broker, host=options.hosts[0]))
        logins = credentials.logins(tx)
    child = ChildBroker(configure, place, tls)
    stack.callback(child.stop)
    child.keep_running(logins)

    read_at = 0.0

    def tend() -> None:
        nonlocal read_at
        current = None
        if time.monotonic() > read_at:
            cpu_s = time.thread_time()
            with suppress(DatabaseError), database.read() as tx:
                current = credentials.logins(tx)
                read_at = time.monotonic() + _LOGINS_PAUSE * (time.thread_time() - cpu_s)
        child.keep_running(current)

    return broker, tend


def _outside_broker(options: Options, database: Database) -> tuple[Broker, Callable[[], None]]:
    with database.write() as tx:
        broker = parse_broker(options.broker or "", credentials.cloud_login(tx))
        known = credentials.ENDPOINT.get(tx)
        # `wearsplit broker` knows better than a worker what devices call it.
        is_announced = known and broker.tls and (known.port, known.ca) == (broker.port, broker.ca)
        if options.names or not is_announced:
            credentials.announce(tx, replace(broker, host=[*options.names, broker.host][0]))
    return broker, lambda: None


def _install(tx: Transaction, model: Model | None) -> None:
    """Promote the model given with --model, or the default one if the site has none.

    --model counts only when it changes, so that a restart with the same one undoes no promotion.
    """
    if model is None and not registry.ranking(tx):
        model = load_model(DEFAULT)
    if model and _SERVED_MODEL.get(tx) != model.id:
        Measurer(model).try_out()
        registry.add(tx, model)
        registry.promote(tx, model.id, "given to serve")
        _SERVED_MODEL.put(tx, model.id)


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


def _until_signalled(tend: Callable[[], None]) -> Iterator[None]:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    while not signals:
        try:
            tend()
        except OSError as error:  # a full disk must not take down what still works
            log.warning("could not update the broker: %s", one_line(error))
            time.sleep(5)
        yield
        time.sleep(0.25)
