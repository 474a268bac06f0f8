"""Manages the broker logins with which houses read their own wearers' topics, and configures a
Mosquitto bridge that uses one."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import BaseModel

from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.devices import Login
from wearsplit_cloud.store.settings import Setting
from wearsplit_shared.protocol.mqtt import Broker

SITE_WIDE_USER = "home"
SITE_WIDE_LOGIN = Setting("home login", Login)
STATUS_LEAF = "sensor/status"
_LEAVES = ("activity", "wear", "asleep", "steps", "alert", "alerts")


@dataclass(frozen=True)
class Access:
    """Holds a broker login and the topics that it may use.

    Only a house's login lists topics. Those of devices and workers are fixed by the broker's
    configuration."""

    login: Login
    reads: list[str] = field(default_factory=list)
    writes: list[str] = field(default_factory=list)
    denied: list[str] = field(default_factory=list)


class _Home(BaseModel):
    user: str
    login: Login


def _states(wearer: str) -> list[str]:
    return [f"wearsplit-home/{wearer}/{leaf}" for leaf in _LEAVES]


def _discovery(wearer: str) -> tuple[str, str]:
    """Return the pattern of a wearer's discovery topics, and the prefix of a bridge's copies."""
    return f"+/wearsplit_{wearer}/+/config", f"wearsplit-home/{wearer}/discovery/"


def _reads(wearer: str) -> list[str]:
    pattern, prefix = _discovery(wearer)
    return [f"homeassistant/{pattern}", f"{prefix}{pattern}", *_states(wearer)]


def _status(user: str) -> str:
    """Return the topic on which a house says that it has connected.

    It is among the sensors' topics, so that workers need no further right at a broker."""
    return f"wearsplit-home/{user}/{STATUS_LEAF}"


def _writes(wearer: str) -> list[str]:
    return [f"wearsplit-home/{wearer}/sensor/+"]


def add(tx: Transaction, residents: Sequence[str], login: Login) -> str:
    """Give these wearers' house a login, and return its user name. Earlier logins lose access to
    these wearers."""
    home = _Home(user=f"home{secrets.token_hex(4)}", login=login)
    for wearer in residents:
        wearers.set_home_login(tx, wearer, home.model_dump())
    return home.user


def is_user(name: str) -> bool:
    """Return whether this is a house's user name. No wearer's or device's id begins like one."""
    return name.startswith("home")


def logins(tx: Transaction) -> dict[str, Access]:
    """Return each house's access, keyed by user name.

    The site-wide login reaches only the wearers whose house has no login of its own."""
    found: dict[str, Access] = {}
    for wearer, stored in wearers.home_logins(tx).items():
        home = _Home.model_validate(stored)
        access = found.setdefault(home.user, Access(home.login, writes=[_status(home.user)]))
        access.reads.extend(_reads(wearer))
        access.writes.extend(_writes(wearer))
    if login := SITE_WIDE_LOGIN.get(tx):
        found[SITE_WIDE_USER] = Access(
            login,
            reads=["homeassistant/#", *_states("+")],
            writes=["homeassistant/status", *_writes("+")],
            denied=[topic for home in found.values() for topic in (*home.reads, *home.writes)],
        )
    return found


def bridge(broker: Broker, residents: Sequence[str], authority: Path) -> str:
    """Return a Mosquitto configuration that bridges these wearers' topics to a house's broker."""
    secure = f"bridge_cafile {authority}" if broker.ca else "bridge_capath /etc/ssl/certs"
    lines = [
        "connection wearsplit",
        f"address {broker.host}:{broker.port}",
        *([secure] if broker.tls else []),
        f"remote_username {broker.username}",
        f"remote_password {broker.password}",
        "# The embedded broker needs these five.",
        f"remote_clientid {broker.username}",
        "bridge_protocol_version mqttv311",
        "try_private false",
        f"notification_topic {_status(broker.username)}",
        "cleansession true",
        f'topic "" out 0 homeassistant/status {_status(broker.username)}',
        *("topic {} in 0 homeassistant/ {}".format(*_discovery(wearer)) for wearer in residents),
        *(f"topic {topic} in 0" for wearer in residents for topic in _states(wearer)),
        *(f"topic {topic} out 0" for wearer in residents for topic in _writes(wearer)),
    ]
    return "\n".join([*lines, ""])
