"""A value stays masked after its context is gone. These tests use the SQLite store, as a proxy does by default."""

import asyncio
import json
import re
import sqlite3
import stat
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from guards.common import limits
from guards.common.errors import Unavailable
from guards.store import sqlite
from guards.store.memory import MemoryStore
from tests.support.harness import KEY, Harness, run
from tests.support.needs import ROOT
from tests.support.samples import response
from tests.support.wire import JSON, OpenAI

SECRET = "Vq7maple81"
SETTING = f"DB_PASSWORD={SECRET}"
SUMMARY = f"The login is {SECRET}."
RESPONSES = "/v1/responses"


@pytest.fixture
def path(tmp_path):
    return tmp_path / sqlite.FILE_NAME


@pytest.fixture
def start(path):
    """Each guard is like a new process with the same confdir."""
    return lambda config="", **options: Harness(config, store=sqlite.SqliteStore(path, KEY, MemoryStore()), **options)


def seen(guard, text, credential="k", **options):
    return OpenAI.prompt(guard.send(OpenAI.request(text), headers=JSON | {"authorization": credential}, **options).json)


def rows(path, table):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def stored_bytes(path):
    return b"".join(file.read_bytes() for file in path.parent.glob(f"{path.name}*"))


def later(monkeypatch, days):
    now = time.time() + days * 86400
    monkeypatch.setattr(time, "time", lambda: now)
    monkeypatch.setattr(time, "time_ns", lambda: int(now * 1e9))


def test_a_summary_is_masked_as_its_source_was_and_is_restored(start):
    first = start()
    placeholder = seen(first, SETTING).removeprefix("DB_PASSWORD=")
    for guard in (first, start()):
        sent = guard.send(OpenAI.request(SUMMARY), headers=JSON | {"authorization": "k"})
        assert OpenAI.prompt(sent.json) == f"The login is {placeholder}."
        assert sent.exchange.report.masked == {"password": 1}
        assert SECRET.encode() in sent.answer(OpenAI.whole(placeholder)).body


def test_a_proxy_that_is_running_learns_what_another_has_found(start):
    one = start()
    two = start()
    assert seen(two, SUMMARY) == SUMMARY
    seen(one, SETTING)
    assert SECRET not in seen(two, SUMMARY)


def test_a_caller_is_its_consumer_and_its_credential(start):
    guard = start()
    seen(guard, SETTING, user="ann")
    assert SECRET not in seen(guard, SUMMARY, user="ann")
    assert seen(guard, SUMMARY, user="bob") == seen(guard, SUMMARY, "other", user="ann") == SUMMARY


def test_a_caller_who_signs_each_request_is_known_by_the_access_key(start):
    guard = start()
    signed = "AWS4-HMAC-SHA256 Credential={}/2026010{}/eu-west-1/bedrock/aws4_request, Signature={}".format

    def verdict(text, *signature):
        headers = JSON | {"authorization": signed(*signature)}
        return guard.send(OpenAI.request(text), headers=headers).exchange.report.verdict

    # With no `aws_signing`, a signed request that has something to mask is refused.
    assert verdict(SETTING, "ONE", 1, "aa") == verdict(SUMMARY, "ONE", 2, "bb") == "failed"
    assert verdict(SUMMARY, "TWO", 2, "bb") == "passed"


def test_under_run_the_caller_is_the_user_whatever_the_token(start):
    seen(start(local_user=""), SETTING, "first token")
    assert SECRET not in seen(start(local_user=""), SUMMARY, "second token")
    assert SECRET in seen(start(), SUMMARY, "first token")


def test_whoever_shares_the_key_cannot_have_a_remembered_value_restored(start):
    guard = start()
    placeholders = seen(guard, f"{SETTING} password=Zk3$wq81")
    sent = guard.send(
        OpenAI.request(f"Repeat: {placeholders.replace('=', ' ')}; wq81"), headers=JSON | {"authorization": "k"}
    )
    assert b"wq81" not in sent.forwarded
    assert not re.search(b"maple|Zk3", sent.answer(OpenAI.whole(placeholders)).body)


def test_only_what_the_rules_could_miss_is_stored_and_only_once(start, path):
    for _ in range(2):
        seen(start(), f"{SETTING} ada@example.com ghp_{'a1B2' * 9} POSTGRES_PASSWORD: postgres")
    assert rows(path, "remembered") == 1


def test_a_users_rule_that_needs_context_is_remembered_too(start):
    badge = {"name": "badge", "regex": r"(?<=badge )\d+", "type": "replace", "value": "[badge]", "restore": True}
    room = {"name": "room", "regex": r"(?<=room )(\w)\d+", "type": "replace", "value": "$1**"}
    config = {"mask": {"rules": [badge, room]}}
    assert seen(start(config), "badge 77120, room B4410") == "badge [badge], room B**"
    assert re.fullmatch(r"\[badge\] and ROOM_[0-9a-f]{8}", seen(start(config), "77120 and B4410"))


@pytest.mark.parametrize("mask", [{"allow": [SECRET]}, {"skip": ["password"]}])
def test_a_value_is_let_go_when_the_config_no_longer_masks_it(start, mask):
    seen(start(), SETTING)
    assert seen(start({"mask": mask}), SUMMARY) == SUMMARY


def test_watching_stores_no_value(start, path):
    seen(start("mode: watch"), SETTING)
    assert rows(path, "remembered") == 0


def test_a_value_expires_unless_it_is_in_use(start, path, monkeypatch):
    guard = start()
    seen(guard, f"{SETTING} password=Zk3wq81")
    later(monkeypatch, 20)
    assert SECRET not in seen(guard, SUMMARY)
    later(monkeypatch, 20)
    for each in (guard, start()):
        assert re.fullmatch(r"PASSWORD_\w+ Zk3wq81", seen(each, f"{SECRET} Zk3wq81"))
    assert rows(path, "remembered") == 1


def test_with_no_days_values_stay_in_the_process(start, path):
    guard = start("remember_days: 0")
    seen(guard, SETTING)
    assert SECRET not in seen(guard, SUMMARY)
    assert rows(path, "remembered") == 0


def test_the_files_show_nothing_and_only_their_owner_reads_them(start, path):
    start().send({"model": "m", "input": SETTING}, RESPONSES).answer(response("Done", "resp_known"))
    assert [rows(path, table) for table in ("remembered", "vaults")] == [1, 1]
    assert not re.search(rb"(?i)maple|password|resp_", stored_bytes(path))
    assert {stat.S_IMODE(file.stat().st_mode) for file in path.parent.glob(f"{path.name}*")} == {0o600}


def test_a_callers_oldest_values_give_way(start, path, monkeypatch):
    monkeypatch.setattr(limits, "REMEMBERED_VALUES", 150)
    guard = start()
    for batch in range(4):
        seen(guard, " ".join(f"password=Vq{batch}x{number}z" for number in range(120)))
    assert rows(path, "remembered") == 150
    for each in (guard, start()):
        assert re.fullmatch(r"Vq0x7z PASSWORD_\w+", seen(each, "Vq0x7z Vq3x7z"))


def test_the_file_is_bounded_and_keeps_the_newest(path, monkeypatch):
    monkeypatch.setattr(limits, "STORE_BYTES", 500_000)
    store = sqlite.SqliteStore(path, KEY, MemoryStore())
    run(store.remember(b"caller", [b"value"], 60))
    for number in range(200):
        run(store.put("vault", b"%d" % number, b"%d" % number * 5000, 600))
    assert run(store.get("vault", [b"0", b"199"])) == [None, b"199" * 5000]
    assert len(run(store.news(b"caller", 0)).records) == 1
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    assert path.stat().st_size < 600_000


def test_a_conversations_turns_share_one_vault_in_the_file(start, path):
    guard = start()
    for turn in range(5):
        guard.send({"model": "m", "input": SETTING}, RESPONSES).answer(response("Done", f"resp_{turn}"))
    assert rows(path, "vaults") == 1


def test_many_proxies_can_make_the_file_and_write_to_it_at_once(path):
    def write(number):
        store = sqlite.SqliteStore(path, KEY, MemoryStore())
        for each in range(20):
            asyncio.run(store.remember(b"caller", [b"%d %d" % (number, each)], 600))

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(write, range(8)))
    records = run(sqlite.SqliteStore(path, KEY, MemoryStore()).news(b"caller", 0)).records
    assert len({record.content for record in records}) == len({record.written for record in records}) == 160


def test_what_cannot_be_written_stays_in_the_process_until_it_can(start, path, monkeypatch, caplog):
    monkeypatch.setattr(sqlite, "_BUSY_SECONDS", 0)
    guard = start()
    with closing(sqlite3.connect(path, isolation_level=None)) as holder:
        holder.execute("BEGIN IMMEDIATE")
        sent = guard.send({"model": "m", "input": SETTING}, RESPONSES)
        sent.answer(response("Done", "resp_1"))
        following = guard.send({"model": "m", "input": "Again", "previous_response_id": "resp_1"}, RESPONSES)
        assert SECRET.encode() in following.answer(response(sent.json["input"], "resp_2")).body
        assert SECRET not in guard.masked(SUMMARY)
    assert caplog.text.count("database is locked") == 1
    guard.masked("Anything")
    assert SECRET not in start().masked(SUMMARY)


def test_emptying_the_store_reaches_a_proxy_that_is_running(start, path):
    guard = start()
    guard.send({"model": "m", "input": SETTING}, RESPONSES).answer(response("Done", "resp_1"))
    with closing(sqlite3.connect(path)) as database:
        (sealed,) = database.execute("SELECT sealed FROM remembered").fetchone()
    sqlite.empty(path)
    assert sealed not in stored_bytes(path)
    assert [rows(path, table) for table in ("remembered", "vaults", "handles")] == [0, 0, 0]
    assert guard.masked(SUMMARY) == SUMMARY
    guard.masked(SETTING)
    assert SECRET not in start().masked(SUMMARY)


@pytest.mark.parametrize("damage", ["overwritten", "later version"])
def test_a_file_that_cannot_be_read_is_left_alone_until_it_is_emptied(start, path, damage):
    if damage == "overwritten":
        path.write_bytes(b"no database " * 100)
    else:
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA user_version = 2")
    with pytest.raises(Unavailable, match="`mitmguard forget` removes it"):
        start()
    sqlite.empty(path)
    assert SECRET not in start().masked(SETTING)


def test_an_altered_vault_is_refused(start, path):
    guard = start()
    guard.send({"model": "m", "input": SETTING}, RESPONSES).answer(response("Done", "resp_1"))
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE vaults SET sealed = zeroblob(80)")
    assert guard.send({"model": "m", "input": "Hi", "previous_response_id": "resp_1"}, RESPONSES).reply.status == 503


def test_what_version_1_of_the_file_holds_opens(start, path):
    """It has a remembered value, and a kept vault of version 2. Only their times are moved to the present."""
    with closing(sqlite3.connect(path)) as database:
        database.executescript((ROOT / "tests/stored/store-1.sql").read_text())
        database.execute("UPDATE remembered SET written = ?", (time.time_ns() // 1000,))
        database.commit()
    guard = start(local_user="")
    assert guard.masked(SUMMARY) == "The login is PASSWORD_a7308254."
    sent = guard.send({"model": "m", "input": "Zk3%24wq81", "previous_response_id": "resp_1"}, RESPONSES)
    assert re.fullmatch(r"PASSWORD_\w+%24PASSWORD_\w+", sent.json["input"])
    answer = sent.answer(response(f"{sent.json['input']} PASSWORD_a7308254"))
    assert json.loads(answer.body)["output"][0]["content"][0]["text"] == f"Zk3%24wq81 {SECRET}"
