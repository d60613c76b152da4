"""Picks the part of a shape that is worth searching for, its *clue*, and writes it as a Hyperscan pattern.

Any stretch of a shape matches inside each match of the whole, so any stretch is a correct clue. The estimates in
this file only affect speed.

The strategy:

1. Estimate how likely each part of the shape is to match at one offset of ordinary text.
2. Drop parts from the start until the rest begins with rare characters, because Hyperscan skips fastest to those.
   Stop early if the rest would match too often.
3. Drop parts from the end once a match by chance is unlikely enough, because a short pattern compiles fastest.
4. Write what is left with small counts in its repeats.

For example, the clue to `[a-z]+_KEY_[0-9]{40}` is `_KEY_[0-9]{12}`.
"""

import math
from functools import lru_cache

from guards.detect.prefilter.shapes import Character, Choice, Repeat, Shape

_COMMON_SHARE = 0.019  # a class that has a larger share of a text's characters is no use for skipping
_RARE_CHANCE = 1e-6  # a clue is selective enough if its chance to match at one offset is below this
_AMPLE_CHANCE = 1e-20  # a clue is cut off below this chance, which is far lower because digits come in runs
_MAX_COUNT = 12  # the largest count that a repeat in a clue has


def _byte_share(code: int) -> float:
    if code == ord(" "):
        return 0.2
    if chr(code).islower():
        return 0.02
    if chr(code).isupper():
        return 0.002
    return 0.0015


@lru_cache(maxsize=4096)
def _share(character: Character) -> float:
    """Estimates the share of an ordinary text's characters that are in this class."""
    return min(sum(map(_byte_share, character.codes)) + 0.02 * len(character.leads), 1)


def _chance(shape: Shape) -> float:
    """Estimates the chance that the shape matches at one offset of ordinary text."""
    return math.prod(map(_part_chance, shape))


def _part_chance(part: Character | Choice | Repeat) -> float:
    if isinstance(part, Character):
        return _share(part)
    if isinstance(part, Choice):
        return min(sum(map(_chance, part.options)), 1)
    return _chance(part.body) ** min(part.low, _MAX_COUNT)


def _is_narrow(part: Character | Choice | Repeat) -> bool:
    """Whether the part is a character about as rare as one letter in either case."""
    return isinstance(part, Character) and _share(part) < 2 * _COMMON_SHARE


def _begins_rarely(shape: Shape) -> bool:
    if not shape:
        return False
    first = shape[0]
    if isinstance(first, Choice):
        return all(map(_begins_rarely, first.options))
    if isinstance(first, Repeat):
        return first.low > 0 and _begins_rarely(first.body)
    is_word = len(shape) > 1 and all(map(_is_narrow, shape[:2]))
    return is_word or _share(first) < _COMMON_SHARE


def _trim_start(shape: Shape, chance_after: float = 1) -> Shape:
    """Drops the parts before the first rare one. `chance_after` is the chance of what follows the shape."""
    second_best: Shape = []
    for index, part in enumerate(shape):
        if index and _chance(shape[index:]) * chance_after > _RARE_CHANCE:
            break
        rest = shape[index + 1 :]
        if isinstance(part, Choice):
            rest_chance = _chance(rest) * chance_after
            part = Choice([_trim_start(option, rest_chance) for option in part.options])
        if _begins_rarely([part, *rest[:1]]):
            is_repeated_class = isinstance(part, Repeat) and len(part.body) == 1
            follows_repeat = index > 0 and isinstance(shape[index - 1], Repeat)
            if is_repeated_class and follows_repeat:
                # Hyperscan skips to a class no faster without the repeat before it, and that repeat rules out much.
                return [shape[index - 1], part, *rest]
            return [part, *rest]
        if isinstance(part, Repeat) and len(part.body) > 1:
            if 1 < part.low <= _MAX_COUNT:
                # The rare part may be inside the repeat, so its first turn is written out.
                unrolled = [*part.body, Repeat(part.body, part.low - 1, part.high - 1), *rest]
                return _trim_start(unrolled, chance_after)
        elif _is_narrow(part) and not second_best:
            second_best = shape[index:]
    return second_best or shape


def _trim_end(shape: Shape, chance_before: float = 1) -> Shape:
    """Drops the parts that a clue does not need at its end. `chance_before` is that of what precedes the shape."""
    kept: Shape = []
    for part in shape:
        kept.append(part)
        if chance_before * _chance(kept) < _AMPLE_CHANCE:
            break
    while kept and _part_chance(kept[-1]) == 1:
        kept.pop()
    if not kept:
        return kept
    last = kept[-1]
    if isinstance(last, Repeat):
        # Nothing follows this repeat, so it need not go past its least count.
        count = min(last.low, _MAX_COUNT)
        kept[-1] = Repeat(last.body, count, count)
    elif isinstance(last, Choice):
        chance_before_last = chance_before * _chance(kept[:-1])
        kept[-1] = Choice([_trim_end(option, chance_before_last) for option in last.options])
    return kept


def _write_class(codes: frozenset[int]) -> str:
    return "[" + "".join(f"\\x{code:02x}" for code in sorted(codes)) + "]"


@lru_cache(maxsize=4096)
def _write_character(character: Character) -> str:
    single_byte = _write_class(character.codes)
    if not character.leads:
        return single_byte
    multibyte = rf"{_write_class(character.leads)}[\x80-\xbf]+"
    if not character.codes:
        return f"(?:{multibyte})"
    return f"(?:{single_byte}|{multibyte})"


def _write(shape: Shape) -> str:
    written = []
    for part in shape:
        if isinstance(part, Character):
            written.append(_write_character(part))
        elif isinstance(part, Choice):
            written.append("(?:" + "|".join(map(_write, part.options)) + ")")
        else:
            keeps_bounds = part.high <= 4 or part.low == part.high <= _MAX_COUNT
            count = f"{part.low},{part.high}" if keeps_bounds else f"{min(part.low, _MAX_COUNT)},"
            written.append(f"(?:{_write(part.body)}){{{count}}}")
    return "".join(written)


def clue_to(shape: Shape) -> bytes:
    """Returns the clue as a Hyperscan pattern. It is empty if the shape would rule out nothing."""
    shape = _trim_end(_trim_start(shape))
    return _write(shape).encode() if _chance(shape) < 1 else b""
