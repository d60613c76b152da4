"""Private keys that are the same in every run, and a search for what has leaked of one."""

import base64
import math
import random
import re
import textwrap
from functools import cache

from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

_EXPONENT = 65537
_SMALL_FACTORS = math.lcm(*range(1, 20_000))


def _prime(numbers):
    while True:
        candidate = numbers.getrandbits(1024) | 3 << 1022 | 1
        is_likely = candidate % _EXPONENT != 1 and math.gcd(candidate, _SMALL_FACTORS) == 1
        if is_likely and pow(2, candidate - 1, candidate) == 1:
            return candidate


@cache
def _key(algorithm, seed):
    numbers = random.Random(seed)
    if algorithm is ed25519:
        return ed25519.Ed25519PrivateKey.from_private_bytes(numbers.randbytes(32))
    if algorithm is ec:
        return ec.derive_private_key(numbers.getrandbits(255), ec.SECP256R1())
    p = _prime(numbers)
    q = _prime(numbers)
    d = pow(_EXPONENT, -1, (p - 1) * (q - 1))
    public = rsa.RSAPublicNumbers(_EXPONENT, p * q)
    return rsa.RSAPrivateNumbers(p, q, d, d % (p - 1), d % (q - 1), pow(q, -1, p), public).private_key()


def seeded_key(algorithm=rsa, form=PrivateFormat.PKCS8, seed=1):
    text = _key(algorithm, seed).private_bytes(Encoding.PEM, form, NoEncryption()).decode()
    if form is not PrivateFormat.OpenSSH:
        return text
    # OpenSSH's form has a random number, twice. And `ssh-keygen` writes lines of 70.
    first, *lines, last = text.splitlines()
    data = base64.b64decode("".join(lines))
    data = re.sub(rb"(?s)(....)\1(?=\0\0\0.ssh-)", random.Random(seed).randbytes(4).hex()[:4].encode() * 2, data)
    return "\n".join([first, *textwrap.wrap(base64.b64encode(data).decode(), 70), last, ""])


def leaked(key, text, length=8):
    """The stretches of the key's lines, of that length, that stand in the text."""
    lines = [line for line in key.splitlines() if not line.startswith("-----")]
    stretches = {line[start : start + length] for line in lines for start in range(len(line) - length + 1)}
    runs = " ".join(set(re.findall(f"[A-Za-z0-9+/=]{{{length},}}", text)))  # an agent repeats its history
    return sorted(stretch for stretch in stretches if stretch in runs)
