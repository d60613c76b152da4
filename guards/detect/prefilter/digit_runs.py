"""Decides whether a pattern can match only where the text has a run of digits.

Such a pattern has no word to look for, so Hyperscan would go through the whole text once for each of them. The
prefilter looks for `DIGIT_RUN` instead, and for these patterns only on the lines that have one. A *run* is six
digits with at most two separators between one digit and the next, such as `123456` or `(12) 34-56`.

The strategy is to try to match the pattern's shape without ever completing a run:

1. Walk through the shape, and keep the set of unfinished runs in which a match could end so far.
2. A digit lengthens each of them. One that reaches six digits is complete, and leaves the set.
3. A third separator in a row, or any other character, starts the count again.
4. If the set is empty at the end, every match holds a run.

For example, `[0-9]{3}-[0-9]{4}` needs a run. `[0-9]{3}x[0-9]{4}` does not, because the `x` starts the count again.
"""

from typing import NamedTuple

from guards.detect.prefilter.hyperscan import escaped
from guards.detect.prefilter.shapes import Character, Choice, Repeat, Shape

_RUN_DIGITS = 6
_MAX_GAP = 2  # separators between two digits of a run
_DIGITS = frozenset(b"0123456789")
_SEPARATORS = frozenset(b" .()-")
_RUN_CHARACTERS = _DIGITS | _SEPARATORS
_MAX_DEPTH = 4  # of nested groups; the work doubles with each
_MAX_TURNS = 12  # how many of a repeat's required turns are followed one by one

DIGIT_RUN = rb"[0-9](?:[%b]{0,%d}[0-9]){%d}(?:[^0-9]|$)" % (escaped(_SEPARATORS), _MAX_GAP, _RUN_DIGITS - 1)
"""It matches only after a number's last digit, because each match costs a call into Python."""


class _Unfinished(NamedTuple):
    """The end of a text that has had no whole run: so many digits, and then so many separators."""

    digits: int
    gap: int


_States = frozenset[_Unfinished]
_NO_DIGITS = _Unfinished(digits=0, gap=0)
_START: _States = frozenset({_NO_DIGITS})


def needs_digit_run(shape: Shape) -> bool:
    return not _after_shape(shape, _START, depth=0)


def _after_shape(shape: Shape, states: _States, depth: int) -> _States:
    for part in shape:
        if not states:
            break
        if isinstance(part, Character):
            states = _after_character(part, states)
        elif depth == _MAX_DEPTH:
            states = _START
        elif isinstance(part, Choice):
            states = frozenset().union(*[_after_shape(option, states, depth + 1) for option in part.options])
        else:
            states = _after_repeat(part, states, depth + 1)
    return states


def _after_repeat(repeat: Repeat, states: _States, depth: int) -> _States:
    required_turns = min(repeat.low, _MAX_TURNS)
    for _ in range(required_turns):
        following = _after_shape(repeat.body, states, depth)
        if following == states:
            break
        states = following
    # Any further turn may be left out, so it can only add states.
    for _ in range(repeat.high - required_turns):
        following = states | _after_shape(repeat.body, states, depth)
        if following == states:
            break
        states = following
    return states


def _after_character(character: Character, states: _States) -> _States:
    if character.leads or not character.codes <= _RUN_CHARACTERS:
        return _START  # no state is further from a run, so the others need not be followed
    may_be_digit = not character.codes.isdisjoint(_DIGITS)
    may_be_separator = not character.codes.isdisjoint(_SEPARATORS)
    following: set[_Unfinished] = set()
    for digits, gap in states:
        if may_be_digit and digits + 1 < _RUN_DIGITS:
            following.add(_Unfinished(digits + 1, 0))
        if may_be_separator:
            run_goes_on = digits > 0 and gap < _MAX_GAP
            following.add(_Unfinished(digits, gap + 1) if run_goes_on else _NO_DIGITS)
    return frozenset(following)
