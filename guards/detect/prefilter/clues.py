"""The part of a shape that is worth searching for, written for Hyperscan.

Any stretch of a shape matches inside each match of the whole. Hyperscan skips fastest to one that
begins with rare characters, and compiles a short one fastest. The estimates here bear on speed alone.
"""

import math
from functools import lru_cache

from guards.detect.prefilter.shapes import Character, Choice, Repeat, Shape

_COMMON = 0.019  # the share of a text's characters above which a class is no use for skipping
_RARE = 1e-6  # the chance of a match at one place, below which a clue says enough
_AMPLE = 1e-20  # and below which it is cut off; far lower, since digits come in runs
_MAX_COUNT = 12


@lru_cache(maxsize=4096)
def _share(character: Character) -> float:
    shares = (
        0.2 if code == 32 else 0.02 if chr(code).islower() else 0.002 if chr(code).isupper() else 0.0015
        for code in character.codes
    )
    return min(sum(shares) + 0.02 * len(character.leads), 1)


def _chance(shape: Shape) -> float:
    return math.prod(map(_part_chance, shape))


def _part_chance(part: Character | Choice | Repeat) -> float:
    if isinstance(part, Character):
        return _share(part)
    if isinstance(part, Choice):
        return min(sum(map(_chance, part.options)), 1)
    return _chance(part.body) ** min(part.low, _MAX_COUNT)


def _begins_rarely(shape: Shape) -> bool:
    first = shape[0] if shape else None
    if isinstance(first, Choice):
        return all(map(_begins_rarely, first.options))
    if isinstance(first, Repeat):
        return first.low > 0 and _begins_rarely(first.body)
    is_word = len(shape) > 1 and all(isinstance(part, Character) and _share(part) < 2 * _COMMON for part in shape[:2])
    return is_word or (first is not None and _share(first) < _COMMON)


def _from_rare_start(shape: Shape, after: float = 1) -> Shape:
    """`after` is the chance of what follows the shape."""
    second_best: Shape = []
    for at, part in enumerate(shape):
        if at and _chance(shape[at:]) * after > _RARE:
            break
        if isinstance(part, Choice):
            rest = _chance(shape[at + 1 :]) * after
            part = Choice([_from_rare_start(option, rest) for option in part.options])
        if _begins_rarely([part, *shape[at + 1 : at + 2]]):
            # A class is no faster to skip to without the one before it, which rules out much.
            is_class = at and isinstance(part, Repeat) and len(part.body) == 1 and isinstance(shape[at - 1], Repeat)
            return [*shape[at - 1 : at if is_class else 0], part, *shape[at + 1 :]]
        if isinstance(part, Repeat) and 1 < part.low <= _MAX_COUNT and len(part.body) > 1:
            unrolled = [*part.body, Repeat(part.body, part.low - 1, part.high - 1), *shape[at + 1 :]]
            return _from_rare_start(unrolled, after)
        if isinstance(part, Character) and _share(part) < 2 * _COMMON:
            second_best = second_best or shape[at:]
    return second_best or shape


def _to_ample_end(shape: Shape, before: float = 1) -> Shape:
    """At the end, a repeat need not go past its least count."""
    kept: Shape = []
    for part in shape:
        kept.append(part)
        if before * _chance(kept) < _AMPLE:
            break
    while kept and _part_chance(kept[-1]) == 1:
        kept.pop()
    if kept and isinstance(last := kept[-1], Repeat):
        kept[-1] = Repeat(last.body, min(last.low, _MAX_COUNT), min(last.low, _MAX_COUNT))
    elif kept and isinstance(last := kept[-1], Choice):
        kept[-1] = Choice([_to_ample_end(option, before * _chance(kept[:-1])) for option in last.options])
    return kept


@lru_cache(maxsize=4096)
def _write_character(character: Character) -> str:
    codes, leads = ("[" + "".join(f"\\x{code:02x}" for code in sorted(each)) + "]" for each in character)
    wide = rf"{leads}[\x80-\xbf]+"
    return codes if not character.leads else f"(?:{codes}|{wide})" if character.codes else f"(?:{wide})"


def _write(shape: Shape) -> str:
    out = []
    for part in shape:
        if isinstance(part, Character):
            out.append(_write_character(part))
        elif isinstance(part, Choice):
            out.append("(?:" + "|".join(map(_write, part.options)) + ")")
        else:
            is_few = part.high <= 4 or part.low == part.high <= _MAX_COUNT
            count = f"{part.low},{part.high}" if is_few else f"{min(part.low, _MAX_COUNT)},"
            out.append(f"(?:{_write(part.body)}){{{count}}}")
    return "".join(out)


def clue_to(shape: Shape) -> bytes:
    """Empty where the shape gives none."""
    shape = _to_ample_end(_from_rare_start(shape))
    return _write(shape).encode() if _chance(shape) < 1 else b""
