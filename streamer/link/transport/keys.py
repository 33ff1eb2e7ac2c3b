"""The receiver's key, and all that is derived from it: certificate, pin, tokens, camera keys."""

import hmac
import os
import re
import secrets
import socket
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote, unquote

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from streamer.errors import StreamerError
from streamer.link.wire.control import NAME_RULE, is_name
from streamer.runtime.secret_file import read_secret_file

KEY_VARIABLE = "STREAMER_KEY"
SECRET_BYTES = 16
TOKEN_BYTES = 16

_KEY = re.compile(r"[0-9a-fA-F]{32}")
_CAMERA_KEY = re.compile(
    r"camera1\.(?P<name>\S+)\.(?P<token>[0-9a-f]{32})(?P<pin>[0-9a-f]{64})", re.IGNORECASE
)
_LATER_KEY = re.compile(r"(?!camera1\.)(?:camera|key)[0-9]+\.", re.IGNORECASE)
_ASSIGNMENT = re.compile(rf"\A(?:export +)?{KEY_VARIABLE} *= *")  # An environment file's line.
# What comes along when a key is pasted from a chat or a document.
_BLANKS = " \t\r\n\u00a0\u200b\ufeff"
_QUOTES = "\"'\u2018\u2019\u201c\u201d"


def _check_name(name: str) -> None:
    if not is_name(name):
        raise StreamerError(f"a camera's name must be {NAME_RULE}, not {name!r}")


def pin_of(certificate: x509.Certificate) -> bytes | None:
    """The public key that a sender compares with its pin, or None if it is of another kind."""
    public = certificate.public_key()
    return public.public_bytes_raw() if isinstance(public, Ed25519PublicKey) else None


@dataclass(frozen=True)
class CameraKey:
    """Lets one camera recognise its receiver and prove its own name, and nothing more."""

    name: str
    token: bytes = field(repr=False)
    pin: bytes

    def __post_init__(self) -> None:
        _check_name(self.name)

    def export(self) -> str:
        return f"camera1.{quote(self.name, safe='')}.{self.token.hex()}{self.pin.hex()}"

    def camera(self, name: str) -> "CameraKey":
        if name != self.name:
            raise StreamerError(f"this is the key of camera {self.name!r}, not of {name!r}")
        return self


@dataclass(frozen=True)
class Key:
    """The receiver's secret. Whoever holds it can act as the receiver and as any camera."""

    secret: bytes = field(repr=False)

    @classmethod
    def generate(cls) -> "Key":
        return cls(secrets.token_bytes(SECRET_BYTES))

    def export(self) -> str:
        return self.secret.hex()

    def camera(self, name: str) -> CameraKey:
        _check_name(name)
        return CameraKey(name, self._token(name), self.pin())

    def pin(self) -> bytes:
        """Tells one receiver from another, and is no secret."""
        return self.private_key().public_key().public_bytes_raw()

    def admits(self, name: str, token: bytes) -> bool:
        return hmac.compare_digest(token, self._token(name))

    def private_key(self) -> Ed25519PrivateKey:
        return Ed25519PrivateKey.from_private_bytes(self._derive(b"certificate", 32))

    def certificate(self) -> x509.Certificate:
        """Self-signed, and valid at any date: small boards boot with no clock."""
        private = self.private_key()
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "receiver")])
        return x509.CertificateBuilder(
            issuer_name=subject,
            subject_name=subject,
            public_key=private.public_key(),
            serial_number=1,
            not_valid_before=datetime(1950, 1, 1, tzinfo=UTC),
            not_valid_after=datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC),
        ).sign(private, None)

    def _token(self, name: str) -> bytes:
        return self._derive(b"token " + name.encode(), TOKEN_BYTES)

    def _derive(self, purpose: bytes, length: int) -> bytes:
        label = b"fractal-streamer 1 " + purpose
        return HKDF(SHA256(), length, salt=None, info=label).derive(self.secret)


def parse_key(text: str, origin: str) -> Key | CameraKey:
    """Read either kind of key. Errors name `origin` and never quote the text, which is secret."""
    text = _ASSIGNMENT.sub("", text.strip(_BLANKS)).strip(_QUOTES).strip(_BLANKS)
    if _KEY.fullmatch(text):
        return Key(bytes.fromhex(text))
    if match := _CAMERA_KEY.fullmatch(text):
        token, pin = bytes.fromhex(match["token"]), bytes.fromhex(match["pin"])
        return CameraKey(unquote(match["name"]), token, pin)
    if _LATER_KEY.match(text):
        raise StreamerError(f"{origin} holds a later kind of key: upgrade fractal-streamer")
    raise StreamerError(
        f"{origin} does not hold a key: expected the one line that `streamer key` prints "
        "(32 hex digits, or a camera key)"
    )


def load_key(path: Path | None = None) -> Key | CameraKey:
    """The key in this file, or else the one in the environment."""
    if path is not None:
        is_key = _KEY.fullmatch(str(path)) or _CAMERA_KEY.fullmatch(str(path))
        if is_key and not os.access(path, os.F_OK):
            raise StreamerError(
                f"that is a key, not the name of its file: put it in {KEY_VARIABLE}"
            )
        return parse_key(_read_key_file(path), str(path))
    if text := os.environ.get(KEY_VARIABLE):
        return parse_key(text, KEY_VARIABLE)
    raise StreamerError(
        f"no key: make one with `streamer key`, and give it to both ends in {KEY_VARIABLE} "
        "or with --key-file"
    )


def given_key(key: str | Path | None) -> Key | CameraKey:
    """From a program: a key's text, or its file, or else the one in the environment."""
    return parse_key(key, "the key argument") if isinstance(key, str) else load_key(key)


def sender_key(key: Key | CameraKey, name: str | None) -> CameraKey:
    """With no name, a camera key's own, or else this host's."""
    if name is None:
        name = key.name if isinstance(key, CameraKey) else socket.gethostname()
    return key.camera(name)


def load_receiver_key(path: Path | None = None) -> Key:
    return receiver_key(load_key(path))


def receiver_key(key: Key | CameraKey) -> Key:
    if isinstance(key, CameraKey):
        raise StreamerError(
            f"this is the key of camera {key.name!r}, which can only send: "
            "use the key that it was made from"
        )
    return key


def _read_key_file(path: Path) -> str:
    lines = read_secret_file(path, "key").splitlines()
    return "\n".join(line.partition("#")[0] for line in lines)
