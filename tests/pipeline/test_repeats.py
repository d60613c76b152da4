"""A text that has been seen before, or is large, is guarded as any other."""

import os
import subprocess
import sys
import threading

import pytest

from guards.detect.scan_cache import ScanCache, digest_of
from guards.detect.scanner import Scanner
from tests.support.harness import Harness
from tests.support.servers import wait_until
from tests.support.wire import JSON, OpenAI

FILLER = "An ordinary line of 1234567 characters.\n"
HISTORY = FILLER * 110  # enough to be remembered


@pytest.mark.parametrize("lines", [10, 100, 20_000])
@pytest.mark.parametrize("value", ["ada@example.com", "ada%40example.com", "password=tr0ub4dor"])
def test_a_text_is_masked_alike_every_time(default_guard, lines, value):
    text = f"{FILLER * lines}{value}\n{FILLER}"
    expected = f"{FILLER * lines}{default_guard.masked(value)}\n{FILLER}"
    assert expected != text and [default_guard.masked(text) == expected for _ in range(3)] == [True] * 3


@pytest.mark.parametrize("lines", [10, 20_000])
def test_a_text_is_denied_every_time(default_guard, lines):
    assert [default_guard.denies(FILLER * lines + end) for end in ("", "bluebird") * 2] == [False, True] * 2


def test_a_refused_turn_is_withheld_every_time(default_guard):
    request = OpenAI.request(f"{HISTORY}bluebird", "Refused.", "Never mind")
    assert [b"bluebird" in default_guard.send(request).forwarded for _ in range(2)] == [False, False]


def test_history_that_was_clean_is_masked_once_its_value_is_known(default_guard):
    earlier = HISTORY + "tr0ub4dor"
    assert default_guard.masked(earlier) == earlier
    assert b"tr0ub4dor" not in default_guard.send(OpenAI.request(earlier, "Yes?", "password=tr0ub4dor")).forwarded


def test_what_one_route_let_pass_says_nothing_about_another():
    lax = {"match": {"host": "lax.test"}, "mask": {"skip": ["email"]}, "deny": {"words": []}}
    guard = Harness({"deny": {"words": ["bluebird"]}, "routes": [lax]})
    for end in ("ada@example.com", "bluebird"):
        request = OpenAI.request(HISTORY + end)
        assert guard.send(request, host="lax.test").json == request
    assert "ada@" not in guard.masked(HISTORY + "ada@example.com") and guard.denies(HISTORY + "bluebird")


def test_only_a_large_request_is_scanned_off_the_event_loop(default_guard, monkeypatch):
    threads = []
    monkeypatch.setattr(Scanner, "scan", lambda *_: threads.append(threading.current_thread()) or {})
    default_guard.masked(FILLER)
    default_guard.masked(FILLER * 20_000)
    assert threads[0] is not threads[-1]


def test_a_replacement_shows_its_groups_every_time():
    rule = {"name": "mail", "regex": r"\w+@(?P<host>\S+)", "type": "replace", "value": "**@$host"}
    guard = Harness({"mask": {"packs": [], "rules": [rule]}})
    assert [guard.masked(HISTORY + "ada@example.com") for _ in range(2)] == [HISTORY + "**@example.com"] * 2


def test_a_path_that_passed_is_guarded_once_its_headers_name_a_format(default_guard):
    call = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"arguments": {"q": "bluebird"}}}
    sent = [default_guard.send(call, "/tools", JSON | extra) for extra in ({}, {"mcp-session-id": "1"}, {})]
    assert [each.reply is not None for each in sent] == [False, True, False]


def test_many_values_are_masked_where_a_long_text_repeats_them(default_guard):
    values = [f"tr0ub4dor{number}x" for number in range(20)]
    masked = default_guard.masked("".join(f"password={each}\n" for each in values) + FILLER * 3000 + " ".join(values))
    assert "tr0ub4dor" not in masked and masked.count("PASSWORD_") == 40


def test_a_long_history_that_held_no_value_is_masked_once_there_is_a_new_one(default_guard):
    history = [f"{FILLER * 100}{number} tr0ub4dor" for number in range(10)]
    for _ in range(2):
        assert default_guard.send(OpenAI.request(*history, "ada@example.com")).forwarded.count(b"tr0ub4dor") == 10
    sent = default_guard.send(OpenAI.request(*history, "ada@example.com password=tr0ub4dor"))
    assert sent.forwarded.count(b"PASSWORD_") == 11


@pytest.mark.once
def test_values_and_words_are_found_in_every_part_of_some_megabytes(default_guard):
    turns = [f"{FILLER * 7000}user{number}@example.com" for number in range(11)]
    masked = [message["content"] for message in default_guard.send(OpenAI.request(*turns)).json["messages"]]
    assert [text.removeprefix(FILLER * 7000)[:6] for text in masked[-11:]] == ["EMAIL_"] * 11
    assert default_guard.send(OpenAI.request(*(f"{turn}." for turn in turns), "Yes?", "bluebird")).reply


@pytest.mark.parametrize("more", [0, 300], ids=["short list", "long list"])
@pytest.mark.parametrize("others", [{}, {"wait...": "wait…"}, {"jay": "Jay"}], ids=["alone", "dots", "short word"])
@pytest.mark.once
def test_words_are_denied_once_the_faster_searches_have_been_compiled(more, others):
    words = ["bluebird", *others, *(f"jabberwock{number}" for number in range(more))]
    guard = Harness({"deny": {"words": words, "lists": []}})
    policy = guard.policies.default
    assert not guard.denies(FILLER * 60_000)
    wait_until(lambda: policy.words.sieve._first and policy.scanner._prefilter.marks)
    for word in ("BlueBird", "blue\u200bbird", "blue\x01bird", "ｂluebird", *others.values()):
        for _ in range(2):
            assert guard.send(OpenAI.request(f"é {HISTORY}", HISTORY, f"{HISTORY}ada@example.com {word}")).reply, word
        assert guard.denies(word), word
    assert "EMAIL_" in guard.masked(f"{HISTORY}bluebirds… ada@example.com")


UPSTREAM = {"match": {"host": "model.test"}, "upstream": {"url": "http://127.0.0.1:1/", "body": {"n": 2}}}


@pytest.mark.parametrize("config", [{"mask": {"hint": True}}, {"routes": [UPSTREAM]}])
def test_a_long_request_gets_the_other_changes_that_a_short_one_gets(config):
    guard = Harness(config)
    short, long = (guard.send(OpenAI.request(f"{FILLER * lines}ada@example.com")).json for lines in (0, 1000))
    long["messages"][-1]["content"] = long["messages"][-1]["content"].removeprefix(FILLER * 1000)
    assert long == short != OpenAI.request(OpenAI.prompt(short))


def test_what_was_seen_longest_ago_is_forgotten():
    seen, digests = ScanCache(100_000), [digest_of(str(number)) for number in range(1000)]
    for digest in digests:
        seen.put({digest: True}, 1000)
    known = seen.get(digests)
    assert all(known[-40:]) and not any(known[:-100])


def test_a_text_is_not_taken_for_a_wide_one_that_fills_memory_alike():
    narrow = f"{HISTORY} ada@example.com".ljust(2 * len(HISTORY))
    wide = narrow.encode().decode(f"utf-16-{sys.byteorder[0]}e")
    guard = Harness({})
    assert guard.masked(wide) == wide and "ada@" not in guard.masked(narrow)


@pytest.mark.parametrize("seed", ["0", "7", "random"])
def test_a_digest_cannot_be_foreseen_whatever_the_hash_seed(seed):
    code = "from guards.detect.scan_cache import digests_of; print(*digests_of(['a' * 5000, 'a' * 5000, 'b' * 5000]))"
    env = os.environ | {"PYTHONHASHSEED": seed}
    first, second = (subprocess.check_output([sys.executable, "-c", code], env=env).split() for _ in range(2))
    assert first[0] == first[1] != first[2] and set(first).isdisjoint(second)


@pytest.mark.parametrize("copies", [1, 60])
def test_copies_of_a_value_in_a_long_history_are_masked_at_every_turn(default_guard, copies):
    history = ["password=tr0ub4dor"]
    for turn in range(1, 16):
        history += f"{'é tr0ub4dor ' * copies}{turn}{HISTORY}", f"{turn} tr0ub4dor"
        sent = default_guard.send(OpenAI.request(*history)).forwarded
        assert b"tr0ub4dor" not in sent and sent.count(b"PASSWORD_") == 1 + turn * (copies + 1)
