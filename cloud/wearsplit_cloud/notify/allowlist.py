"""This module limits the kinds of channel that people may add, and the servers that they reach.

The administrator decides, because it is the service that connects, from inside its own network.
"""

import re
from typing import NamedTuple
from urllib.parse import quote, unquote

from pydantic import BaseModel

from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.settings import Setting
from wearsplit_shared.errors import WearsplitError

_LONGEST_URL = 1000
_STANDARD_PORTS = (25, 80, 443, 465, 587)
_ADDRESS = re.compile(r"[\w.+'-]+@[\w-]+(\.[\w-]+)+")
_PHONE_NUMBER = re.compile(r"(tel:|sms:)?\+?[\d\s()./-]{6,}")
_SERVER = re.compile(r"(?P<host>[a-z0-9._-]+|\[[0-9a-f:]+\])(:(?P<port>\d{1,5}))?")
# The allowed URL options. Others read files, turn certificate checks off or change timeouts.
_OPTIONS = {
    *("to", "from", "name", "user", "pass", "smtp", "mode", "token", "auth"),
    *("priority", "sound", "topic", "thread", "retry", "expire", "silent", "tags"),
}


class ChannelKind(NamedTuple):
    schemes: tuple[str, ...]
    example: str
    host: str | None = None  # set if this kind always uses the same host


# Only services on a network: none of Apprise's kinds that talk to local programs.
KINDS = {
    "mail": ChannelKind(("mailtos", "mailto"), "mailtos://NAME:APP-PASSWORD@gmail.com"),
    "ntfy": ChannelKind(("ntfys", "ntfy"), "ntfys://ntfy.sh/A-LONG-RANDOM-TOPIC"),
    "Telegram": ChannelKind(("tgram",), "tgram://BOT-TOKEN/CHAT-ID", "api.telegram.org"),
    "Pushover": ChannelKind(("pover",), "pover://USER-KEY@APP-TOKEN", "api.pushover.net"),
    "Signal": ChannelKind(("signals", "signal"), "signals://GATEWAY/FROM-NUMBER/TO-NUMBER"),
    "Gotify": ChannelKind(("gotifys", "gotify"), "gotifys://HOST/TOKEN"),
    "Discord": ChannelKind(("discord",), "discord://WEBHOOK-ID/WEBHOOK-TOKEN", "discord.com"),
    "SMS": ChannelKind(("twilio",), "twilio://SID:TOKEN@FROM-NUMBER/TO-NUMBER", "api.twilio.com"),
    "JSON": ChannelKind(("jsons", "json"), "jsons://HOST/PATH"),
}


class Allowlist(BaseModel, frozen=True):
    kinds: list[str] = ["mail", "ntfy", "Telegram", "Pushover", "Signal"]
    servers: list[str] = ["ntfy.sh", "api.telegram.org", "api.pushover.net", "smtp.gmail.com"]
    mail_url: str = ""  # the site's own mail account; with it, a person need give only an address

    def every_server(self) -> list[tuple[str, int]]:
        """Return each allowed host and port. A host listed without a port gets the standard
        ones."""
        return [
            (found["host"].strip("[]"), port)
            for found in filter(None, map(_SERVER.fullmatch, self.servers))
            for port in ([int(found["port"])] if found["port"] else _STANDARD_PORTS)
        ]

    def allows(self, host: str, port: int | None) -> bool:
        wanted = {(host.lower().strip("[]"), each) for each in ([port] if port else (80, 443, 25))}
        return not wanted.isdisjoint(self.every_server())

    def including(self, kind: str, server: str) -> "Allowlist":
        """Return a list that also allows this kind and this server."""
        kinds = list(dict.fromkeys([*self.kinds, kind]))
        servers = list(dict.fromkeys([*self.servers, server]))
        return self.model_copy(update={"kinds": kinds, "servers": servers})

    def server_for(self, url: str) -> str:
        """Return the host that is given a channel's messages, or "" if it is not allowed."""
        try:
            return _server_of(self.resolved(url), self.check(url))[0]
        except WearsplitError:
            return ""

    def site_mail_server(self) -> str:
        """Return the host of the site's mail account, or "" if there is none that may be used."""
        return self.server_for("someone@example.org")

    def resolved(self, url: str) -> str:
        """Expand a bare mail address with the site's current mail account. Leave a URL as it is."""
        if not is_mail_address(url):
            return url
        if not self.mail_url:
            raise WearsplitError(
                "this site has no mail account to send from. Once the administrator has set one on "
                f"the Messages page, your mail address will do. {self._what_works()}"
            )
        return f"{self.mail_url}{'&' if '?' in self.mail_url else '?'}to={quote(url)}"

    def check(self, url: str) -> str:
        """Return the kind of a channel's URL, or raise WearsplitError if it is not allowed.

        The URL is a secret, so no error repeats any of it but the host and port.
        """
        if _PHONE_NUMBER.fullmatch(url):
            raise WearsplitError(self._about_phone_numbers())
        url = self.resolved(url)
        scheme = url.partition("://")[0].lower()
        kind = next((name for name in self.kinds if scheme in KINDS[name].schemes), None)
        if kind is None:
            raise WearsplitError(
                f"this site allows only these kinds: {', '.join(self.kinds) or 'none'}. "
                f"{self._what_works()}"
            )
        if len(url) > _LONGEST_URL or not url.isprintable() or " " in url:
            raise WearsplitError(
                f"a channel's address has no spaces, and at most {_LONGEST_URL} characters"
            )
        pairs = re.split("[?&;]", url.partition("?")[2])
        options = [pair.partition("=")[0] for pair in pairs if pair]
        if {unquote(option).lower() for option in options} - _OPTIONS:
            raise WearsplitError(f"after the ? there may only be {', '.join(sorted(_OPTIONS))}")
        host, port = _server_of(url, kind)
        if not self.allows(host, port):
            server = host if port in (None, *_STANDARD_PORTS) else f"{host}:{port}"
            raise WearsplitError(
                f"this site may not contact {server}; the administrator can allow it"
            )
        return kind

    def _what_works(self) -> str:
        """Return a sentence about the easiest addresses that this site takes."""
        ways = []
        if "ntfy" in self.kinds:
            ways.append(f"install the ntfy app and give {KINDS['ntfy'].example}")
        if "mail" in self.kinds:
            own_account = f"a mail account of your own, as {KINDS['mail'].example}"
            ways.append(f"give {'just your mail address' if self.mail_url else own_account}")
        ways = ways or [f"give an address like {KINDS[kind].example}" for kind in self.kinds[:1]]
        return f"You can {', or '.join(ways or ['ask the administrator to allow a kind'])}"

    def _about_phone_numbers(self) -> str:
        if "SMS" in self.kinds:
            needs = f"a Twilio account, given as {KINDS['SMS'].example}"
        else:
            needs = "a Twilio account, and the administrator has to allow SMS"
        return f"a phone number is not enough: text messages need {needs}. {self._what_works()}"


def _server_of(url: str, kind: str) -> tuple[str, int | None]:
    import apprise  # which is slow to import, and seldom needed

    service = apprise.Apprise.instantiate(url)
    if service is None:
        raise WearsplitError(
            f"that is not a whole {kind} address; it goes like {KINDS[kind].example}"
        )
    if fixed := KINDS[kind].host:
        return fixed, None
    if getattr(service, "mode", None) == "cloud":
        return "ntfy.sh", None
    return str(getattr(service, "smtp_host", None) or service.host), service.port


def is_mail_address(text: str) -> bool:
    return bool(_ADDRESS.fullmatch(text))


def host_of(server: str) -> str:
    return re.sub(r":\d+$", "", server)


def parse_server(text: str) -> str:
    found = _SERVER.fullmatch(text.lower())
    if found is None or not 0 < int(found["port"] or 1) < 2**16:
        raise WearsplitError("a server is a host or host:port, such as example.org:8443")
    return found[0]


def parse_servers(text: str) -> list[str]:
    servers = text.lower().replace(",", " ").split()
    if wrong := [server for server in servers if not _SERVER.fullmatch(server)]:
        raise WearsplitError(f"{wrong[0][:60]!r} is not a host, or host:port")
    return servers


ALLOWLIST = Setting("notification fence", Allowlist)


def in_force(tx: Transaction) -> Allowlist:
    return ALLOWLIST.get(tx) or Allowlist()
