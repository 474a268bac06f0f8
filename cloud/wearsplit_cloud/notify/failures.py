"""This module says why a message could not be sent.

It never repeats an error's text or a server's answer, since either may hold the secret address.
"""

import smtplib
import socket
import ssl

TIMED_OUT = "the server did not answer in time"
UNKNOWN = "the server refused it, or could not be reached"

_BY_STATUS = {
    401: "the server did not accept the password or token",
    403: "the server does not allow this login to send there",
    404: "the server does not know this address",
    429: "the server has had too many messages, and asks for a wait",
}
# The first that fits is taken, so each comes before the class that it extends.
_BY_ERROR: dict[type[BaseException], str] = {
    TimeoutError: TIMED_OUT,
    socket.gaierror: "the server's name could not be found; check it, and the internet connection",
    ConnectionRefusedError: "the server refused the connection; check its port, and that it runs",
    ssl.SSLCertVerificationError: "the server's TLS certificate is not trusted, or has expired",
    ssl.SSLError: "no TLS connection could be made; the server may not offer TLS on that port",
    smtplib.SMTPAuthenticationError: (
        "the mail server did not accept the login; many need an app password"
    ),
    smtplib.SMTPNotSupportedError: "the mail server does not offer TLS, or a login, on that port",
    smtplib.SMTPSenderRefused: "the mail server refused the sender; it may need a login",
    smtplib.SMTPRecipientsRefused: "the mail server refused the recipient's address",
    smtplib.SMTPResponseException: "the mail server refused the message",
    smtplib.SMTPServerDisconnected: "the server closed the connection",
    ConnectionError: "the server closed the connection",
}


def of_status(status: int) -> str:
    """Return the cause that an HTTP status other than success stands for."""
    otherwise = "the server has a fault of its own" if status >= 500 else "the server refused it"
    return f"{_BY_STATUS.get(status, otherwise)} (status {status})"


def of_error(error: BaseException) -> str:
    """Return the cause of an error, looking also at the errors that led to it."""
    chain = [error]
    while (earlier := chain[-1].__cause__ or chain[-1].__context__) and earlier not in chain:
        chain.append(earlier)
    for kind, cause in _BY_ERROR.items():
        if any(isinstance(each, kind) for each in chain):
            return cause
    return "the server could not be reached" if isinstance(chain[-1], OSError) else UNKNOWN
