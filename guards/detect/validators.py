"""Checks that a pattern cannot express. A rule names one, and it sees only that rule's matches."""

import ipaddress
import re
from collections.abc import Callable

import phonenumbers
import regex
from stdnum import luhn
from stdnum.cn import ric

from guards.detect.assignments import is_literal, is_not_reference

Validator = Callable[[str, regex.Match[str]], bool]

_NOBODYS = [
    ipaddress.ip_network(network)
    for network in (
        *("0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3", "::/96", "ff00::/8"),  # netmasks are in the third
        *("192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32"),  # for documentation
    )
]


def _luhn(value: str, match: regex.Match[str]) -> bool:
    return bool(luhn.is_valid(re.sub(r"\D", "", value)))


def _china_id(value: str, match: regex.Match[str]) -> bool:
    # Not `ric.is_valid`: it also wants a known birthplace code, and codes come and go.
    return len(value) == 18 and value[:17].isdigit() and ric.calc_check_digit(value) == value[-1].upper()


def _ip_address(value: str, match: regex.Match[str]) -> bool:
    try:
        address = ipaddress.ip_address(value)
    except ValueError:
        return False
    return not any(address in network for network in _NOBODYS)


def _phone(value: str, match: regex.Match[str]) -> bool:
    """A number with a country code has a length possible there. Others rest on their pattern."""
    if not value.startswith("+"):
        return True
    try:
        reason = phonenumbers.is_possible_number_with_reason(phonenumbers.parse(value))
    except phonenumbers.NumberParseException:
        return False
    # Too long is a number with other digits after it.
    return reason in (phonenumbers.ValidationResult.IS_POSSIBLE, phonenumbers.ValidationResult.TOO_LONG)


VALIDATORS: dict[str, Validator] = {
    "china_id": _china_id,
    "ip_address": _ip_address,
    "literal": is_literal,
    "luhn": _luhn,
    "not_reference": is_not_reference,
    "phone": _phone,
}
