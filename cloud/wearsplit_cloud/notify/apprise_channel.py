"""This module sends one message through Apprise.

Apprise runs in a process of its own, which is ended if it hangs. That process can reach only the
allowed servers, whatever a redirect says.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

from wearsplit_cloud.notify.allowlist import Allowlist
from wearsplit_cloud.notify.texts import MessageText
from wearsplit_shared.errors import WearsplitError

_LONGEST_S = 25
_SCRIPT = Path(__file__).with_name("apprise_process.py")
_PROBLEMS = {0: "", 3: "it led to a server that this site may not contact"}


def send(url: str, allowlist: Allowlist, text: MessageText) -> str:
    """Send the message. Return "" on success, or else the problem in words that hold no secret."""
    try:
        allowlist.check(url)
    except WearsplitError as error:
        return str(error)
    request = {"url": allowlist.resolved(url), "servers": allowlist.every_server()} | text._asdict()
    # Use no proxy: it would connect to any server, whether allowed or not.
    environment = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
    try:
        run = subprocess.run(
            [sys.executable, "-P", _SCRIPT],
            input=json.dumps(request).encode(),
            capture_output=True,
            timeout=_LONGEST_S,
            env=environment,
        )
    except subprocess.TimeoutExpired:
        return "the server did not answer in time"
    return _PROBLEMS.get(run.returncode, "the server refused it, or could not be reached")
