"""Commands and replies as they travel, for the terminal and the server alike.

A command goes in two steps, so that no clock has a say. The server sends it, and the terminal answers
`ready` with a random challenge that lives in its memory. The server signs the command again with that
challenge, and only then is it obeyed. A reply is encrypted and authenticated between the two keys.
"""

from typing import Annotated, Any, Literal, TypeVar

import msgspec
from msgspec import Meta, Raw, Struct
from nacl.exceptions import CryptoError
from nacl.public import Box, PrivateKey, PublicKey
from nacl.signing import SigningKey, VerifyKey

from noisepost.errors import InputError
from noisepost.reports import decode, encode

MAX_COMMAND_BYTES = 8192
MAX_REPLY_BYTES = 2**18
CHALLENGE_S = 300.0
"""The longest life of a challenge, on the terminal's monotonic clock."""
_CONTEXT = b"noisepost command 1\n"

T = TypeVar("T")
Token = Annotated[str, Meta(max_length=64)]
Fault = Literal["forged", "oversized", "misdirected", "replayed", "expired"]


class Rejected(InputError):
    """A message that is not a command for this terminal, here and now."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


class Command(Struct, frozen=True, kw_only=True):
    """What is signed."""

    terminal: str
    id: Token
    kind: Token
    arguments: dict[str, Any] = {}
    author: str = ""
    attempt: int = 1
    """Goes up with each sending, which tells a question after a lost reply from a replay."""
    challenge: Token | None = None
    valid_s: float = 0.0
    """From when the challenge was made."""


class Reply(Struct, frozen=True, kw_only=True):
    """`unknown` is for a command that the terminal had begun when it was stopped."""

    terminal: str
    id: Token
    attempt: int
    state: Literal["ready", "done", "refused", "unknown"]
    challenge: Token | None = None
    reason: str = ""
    result: dict[str, Any] | None = None


class _Signed(Struct):
    schema: Literal[1]
    signature: bytes
    command: Raw


class _Sealed(Struct):
    schema: Literal[1]
    sender: bytes
    key: Token
    box: bytes


def public_text(key: SigningKey) -> str:
    """As `[remote]` has it."""
    return bytes(key.verify_key).hex()


def fingerprint(public: str) -> str:
    """Enough of a public key to tell which of the server's it is."""
    return public[:16].lower()


def encryption_key(public: str) -> PublicKey:
    """The Curve25519 form of the server's public key."""
    return VerifyKey(bytes.fromhex(public)).to_curve25519_public_key()


def decryption_key(key: SigningKey) -> PrivateKey:
    """The Curve25519 form of the server's private key."""
    return key.to_curve25519_private_key()


def sign(command: Command, key: SigningKey) -> bytes:
    body = encode(command)
    return encode(_Signed(1, key.sign(_CONTEXT + body).signature, Raw(body)))


def verify(payload: bytes, public: str, terminal: str) -> Command:
    """Raises `Rejected`. Nothing of a command is parsed before its signature has passed."""
    if len(payload) > MAX_COMMAND_BYTES:
        raise Rejected("oversized")
    try:
        signed = decode(payload, _Signed)
        VerifyKey(bytes.fromhex(public)).verify(_CONTEXT + bytes(signed.command), signed.signature)
        command = decode(bytes(signed.command), Command)
    except (InputError, CryptoError):
        raise Rejected("forged") from None
    if encode(signed) != payload:
        raise Rejected("forged")
    if command.terminal != terminal:
        raise Rejected("misdirected")
    return command


def seal(reply: Reply, own: PrivateKey, public: str) -> bytes:
    box = Box(own, encryption_key(public)).encrypt(encode(reply))
    return encode(_Sealed(1, bytes(own.public_key), fingerprint(public), bytes(box)))


def unseal(payload: bytes, keys: dict[str, SigningKey]) -> tuple[Reply, str]:
    """The reply, and the public key of the terminal that made it. `keys` are by their fingerprints."""
    if len(payload) > MAX_REPLY_BYTES:
        raise InputError("the reply is too large")
    sealed = decode(payload, _Sealed)
    try:
        body = Box(decryption_key(keys[sealed.key]), PublicKey(sealed.sender)).decrypt(sealed.box)
    except (KeyError, CryptoError):
        raise InputError("the reply was altered, or is for another key") from None
    return decode(body, Reply), sealed.sender.hex()


def typed(values: dict[str, Any], kind: type[T]) -> T:
    """A command's arguments or its result, checked against a struct."""
    try:
        return msgspec.convert(values, kind)
    except msgspec.ValidationError as error:
        raise InputError(f"not what this kind of command has: {error}") from None
