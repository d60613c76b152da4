"""The placeholders of one request, and the values that they stand for."""

import re
import string
from functools import lru_cache
from typing import NamedTuple

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.hmac import HMAC

from guards.detect.literals import Literals, without_surrogates
from guards.detect.rules import Rule

MARKDOWN_ESCAPE = re.compile(r"\\(?=[!-/:-@\[\]-`{-~])")
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


def canonical(text: str) -> str:
    """What is left of a placeholder that a model has re-cased or escaped for Markdown."""
    if "\\" in text:
        text = MARKDOWN_ESCAPE.sub("", text)
    # Beyond ASCII, `lower` can change a text's length.
    return text.lower() if text.isascii() else without_surrogates(text).translate(_ASCII_LOWER)


@lru_cache(maxsize=1)
def _keyed(key: bytes) -> HMAC:
    """To be copied, which is faster than starting anew."""
    return HMAC(key, SHA256())


class Entry(NamedTuple):
    value: str
    placeholder: str
    rule: str
    restore: bool


class Vault:
    """Belongs to one request, or to one WebSocket."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        self._literals: Literals | None = None
        self.entries: dict[str, Entry] = {}
        self._numbers: dict[str, int] = {}
        self._unrestored: dict[str, str] = {}
        self.originals: dict[str, str | None] = {}
        """By canonical placeholder. None for one that is not to be restored."""
        self.counts: dict[str, int] = {}
        """By rule, how many values have been issued since this was last replaced."""
        self.restores = False

    @property
    def placeholders(self) -> Literals:
        if self._literals is None or len(self._literals.strings) != len(self.originals):
            self._literals = Literals(self.originals)
        return self._literals

    def recall(self, entry: Entry) -> None:
        """Takes over what an earlier request of the same conversation issued."""
        if entry.value in self.entries:
            self.originals.setdefault(canonical(entry.placeholder), entry.value if entry.restore else None)
        else:
            self._add(entry)

    def _add(self, entry: Entry) -> None:
        self.entries[entry.value] = entry
        if entry.placeholder:
            self.originals.setdefault(canonical(entry.placeholder), entry.value if entry.restore else None)
            self.restores |= entry.restore

    def copy(self) -> "Vault":
        other = Vault(self._key)
        for entry in self.entries.values():
            other._add(entry)
        return other

    def issue(self, value: str, rule: Rule, replacement: str = "") -> str:
        """The placeholder of `value`. `replacement` is what a `replace` rule makes of it."""
        if value not in self.entries:
            if rule.type != "replace":
                placeholder = self._derived(value, rule)
            elif not replacement:
                placeholder = ""
            elif rule.restore:
                placeholder = self._numbered(replacement)
            else:
                if replacement not in self._unrestored:
                    self._unrestored[replacement] = self._numbered(replacement)
                placeholder = self._unrestored[replacement]
            self._add(Entry(value, placeholder, rule.name, rule.restore))
            self.counts[rule.name] = self.counts.get(rule.name, 0) + 1
        return self.entries[value].placeholder

    def _derived(self, value: str, rule: Rule) -> str:
        # Providers' prompt caches and users' stored conversations depend on this staying as it is.
        keyed = _keyed(self._key).copy()
        keyed.update(value.encode("utf-8", "surrogatepass"))
        digest = keyed.finalize().hex()
        if rule.type == "hash":
            return digest[:32]
        short = f"{rule.name.upper()}_{digest[:8]}"
        return short if short.lower() not in self.originals else f"{rule.name.upper()}_{digest[8:40]}"

    def _numbered(self, replacement: str) -> str:
        """The closing bracket keeps a digit that follows from reading as part of the number."""
        placeholder, key = replacement, canonical(replacement)
        while canonical(placeholder) in self.originals:
            self._numbers[key] = self._numbers.get(key, 0) + 1
            placeholder = f"{replacement}({self._numbers[key] + 1})"
        return placeholder
