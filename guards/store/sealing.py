"""Encrypts what is stored so that equal contents stay equal, which lets a store keep each only once."""

import hmac

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV


class Sealer:
    """AES-256-SIV, and HMAC-SHA-256 for names. Both keys are derived from the placeholder key."""

    def __init__(self, key: bytes) -> None:
        # No value to be masked can be either text, since 0xff is not UTF-8: a placeholder never shows these keys.
        self._naming = hmac.digest(key, b"\xffstore names", "sha256")
        self._cipher = AESSIV(hmac.digest(key, b"\xffstore records", "sha512"))

    def name(self, key: bytes) -> bytes:
        """What stands for the key in a store. It cannot be guessed without the placeholder key."""
        return hmac.digest(self._naming, key, "sha256")

    def seal(self, data: bytes, place: bytes) -> bytes:
        """The result opens only with the same `place`, so it cannot be moved to another caller."""
        return self._cipher.encrypt(data, [place])

    def open(self, sealed: bytes, place: bytes) -> bytes | None:
        """None if it has been altered or moved."""
        try:
            return self._cipher.decrypt(sealed, [place])
        except (InvalidTag, ValueError, TypeError):
            return None
