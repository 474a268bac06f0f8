"""Starts the site's own broker or finds an outside one, and waits for the first contact."""

import fcntl
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from wearsplit_cloud.broker import credentials
from wearsplit_cloud.broker.address import parse_broker
from wearsplit_cloud.broker.certificates import server_pair
from wearsplit_cloud.broker.supervisor import BrokerConfig, ChildBroker, Configure, bind, reachable
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.store.database import Database
from wearsplit_cloud.store.retention import LAST_ERASURE_MS
from wearsplit_cloud.store.upgrade import SERVICE_LOCK
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol.mqtt import Broker, Link
from wearsplit_shared.times import now_ms

log = logging.getLogger("wearsplit")

BROKER_FOLDER = "broker"
_FIRST_CONTACT_S = 10
# These words in a link's problem mean that waiting will not help.
_SIGNS_OF_REFUSAL = ("not authorized", "bad user name", "does not allow", "certificate verify")
_LOGINS_PAUSE = 20  # wait this many times the CPU time of reading the logins before reading again
_AFTER_ERASURE_MS = 5000  # the messages that remove a wearer from Home Assistant go out first


@dataclass(frozen=True, kw_only=True)
class BrokerOptions:
    folder: Path
    mqtt_port: int = credentials.MQTT_PORT
    listen: str = "127.0.0.1"
    names: Sequence[str] = ()  # this machine's host names or addresses; devices get the first
    broker: str | None = None

    @property
    def hosts(self) -> list[str]:
        if not self.names and reachable(self.listen) != self.listen:
            raise WearsplitError(
                f"with --listen {self.listen}, add --name with the host name or address that "
                "devices will use"
            )
        return [*self.names, reachable(self.listen)]


def own_broker(
    options: BrokerOptions, database: Database, configure: Configure, stack: ExitStack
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
        place = BrokerConfig((options.folder / BROKER_FOLDER).resolve(), options.listen, port)
    with database.write() as tx:
        tls = server_pair(credentials.site_secrets(tx).authority, options.hosts)
        broker = replace(
            credentials.cloud_login(tx), host=reachable(options.listen), port=place.port
        )
        credentials.announce(tx, replace(broker, host=options.hosts[0]))
        logins, handled_ms = credentials.logins(tx), LAST_ERASURE_MS.get(tx)
    child = ChildBroker(configure, place, tls)
    stack.callback(child.stop)
    child.keep_running(logins)

    read_at = 0.0

    def tend() -> None:
        nonlocal read_at, handled_ms
        current, erased_ms = None, None
        if time.monotonic() > read_at:
            cpu_s = time.thread_time()
            with suppress(DatabaseError), database.read() as tx:
                erased_ms, current = LAST_ERASURE_MS.get(tx), credentials.logins(tx)
                read_at = time.monotonic() + _LOGINS_PAUSE * (time.thread_time() - cpu_s)
        child.keep_running(current)
        if erased_ms and erased_ms != handled_ms and now_ms() > erased_ms + _AFTER_ERASURE_MS:
            child.empty_store()  # it holds the topics of the erased wearer's devices
            handled_ms = erased_ms

    return broker, tend


def outside_broker(options: BrokerOptions, database: Database) -> tuple[Broker, Callable[[], None]]:
    with database.write() as tx:
        broker = parse_broker(options.broker or "", credentials.cloud_login(tx))
        known = credentials.ENDPOINT.get(tx)
        # `wearsplit broker` knows better than a worker what devices call it.
        is_announced = known and broker.tls and (known.port, known.ca) == (broker.port, broker.ca)
        if options.names or not is_announced:
            credentials.announce(tx, replace(broker, host=[*options.names, broker.host][0]))
    return broker, lambda: None


def await_broker(link: Link, *, is_outside: bool) -> None:
    """Wait for the broker, and raise if it refuses this worker or its own does not come up.

    The service starts without an outside broker that is only down, since checks and most messages
    need none."""
    deadline = time.monotonic() + _FIRST_CONTACT_S
    while not link.up:
        problem = link.problem
        is_refused = any(sign in problem.lower() for sign in _SIGNS_OF_REFUSAL)
        if is_outside and is_refused:
            raise WearsplitError(problem)
        if (is_outside and problem) or time.monotonic() > deadline:
            problem = problem or f"the broker at {link.broker} does not answer"
            if not is_outside:
                raise WearsplitError(problem)
            log.warning("%s; starting without it, and trying again", problem)
            return
        time.sleep(0.02)
