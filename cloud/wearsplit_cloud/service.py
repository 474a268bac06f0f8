"""This module starts the parts of `serve` and `broker`, and runs them until told to stop."""

import logging
import shutil
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from wearsplit_cloud.activities.catalogue import BUILT_IN, CatalogueFile
from wearsplit_cloud.activities.config_file import ConfigFile
from wearsplit_cloud.broker import mosquitto, nats
from wearsplit_cloud.broker.address import is_loopback
from wearsplit_cloud.broker.refused_devices import RefusedDevices
from wearsplit_cloud.broker.startup import (
    BROKER_FOLDER,
    BrokerOptions,
    await_broker,
    outside_broker,
    own_broker,
)
from wearsplit_cloud.broker.supervisor import bind, reachable
from wearsplit_cloud.care.needs import rules
from wearsplit_cloud.home_assistant.discovery import DiscoveryPublisher
from wearsplit_cloud.inference.changes import what_stops
from wearsplit_cloud.inference.model import DEFAULT, Model, load_model
from wearsplit_cloud.ingest.watching import LiveViewRequests
from wearsplit_cloud.ingest.worker import Worker
from wearsplit_cloud.jobs import systemd
from wearsplit_cloud.jobs.monitor import Monitor
from wearsplit_cloud.jobs.schedule import Schedule
from wearsplit_cloud.jobs.wrist_updates import WristUpdates
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.notify.dispatch import SENDERS, Dispatcher
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_cloud.store import assumed_consent, data_loss, registry, shipped_model
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.settings import HAS_WEBHOOK, Setting
from wearsplit_cloud.store.site import create_site
from wearsplit_cloud.web import proxies, public_address
from wearsplit_cloud.web.app import create_app
from wearsplit_cloud.web.auth import Site
from wearsplit_cloud.web.server import (
    CertificateReloader,
    own_certificate,
    set_default_pages_url,
    web_server,
    write_first_sign_in_link,
)
from wearsplit_shared.errors import one_line

log = logging.getLogger("wearsplit")

_SERVED_MODEL = Setting("served model", str)


@dataclass(frozen=True, kw_only=True)
class Options(BrokerOptions):
    model: str | None = None
    http_port: int = 8080
    db: str | None = None
    webhook: str | None = None
    watchdog: str | None = None
    certificate: Path | None = None
    url: str | None = None
    http_listen: str | None = None
    trusted_proxies: Sequence[str] = ()

    @property
    def pages_listen(self) -> str:
        return self.http_listen or self.listen


def serve(options: Options) -> None:
    model, hosts = load_model(options.model) if options.model else None, options.hosts
    webhook = Webhook(options.webhook) if options.webhook else None
    watchdog = Webhook(options.watchdog, "--watchdog") if options.watchdog else None
    given_url = None if options.url is None else public_address.parse(options.url)
    given_proxies = proxies.parse(options.trusted_proxies) if options.trusted_proxies else None
    with ExitStack() as stack:
        http = stack.enter_context(bind(options.pages_listen, options.http_port, "--http-port"))
        database = create_site(options.folder, options.db)
        refused = RefusedDevices(database, options.folder / BROKER_FOLDER / nats.LOG_NAME)
        broker, tend = (
            outside_broker(options, database)
            if options.broker
            else own_broker(options, database, nats.configure, stack)
        )
        with database.write() as tx:
            _install(tx, model, is_named_everyday=options.model == DEFAULT)
            if notice := shipped_model.notice(tx):
                log.warning("%s", notice)
            _note_start(tx, database, options)
            public_url = public_address.remember(tx, given_url)
            if trusted_proxies := proxies.remember(tx, given_proxies):
                log.info("clients' addresses are taken from %s", ", ".join(trusted_proxies))
        catalogue = CatalogueFile(_own_copy(BUILT_IN, options.folder))
        rulebook = ConfigFile(rules.load_rulebook, _own_copy(rules.BUILT_IN, options.folder))
        worker = Worker(database, broker, catalogue, shared=bool(options.broker))
        stack.enter_context(worker.link)
        await_broker(worker.link, is_outside=bool(options.broker))
        stop, local = threading.Event(), is_loopback(options.pages_listen)
        further_hosts = {reachable(options.pages_listen), urlsplit(public_url).hostname}
        certified = [*hosts, *(each for each in further_hosts if each and each not in hosts)]
        certificate = options.certificate or (
            None if local else own_certificate(database, options.folder, certified)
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
            refused_devices=refused.current,
        )
        app = create_app(site, local=local)
        if public_url:
            app.add_middleware(public_address.PublicAddressMiddleware, url=public_url)
        app.add_middleware(proxies.ProxyMiddleware, trusted=trusted_proxies)
        web = web_server(app, certificate)
        port = http.getsockname()[1]
        url = _set_up_links(options, database, public_url, port, has_tls=bool(certificate))
        reloader = CertificateReloader(web, certificate)
        dispatcher = Dispatcher(database, worker.link, webhook)
        discovery = DiscoveryPublisher(database, worker.link, worker.connected_homes)
        schedule = Schedule(database, catalogue, worker.link, watch, discovery)
        threads = [
            _start(lambda: worker.run(stop)),
            _start(lambda: web.run([http])),
            _start(lambda: schedule.run(stop)),
            _start(lambda: WristUpdates(database, worker.link.publish).run(stop)),
            _start(lambda: Monitor(database, lambda: worker.link.up).run(stop)),
            *(_start(lambda: dispatcher.run(stop)) for _ in range(SENDERS)),
        ]
        if watchdog:
            threads.append(_start(lambda: schedule.ping(watchdog, worker.problem, stop)))
            log.info("the watchdog at %s is called every minute while all works", watchdog.host)
        else:
            log.warning("nothing would notice if this service stopped; give it --watchdog URL")
        log.info("ready: MQTT at %s, pages at %s", broker, url)
        systemd.notify(systemd.READY)
        problem = ""
        try:
            for _ in _until_signalled(tend):
                if not all(thread.is_alive() for thread in threads):
                    raise RuntimeError("a part of the service has stopped")
                reloader.reload_if_changed()
                refused.follow_log()
                if worker.link.problem != problem:
                    log.info("%s", (problem := worker.link.problem) or "the broker is back")
        finally:
            stop.set()
            web.should_exit = True
            for thread in threads:
                thread.join(10)


def _note_start(tx: Transaction, database: Database, options: Options) -> None:
    """Record whether there is a webhook, and whether the database has been restored."""
    has_webhook = bool(options.webhook)
    if has_webhook or not options.broker:  # beside an outside broker, another worker may have one
        HAS_WEBHOOK.put(tx, has_webhook)
    assumed_consent.settle(tx, has_webhook=has_webhook)
    if data_loss.notice_restore(tx, database):
        log.warning(
            "this site was restored from a backup: what arrived since is gone, and devices that "
            "were enrolled since must be enrolled again"
        )


def _set_up_links(
    options: Options, database: Database, public_url: str, port: int, *, has_tls: bool
) -> str:
    """Store the address that links lead to, and return the one at which this process serves."""
    local = is_loopback(options.pages_listen)
    host = options.names[0] if options.names and not local else reachable(options.pages_listen)
    own_url = f"{'https' if has_tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
    if local and options.broker and options.names:  # only a worker; another shows the pages
        set_default_pages_url(database, public_url or f"https://{options.names[0]}:{port}")
        return own_url
    write_first_sign_in_link(database, options.folder, public_url or own_url)
    if public_url:
        log.info("links lead to %s", public_url)
        if public_url.startswith("http:") and not is_loopback(urlsplit(public_url).hostname or ""):
            log.warning("that address is not HTTPS, so passwords cross the network unencrypted")
    elif local and options.names:
        log.warning(
            "links lead to %s, which only this machine can open; behind a proxy, add "
            "--url https://%s",
            own_url,
            options.names[0],
        )
    return own_url


def _own_copy(built_in: Path, folder: Path) -> Path:
    if not (path := folder / built_in.name).exists():
        shutil.copyfile(built_in, path)
    return path


def run_mosquitto(options: Options) -> None:
    mosquitto.program()
    with ExitStack() as stack:
        broker, tend = own_broker(
            options, create_site(options.folder, options.db), mosquitto.configure, stack
        )
        log.info("ready: start workers with --broker mqtts://%s:%d", options.hosts[0], broker.port)
        for _ in _until_signalled(tend):
            pass


def _install(tx: Transaction, model: Model | None, *, is_named_everyday: bool) -> None:
    """Promote the model given with --model, or the default one if the site has none.

    --model counts only when it changes, so that a restart with the same one undoes no promotion.
    The name `everyday` has not changed when an upgrade brings new weights for it.
    """
    if is_named_everyday and shipped_model.is_everyday(tx, _SERVED_MODEL.get(tx)):
        return
    if model is None and not registry.ranking(tx):
        model = load_model(DEFAULT)
    if model and _SERVED_MODEL.get(tx) != model.id:
        Measurer(model).try_out()
        for warning in what_stops(registry.load(tx) if registry.ranking(tx) else None, model):
            log.warning("%s", warning)
        registry.add(tx, model)
        registry.promote(tx, model.id, "given to serve")
        _SERVED_MODEL.put(tx, model.id)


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
