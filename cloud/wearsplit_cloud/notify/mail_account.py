"""This module turns the settings that a mail provider gives into the site's Apprise address."""

from dataclasses import dataclass
from urllib.parse import quote, urlencode

from wearsplit_cloud.notify.allowlist import host_of, is_mail_address
from wearsplit_shared.errors import WearsplitError

# The keys are Apprise's names.
ENCRYPTIONS = {
    "starttls": "STARTTLS, usually on port 587",
    "ssl": "TLS, usually on port 465",
    "insecure": "None, for a server in your own network",
}


@dataclass(frozen=True, repr=False)
class MailAccount:
    server: str  # a host, or host:port
    encryption: str
    sender: str
    login: str  # empty if it is the sender's address
    password: str  # empty if the server asks for none

    def address(self) -> str:
        """Return the Apprise address, or raise WearsplitError if a setting cannot be right."""
        if not is_mail_address(self.sender):
            raise WearsplitError("the address to send from goes like care@example.org")
        if self.encryption not in ENCRYPTIONS:
            raise WearsplitError("choose one of the kinds of encryption")
        scheme = "mailto" if self.encryption == "insecure" else "mailtos"
        login = f"{quote(self.login or self.sender, safe='')}:{quote(self.password, safe='')}@"
        # Without `smtp`, Apprise would replace a server whose domain it knows with its own guess.
        host = host_of(self.server)
        options = urlencode({"smtp": host, "from": self.sender, "mode": self.encryption})
        return f"{scheme}://{login if self.password else ''}{self.server}?{options}"
