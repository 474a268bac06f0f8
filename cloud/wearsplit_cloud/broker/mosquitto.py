"""Configures Mosquitto, the broker for a site with several workers."""

import os
import pwd
import shutil

from wearsplit_cloud.broker.credentials import CLOUD_USER
from wearsplit_cloud.broker.homes import Access
from wearsplit_cloud.broker.supervisor import BrokerConfig, Logins
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol import messages
from wearsplit_shared.storage import write_atomically


def program() -> str:
    if found := shutil.which("mosquitto") or shutil.which(
        "mosquitto", path="/usr/sbin:/usr/local/sbin"
    ):
        return found
    raise WearsplitError("Mosquitto is not installed; on Debian: apt install mosquitto")


def _rules(name: str, access: Access) -> list[str]:
    kinds = {"deny": access.denied, "read": access.reads, "write": access.writes}
    return [f"user {name}", *(f"topic {kind} {topic}" for kind in kinds for topic in kinds[kind])]


def configure(config: BrokerConfig, logins: Logins) -> list[str]:
    folder = config.folder
    files = {
        "passwords": [f"{name}:{each.login['mosquitto']}" for name, each in logins.items()],
        "acl": [
            f"pattern write {messages.topic('%u', 'up')}",
            f"pattern write {messages.topic('%u', 'status')}",
            f"pattern read {messages.topic('%u', 'down')}",
            f"user {CLOUD_USER}",
            "topic readwrite #",
            *(line for name, each in logins.items() if each.reads for line in _rules(name, each)),
        ],
        "mosquitto.conf": [
            # Started by root, Mosquitto would switch to a user who cannot read these files.
            *([f"user {pwd.getpwuid(0).pw_name}"] if os.geteuid() == 0 else []),
            "allow_anonymous false",
            f"password_file {folder / 'passwords'}",
            f"acl_file {folder / 'acl'}",
            "persistence false",
            f"max_packet_size {4 * messages.MAX_MESSAGE_BYTES}",
            "max_queued_messages 20000",
            "set_tcp_nodelay true",
            "log_type error",
            "log_type warning",
            f"listener {config.port} {config.listen}",
            f"certfile {folder / 'certificate.pem'}",
            f"keyfile {folder / 'key.pem'}",
        ],
    }
    for name, lines in files.items():
        write_atomically(folder / name, "\n".join([*lines, ""]).encode())
    return [program(), "-c", str(folder / "mosquitto.conf")]
