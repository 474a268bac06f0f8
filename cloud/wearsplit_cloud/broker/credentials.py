"""Manages the site's secrets, and each device's broker login."""

import base64
import hashlib
import os
import secrets
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import bcrypt

from wearsplit_cloud.broker import homes
from wearsplit_cloud.broker.certificates import new_authority
from wearsplit_cloud.store import audit, devices, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.devices import Login
from wearsplit_cloud.store.settings import Setting
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.mqtt import Broker
from wearsplit_shared.times import system_timezone

CLOUD_USER = "cloud"
MQTT_PORT = 8883


@dataclass(frozen=True)
class Secrets:
    authority: dict[str, str]  # its certificate and key
    password: str  # the workers' password at the broker
    login: Login


@dataclass(frozen=True)
class Endpoint:
    """An endpoint says where devices find the broker."""

    host: str
    port: int
    tls: bool
    ca: str | None


_SECRETS = Setting("secrets", Secrets)
ENDPOINT = Setting("endpoint", Endpoint)


def new_login() -> tuple[str, Login]:
    """Return a new password, and its hash for each kind of broker.

    The hashes are cheap, because 192 random bits cannot be guessed."""
    password, salt = secrets.token_urlsafe(24), os.urandom(12)
    derived = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, 101)
    return password, {
        "nats": bcrypt.hashpw(password.encode(), bcrypt.gensalt(4, b"2a")).decode(),
        "mosquitto": "$7$101$" + b"$".join(map(base64.b64encode, (salt, derived))).decode(),
    }


def site_secrets(tx: Transaction) -> Secrets:
    """Return the site's secrets, creating them on first use."""
    return _SECRETS.get(tx) or _SECRETS.put_if_unset(tx, Secrets(new_authority(), *new_login()))


def logins(tx: Transaction) -> dict[str, homes.Access]:
    """Return the access of everyone who may use the broker, keyed by user name."""
    plain = {CLOUD_USER: site_secrets(tx).login, **devices.logins(tx)}
    return {name: homes.Access(login) for name, login in plain.items()} | homes.logins(tx)


def cloud_login(tx: Transaction) -> Broker:
    """Return the workers' login at the site's own broker, with the default host and port."""
    site = site_secrets(tx)
    certificate = site.authority["certificate"]
    return Broker("127.0.0.1", MQTT_PORT, CLOUD_USER, site.password, ca=certificate)


def announce(tx: Transaction, broker: Broker) -> None:
    """Record where devices that are enrolled from now on will find the broker."""
    ENDPOINT.put(tx, Endpoint(broker.host, broker.port, broker.tls, broker.ca))


def broker_for(tx: Transaction, username: str, password: str) -> Broker:
    """Return the broker as a device reaches it: as `serve` last announced, or else the defaults."""
    broker, endpoint = cloud_login(tx), ENDPOINT.get(tx)
    if endpoint:
        broker = replace(broker, **asdict(endpoint))
    return replace(broker, username=username, password=password)


def new_device_file(
    tx: Transaction, wearer: str, label: str | None, actor: str = audit.COMMAND_LINE
) -> DeviceFile:
    password, login = new_login()
    device = devices.enrol(tx, wearer, label, login, actor)
    return DeviceFile(device, broker_for(tx, device, password))


def enrol(
    tx: Transaction, name: str, out: Path, timezone: str | None = None, label: str | None = None
) -> DeviceFile:
    """Add the wearer if they are new, and add or replace their device with this label."""
    wearer = wearers.named(tx, name) or wearers.add(tx, name, timezone or system_timezone())
    if timezone:
        wearers.set_timezone(tx, wearer.id, timezone)
    config = new_device_file(tx, wearer.id, label)
    config.save(out)  # inside the transaction: if this fails, the old password stays valid
    return config
