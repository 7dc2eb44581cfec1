"""TLS for a client: whom it trusts, and when its certificates end."""

import base64
import functools
import re
import ssl
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from noisepost.errors import InputError

_PEM = re.compile(rb"-----BEGIN (?:TRUSTED |X509 )?CERTIFICATE-----([A-Za-z0-9+/=\s]+)-----END")
_MAX_FILE_BYTES = 2**22
_SEQUENCE, _UTC_TIME = 0x30, 0x17


def client_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """It checks the peer's chain and host name. Unusable files raise `InputError`."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"cannot use the CA certificate {ca_file}: {_unusable(error)}") from None
    # From 3.13 Python demands extensions that the certificates of mosquitto-tls(7) lack.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if cert_file:
        try:
            context.load_cert_chain(cert_file, key_file, password="")  # Never prompt.
        except OSError as error:
            raise InputError(
                f"cannot use the certificate {cert_file} with the key "
                f"{key_file or 'in the same file'}: {_unusable(error)}"
            ) from None
    return context


def expiries(path: Path | None) -> tuple[datetime, ...]:
    """When each certificate in a PEM file ends. An unusable file has none; `client_context` says why."""
    try:
        return _expiries(path, path.stat().st_ctime_ns) if path else ()
    except (OSError, ValueError):
        return ()


@functools.lru_cache(maxsize=4)
def _expiries(path: Path, _changed_ns: int) -> tuple[datetime, ...]:
    with path.open("rb") as file:
        return tuple(_not_after(base64.b64decode(body)) for body in _PEM.findall(file.read(_MAX_FILE_BYTES)))


def _not_after(der: bytes) -> datetime:
    """RFC 5280, 4.1. `ssl` decodes only a peer's certificate."""
    (_, certificate), *_ = _elements(der)
    (_, signed), *_ = _elements(certificate)
    _algorithm, _issuer, validity, *_ = (body for tag, body in _elements(signed) if tag == _SEQUENCE)
    _, (tag, text) = _elements(validity)
    century = "" if tag != _UTC_TIME else "20" if text < b"50" else "19"
    return datetime.strptime(century + text.decode(), "%Y%m%d%H%M%SZ").replace(tzinfo=UTC)


def _elements(der: bytes) -> Iterator[tuple[int, bytes]]:
    """The tag and contents of each DER element in a row."""
    while der:
        tag, length = der[:2]
        start = 2
        if length & 0x80:
            start += length & 0x7F
            length = int.from_bytes(der[2:start])
        yield tag, der[start : start + length]
        der = der[start + length :]


def _unusable(error: OSError) -> str:
    if not isinstance(error, ssl.SSLError):
        return f"{error.strerror}; check the path, and that this user may read it"
    if error.reason == "KEY_VALUES_MISMATCH":
        return "they do not belong together; give the key that the certificate was made for"
    return "it must be in PEM format, and a key must have no passphrase"
