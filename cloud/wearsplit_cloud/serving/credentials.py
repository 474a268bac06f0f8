"""The site's secrets, and each device's login."""

import base64
import hashlib
import os
import secrets
from pathlib import Path
from typing import Any

import bcrypt
from sqlalchemy import Connection, select

from wearsplit_cloud.serving.certificates import new_authority
from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.database import put_setting, setting
from wearsplit_cloud.store.schema import devices
from wearsplit_shared.device_file import DeviceFile
from wearsplit_shared.link import Broker

CLOUD_USER = "cloud"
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


def device_logins(connection: Connection) -> dict[str, dict[str, str]]:
    query = (
        select(devices.c.id, devices.c.login)
        .where(devices.c.login.is_not(None))
        .order_by(devices.c.id)
    )
    return {row.id: row.login for row in connection.execute(query)}


def home_zone() -> str:
    """This computer's IANA zone, as far as it says."""
    _, found, name = os.path.realpath("/etc/localtime").partition("zoneinfo/")
    return name if found else "UTC"


def broker_for(connection: Connection, username: str, password: str) -> Broker:
    """The broker as a device reaches it: what `serve` last announced, or else its defaults."""
    ca = site_secrets(connection)["authority"]["certificate"]
    endpoint = setting(connection, "endpoint") or {
        "host": "127.0.0.1",
        "port": MQTT_PORT,
        "tls": True,
        "ca": ca,
    }
    return Broker(username=username, password=password, **endpoint)


def enrol(connection: Connection, name: str, out: Path, timezone: str | None = None) -> DeviceFile:
    password, login = new_login()
    device = wearers.enrol(connection, name, login, timezone, home_zone())
    config = DeviceFile(device, broker_for(connection, device, password))
    config.save(out)  # inside the transaction: if this fails, the old password stays valid
    return config
