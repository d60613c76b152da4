"""The placeholders of one request, and the values that they stand for."""

import hmac
import re
import string
from collections import Counter
from functools import cached_property

from guards.detect.literals import Literals, without_surrogates
from guards.detect.rules import Rule

MARKDOWN_ESCAPE = re.compile(r"\\(?=[!-/:-@\[\]-`{-~])")
_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)


def canonical(text: str) -> str:
    """What is left of a placeholder that a model has re-cased or escaped for Markdown."""
    text = MARKDOWN_ESCAPE.sub("", text)
    # Beyond ASCII, `lower` can change a text's length.
    return text.lower() if text.isascii() else without_surrogates(text).translate(_ASCII_LOWER)


class Vault:
    """Filled while a request is masked, and only read after that."""

    def __init__(self, key: bytes) -> None:
        self._key = key
        self._issued: dict[str, str] = {}
        self._numbers: Counter[str] = Counter()
        self._unrestored: dict[str, str] = {}
        self.originals: dict[str, str | None] = {}
        """By canonical placeholder. None for one that is not to be restored."""
        self.counts: Counter[str] = Counter()
        """Distinct values by rule."""
        self.restores = False

    @cached_property
    def placeholders(self) -> Literals:
        return Literals(self.originals)

    def issue(self, value: str, rule: Rule, replacement: str = "") -> str:
        """The placeholder of `value`. `replacement` is what a `replace` rule makes of it."""
        if value not in self._issued:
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
            if placeholder:
                self.originals[canonical(placeholder)] = value if rule.restore else None
                self.restores |= rule.restore
            self._issued[value] = placeholder
            self.counts[rule.name] += 1
        return self._issued[value]

    def _derived(self, value: str, rule: Rule) -> str:
        # Providers' prompt caches and users' stored conversations depend on this staying as it is.
        digest = hmac.digest(self._key, value.encode("utf-8", "surrogatepass"), "sha256").hex()
        if rule.type == "hash":
            return digest[:32]
        short = f"{rule.name.upper()}_{digest[:8]}"
        return short if short.lower() not in self.originals else f"{rule.name.upper()}_{digest[8:40]}"

    def _numbered(self, replacement: str) -> str:
        """The closing bracket keeps a digit that follows from reading as part of the number."""
        placeholder, key = replacement, canonical(replacement)
        while canonical(placeholder) in self.originals:
            self._numbers[key] += 1
            placeholder = f"{replacement}({self._numbers[key] + 1})"
        return placeholder
