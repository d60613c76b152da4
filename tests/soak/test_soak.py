import asyncio

from tests.soak.callers import KINDS
from tests.soak.soaking import soak


def test_a_short_soak(tmp_path):
    outcome = asyncio.run(soak(tmp_path, 2000, 200, pause=2))
    assert (outcome.leaks, outcome.mismatches, outcome.done.total()) == (0, [], 2000)
    assert outcome.done.keys() == KINDS.keys()
