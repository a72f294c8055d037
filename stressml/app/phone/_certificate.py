"""A certificate for one run. Browsers give a page the microphone and the camera only over HTTPS."""

import secrets
import ssl
import tempfile
from datetime import UTC, datetime, timedelta
from ipaddress import IPv4Address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

# A phone's clock may be behind.
_VALID_BEFORE, _VALID_AFTER = timedelta(days=1), timedelta(days=90)


def _self_signed(address: str, key: ec.EllipticCurvePrivateKey) -> x509.Certificate:
    name, now = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "stressml")]), datetime.now(UTC)
    return (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _VALID_BEFORE)
        .not_valid_after(now + _VALID_AFTER)
        # iOS asks for the first two. By the third, a phone that trusts it trusts nothing else through it.
        .add_extension(x509.SubjectAlternativeName([x509.IPAddress(IPv4Address(address))]), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )


def make_context(address: str) -> tuple[ssl.SSLContext, str]:
    """Return a server's context with a new certificate, and that certificate's SHA-256 fingerprint."""
    key, password = ec.generate_private_key(ec.SECP256R1()), secrets.token_hex(32).encode()
    certificate, pem = _self_signed(address, key), serialization.Encoding.PEM
    locked = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.BestAvailableEncryption(password)
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    # Python loads a key only from a file. The password never leaves memory, so a remnant is of no use.
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "phone.pem")).write_bytes(locked + certificate.public_bytes(pem))
        context.load_cert_chain(file, password=password)
    return context, certificate.fingerprint(hashes.SHA256()).hex(" ").upper()
