"""This module gives a message the priority of its level, as options of its Apprise address.

An urgent message gets the highest priority that its channel has. Information gets the lowest that
still shows on a phone. A warning keeps whatever the person's own address says.
"""

import re
from urllib.parse import unquote

from wearsplit_cloud.domain import INFO, URGENT, Level
from wearsplit_cloud.notify.texts import MessageText

Options = dict[str, str]

# Apprise's "moderate" is 3 to Gotify and -1 to Pushover. Its "low" would show nothing on either.
_OPTIONS: dict[tuple[str, Level], Options] = {
    ("ntfy", URGENT): {"priority": "max"},
    ("ntfy", INFO): {"priority": "low"},
    ("Gotify", URGENT): {"priority": "emergency"},
    ("Gotify", INFO): {"priority": "moderate"},
    # Pushover cannot know that someone else has taken the alert, so its own repeats end soon.
    ("Pushover", URGENT): {"priority": "emergency", "interval": "60", "expire": "300"},
    ("Pushover", INFO): {"priority": "moderate"},
    ("Telegram", URGENT): {"silent": "no"},
    ("Telegram", INFO): {"silent": "yes"},
    ("Discord", INFO): {"flags": "4096"},  # SUPPRESS_NOTIFICATIONS
    ("mail", URGENT): {"+X-Priority": "1", "+Importance": "high"},
    ("mail", INFO): {"+X-Priority": "5", "+Importance": "low"},
}
# ntfy splits its header of actions at commas and semicolons, and refuses a relative URL.
_FITS_A_BUTTON = re.compile(r"https?://[\w.:/\[\]-]+", re.ASCII)


def options_for(kind: str, url: str, text: MessageText) -> Options:
    """Return the options that replace those of the same name in the channel's address."""
    options = dict(_OPTIONS.get((kind, text.level), {}))
    if kind == "Pushover" and text.level == URGENT and "sound=none" in unquote(url).lower():
        options["sound"] = "siren"
    if kind == "ntfy" and _FITS_A_BUTTON.fullmatch(text.take_url):
        options["actions"] = f"http, I will deal with it, {text.take_url}, method=POST, clear=true"
    return options
