"""Makes the site's own certificate authority, and the server certificates that it signs."""

import ipaddress
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from wearsplit_shared.errors import WearsplitError

Pair = dict[str, str]  # "certificate" and "key", as PEM

# A Pi without a clock battery may believe that it is 1970, and must still be able to connect.
_SINCE = datetime(1970, 1, 1, tzinfo=UTC)
_LIFE = timedelta(days=30 * 365)


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text)])


def _builder(
    subject: x509.Name,
    key: ec.EllipticCurvePrivateKey,
    since: datetime,
    life: timedelta,
    *,
    authority: bool,
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        not authority, False, False, False, False, authority, authority, False, False
    )
    return (
        x509.CertificateBuilder()
        .subject_name(subject)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(since)
        .not_valid_after(datetime.now(UTC) + life)
        .add_extension(x509.BasicConstraints(authority, 0 if authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _pair(certificate: x509.Certificate, key: ec.EllipticCurvePrivateKey) -> Pair:
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return {"certificate": certificate.public_bytes(pem).decode(), "key": secret.decode()}


def new_authority() -> Pair:
    key, name = ec.generate_private_key(ec.SECP256R1()), _name("wearsplit site authority")
    builder = _builder(name, key, _SINCE, _LIFE, authority=True).issuer_name(name)
    return _pair(builder.sign(key, hashes.SHA256()), key)


def _alternative_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        try:
            return x509.DNSName(host.encode("idna").decode())
        except ValueError as error:
            raise WearsplitError(f"{host!r} is not a host name or address") from error


def server_pair(
    authority: Pair, hosts: Sequence[str], since: datetime = _SINCE, life: timedelta = _LIFE
) -> Pair:
    signer = serialization.load_pem_private_key(authority["key"].encode(), None)
    assert isinstance(signer, ec.EllipticCurvePrivateKey)
    key = ec.generate_private_key(ec.SECP256R1())
    names = dict.fromkeys([*hosts, "localhost", "127.0.0.1", "::1"])
    builder = (
        _builder(_name("wearsplit"), key, since, life, authority=False)
        .issuer_name(x509.load_pem_x509_certificate(authority["certificate"].encode()).subject)
        .add_extension(
            x509.SubjectAlternativeName([_alternative_name(n) for n in names]), critical=False
        )
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False
        )
    )
    return _pair(builder.sign(signer, hashes.SHA256()), key)
