"""Tells the patterns that cannot match without a run of digits.

They have no word to look for, so Hyperscan would go through the whole text once for each. It looks
for the run instead, and for them only on lines that have one.
"""

from guards.detect.prefilter.hyperscan import escaped
from guards.detect.prefilter.shapes import Character, Choice, Shape

_LENGTH, _GAP = 6, 2
_DIGITS, _SEPARATORS = frozenset(b"0123456789"), frozenset(b" .()-")
_OF_A_RUN = _DIGITS | _SEPARATORS
_DEPTH = 4  # of nested groups; the work doubles with each
_TURNS = 12  # of a repeat, that are followed one by one

DIGIT_RUN = rb"[0-9](?:[%b]{0,%d}[0-9]){%d}(?:[^0-9]|$)" % (escaped(_SEPARATORS), _GAP, _LENGTH - 1)
"""It matches after a number's last digit only: each match is a call into Python."""

_Runs = frozenset[tuple[int, int]]
"""The ways in which a match that has had no whole run can end so far: in so many digits, then separators."""
_NONE: _Runs = frozenset({(0, 0)})


def needs_digit_run(shape: Shape) -> bool:
    return not _after(shape, _NONE, 0)


def _after(shape: Shape, runs: _Runs, depth: int) -> _Runs:
    for part in shape:
        if not runs:
            break
        if isinstance(part, Character):
            runs = _after_character(part, runs)
        elif depth == _DEPTH:
            runs = _NONE
        elif isinstance(part, Choice):
            runs = frozenset().union(*[_after(option, runs, depth + 1) for option in part.options])
        else:
            for _ in range(min(part.low, _TURNS)):
                if runs == (runs := _after(part.body, runs, depth + 1)):
                    break
            for _ in range(part.high - min(part.low, _TURNS)):
                if runs == (runs := runs | _after(part.body, runs, depth + 1)):
                    break
    return runs


def _after_character(character: Character, runs: _Runs) -> _Runs:
    if character.leads or not character.codes <= _OF_A_RUN:
        return _NONE  # the worst that can happen, so the rest need not be followed
    after: set[tuple[int, int]] = set()
    if not character.codes.isdisjoint(_DIGITS):
        after.update((digits + 1, 0) for digits, _ in runs if digits + 1 < _LENGTH)
    if not character.codes.isdisjoint(_SEPARATORS):
        after.update((digits, gap + 1) if digits and gap < _GAP else (0, 0) for digits, gap in runs)
    return frozenset(after)
