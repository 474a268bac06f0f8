"""This module sends one message through Apprise.

Apprise runs in a process of its own, which is ended if it hangs. That process can reach only the
allowed servers, whatever a redirect says.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from urllib.parse import quote

from wearsplit_cloud.notify import failures, priorities
from wearsplit_cloud.notify.allowlist import Allowlist
from wearsplit_cloud.notify.texts import MessageText
from wearsplit_shared.errors import WearsplitError

_LONGEST_S = 35  # for the whole process; `dispatch.LEASE_MS` must be longer
_WAITS_S = {"cto": "15", "rto": "20"}  # Apprise's names for connecting, and for the answer
_SCRIPT = Path(__file__).with_name("apprise_process.py")


def send(url: str, allowlist: Allowlist, text: MessageText) -> str:
    """Send the message. Return "" on success, or else the problem in words that hold no secret."""
    try:
        address = address_for(url, allowlist, text)
    except WearsplitError as error:
        return str(error)
    request = {"url": address, "servers": allowlist.every_server()} | text._asdict()
    # Use no proxy: it would connect to any server, whether allowed or not.
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    try:
        run = subprocess.run(
            [sys.executable, "-P", _SCRIPT],
            input=json.dumps(request),
            capture_output=True,
            text=True,
            timeout=_LONGEST_S,
            env=environment,
        )
    except subprocess.TimeoutExpired:
        return failures.TIMED_OUT
    return "the program that sends messages failed" if run.returncode else run.stdout.strip()


def address_for(url: str, allowlist: Allowlist, text: MessageText) -> str:
    """Check a channel's address, and return it with the options for this message.

    They go last, because Apprise takes the last of two options that have the same name."""
    kind, url = allowlist.check(url), allowlist.resolved(url)
    options = _WAITS_S | priorities.options_for(kind, url, text)
    query = "&".join(f"{name}={quote(value, safe='')}" for name, value in options.items())
    return f"{url}{'&' if '?' in url else '?'}{query}"
