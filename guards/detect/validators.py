"""Checks that a pattern cannot express. A rule names one, and it sees only that rule's matches."""

import ipaddress
import re
import socket
from collections.abc import Callable
from importlib import import_module

import regex
from stdnum import luhn

from guards.detect.assignments import has_token_cookie, is_literal, is_not_reference, is_random, is_token
from guards.detect.context import before, is_named_as_id, is_near
from guards.detect.phones import is_phone

Validator = Callable[[str, regex.Match[str]], bool]

_SPECIAL = ("0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3", "::/96", "ff00::/8")  # netmasks are in the third
_FOR_DOCUMENTATION = ("192.0.2.0/24", "198.51.100.0/24", "203.0.113.0/24", "2001:db8::/32")
# The IP version, first address and last address of each range that identifies nobody.
_IMPERSONAL_RANGES = [
    (network.version, int(network.network_address), int(network.broadcast_address))
    for network in map(ipaddress.ip_network, (*_SPECIAL, *_FOR_DOCUMENTATION))
]
# Visa, Mastercard, Mir, American Express, Diners, JCB, and Discover, UnionPay and Maestro together.
_CARD_NETWORKS = re.compile(
    r"""(?x) 4\d{12}(?:\d{3}){0,2} | (?:5[1-5]|2[2-7])\d{14} | 3[47]\d{13} | 3(?:0[0-5]|[689]\d)\d{11}
      | 35\d{14} | (?:2131|1800)\d{11} | (?:6[0-7]|5[06-8])\d{14,17}"""
)
_DOCUMENT = re.compile(r"(?i)\b(?:rfc|sections?|spec(?:ification)?|standard)(?![a-z])")
_CARD_WORDS = regex.compile(r"(?i)(?<![a-z])(?:cards?|cc|credit|debit|visa|amex|maestro|mastercard)(?![a-z])|Card|卡")


def _stdnum(*modules: str) -> Validator:
    """Accepts what one of these stdnum modules does. They are imported on first use, since most are never needed."""
    return lambda value, match: any(import_module(f"stdnum.{name}").is_valid(value) for name in modules)


def _luhn(value: str, match: regex.Match[str]) -> bool:
    return bool(luhn.is_valid(re.sub(r"\D", "", value)))


def _payment_card(value: str, match: regex.Match[str]) -> bool:
    """One run of digits in ten passes the Luhn check by chance, so a card word or a network's prefix is needed too."""
    digits = re.sub(r"\D", "", value)
    if not _luhn(value, match) or len(set(digits)) == 1:
        return False
    if is_near(_CARD_WORDS, match):
        return True
    return _CARD_NETWORKS.fullmatch(digits) is not None and not is_named_as_id(match)


def _iban(value: str, match: regex.Match[str]) -> bool:
    return bool(import_module("stdnum.iban").is_valid(value, check_country=False))


def _china_id(value: str, match: regex.Match[str]) -> bool:
    # `is_valid` is not used, because it also wants a known birthplace code, and codes come and go.
    is_shaped = len(value) == 18 and value[:17].isdigit()
    return is_shaped and import_module("stdnum.cn.ric").calc_check_digit(value) == value[-1].upper()


def _us_ssn(value: str, match: regex.Match[str]) -> bool:
    """Numbers that begin with 900 or more are accepted too, because they are taxpayers' ITINs."""
    return re.fullmatch(r"(?!000|666)\d{3}(?!00)\d{2}(?!0000)\d{4}", re.sub(r"\D", "", value)) is not None


def _ip_address(value: str, match: regex.Match[str]) -> bool:
    version = 6 if ":" in value else 4
    family = socket.AF_INET6 if version == 6 else socket.AF_INET
    address = value.partition("%")[0] if version == 6 else value  # without its zone
    try:
        number = int.from_bytes(socket.inet_pton(family, address))  # far faster than `ipaddress`
    except (OSError, ValueError):
        return False
    could_be_heading = version == 4 and number >> 24 < 10  # such as 4.1.2.6
    if could_be_heading and _DOCUMENT.search(before(match)):
        return False
    return version not in [
        range_version for range_version, first, last in _IMPERSONAL_RANGES if first <= number <= last
    ]


VALIDATORS: dict[str, Validator] = {
    "brazil_cpf": _stdnum("br.cpf"),
    "china_id": _china_id,
    "cookies": has_token_cookie,
    "france_nir": _stdnum("fr.nir"),
    "germany_tax_id": _stdnum("de.idnr"),
    "iban": _iban,
    "india_aadhaar": _stdnum("in_.aadhaar"),
    "ip_address": _ip_address,
    "italy_fiscal_code": _stdnum("it.codicefiscale"),
    "literal": is_literal,
    "luhn": _luhn,
    "netherlands_bsn": _stdnum("nl.bsn"),
    "not_reference": is_not_reference,
    "payment_card": _payment_card,
    "phone": is_phone,
    "poland_pesel": _stdnum("pl.pesel"),
    "random": is_random,
    "spain_dni": _stdnum("es.dni", "es.nie"),
    "token": is_token,
    "uk_nhs": _stdnum("gb.nhs"),
    "us_ssn": _us_ssn,
}
