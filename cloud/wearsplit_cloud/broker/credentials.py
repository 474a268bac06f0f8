"""The site's secrets, and each device's login."""

import base64
import hashlib
import os
import secrets
from dataclasses import replace
from pathlib import Path
from typing import Any

import bcrypt
from sqlalchemy import Connection, select

from wearsplit_cloud.broker.certificates import new_authority
from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.database import put_setting, setting
from wearsplit_cloud.store.schema import devices
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.mqtt import Broker

CLOUD_USER = "cloud"
HOME_USER = "home"  # Home Assistant, or whatever else runs the house
HOME_READS = ("homeassistant/#", "wearsplit-home/+/activity", "wearsplit-home/+/alert")
HOME_WRITES = ("homeassistant/status", "wearsplit-home/+/sensor/+")
MQTT_PORT = 8883


def new_login() -> tuple[str, dict[str, str]]:
    """A password and its hash for each broker. 192 random bits need no slow hash."""
    password, salt = secrets.token_urlsafe(24), os.urandom(12)
    derived = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, 101)
    return password, {
        "nats": bcrypt.hashpw(password.encode(), bcrypt.gensalt(4, b"2a")).decode(),
        "mosquitto": "$7$101$" + b"$".join(map(base64.b64encode, (salt, derived))).decode(),
    }


def site_secrets(connection: Connection) -> Any:
    """The certificate authority and the workers' login, made on first use."""
    if found := setting(connection, "secrets"):
        return found
    password, login = new_login()
    made = {"authority": new_authority(), "password": password, "login": login}
    return put_setting(connection, "secrets", made, replace=False)


def logins(connection: Connection) -> dict[str, dict[str, str]]:
    """Everyone who may use the broker."""
    query = select(devices.c.id, devices.c.login).where(devices.c.login.is_not(None))
    found = {row.id: row.login for row in connection.execute(query.order_by(devices.c.id))}
    if home := setting(connection, "home login"):
        found[HOME_USER] = home
    return {CLOUD_USER: site_secrets(connection)["login"], **found}


def cloud_login(connection: Connection) -> Broker:
    """The workers' login at the site's own broker, wherever that turns out to be."""
    site = site_secrets(connection)
    return Broker(
        "127.0.0.1", MQTT_PORT, CLOUD_USER, site["password"], ca=site["authority"]["certificate"]
    )


def announce(connection: Connection, broker: Broker) -> None:
    """Say where devices that are enrolled from now on will find the broker."""
    put_setting(
        connection,
        "endpoint",
        {"host": broker.host, "port": broker.port, "tls": broker.tls, "ca": broker.ca},
    )


def home_zone() -> str:
    """This computer's IANA zone, as far as it says."""
    _, found, name = os.path.realpath("/etc/localtime").partition("zoneinfo/")
    return name if found else "UTC"


def broker_for(connection: Connection, username: str, password: str) -> Broker:
    """The broker as a device reaches it: what `serve` last announced, or else its defaults."""
    return replace(
        cloud_login(connection),
        username=username,
        password=password,
        **setting(connection, "endpoint") or {},
    )


def enrol(connection: Connection, name: str, out: Path, timezone: str | None = None) -> DeviceFile:
    password, login = new_login()
    device = wearers.enrol(connection, name, login, timezone, home_zone())
    config = DeviceFile(device, broker_for(connection, device, password))
    config.save(out)  # inside the transaction: if this fails, the old password stays valid
    return config
