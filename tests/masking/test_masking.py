import json
import re

import pytest

from guards.common import shipped
from guards.config.load import load
from guards.detect import examples
from guards.detect.rules import Rule
from guards.masking.vault import Vault
from tests.support import higress
from tests.support.harness import Harness
from tests.support.wire import OpenAI

SHIPPED_RULES = [rule for pack in load(shipped.CONFIG).packs.values() for rule in pack.rules]


def with_rules(*rules):
    return Harness({"mask": {"packs": [], "rules": [{"name": "r"} | rule for rule in rules]}})


def echoed(guard, text, change=lambda masked: masked):
    sent = guard.send(OpenAI.request(text))
    answer = sent.answer(OpenAI.whole(change(OpenAI.prompt(sent.json))))
    return OpenAI.read_whole(json.loads(answer.body))[0]


@pytest.fixture(scope="module")
def documented():
    return Harness(higress.CONFIG)


@pytest.fixture(scope="module")
def uncutting():
    return Harness("mask: {punctuation: hidden}", remembers=False)


@pytest.mark.parametrize("rule", SHIPPED_RULES, ids=lambda rule: rule.name)
def test_each_shipped_rule_masks_its_examples_under_its_own_name(default_guard, uncutting, rule):
    assert rule.examples and rule.counterexamples
    rule.run_examples()
    for example in map(examples.fill, rule.examples):
        text = re.sub("[«»]", "", example)
        placeholder = rf"{rule.name.upper()}_[0-9a-f]{{8}}"
        around = re.split("(?s)«.*?»", example)
        assert re.split(placeholder, uncutting.masked(text)) == around
        in_pieces = rf"(?:{placeholder}|\W|%[0-9A-F]{{2}})+"
        assert re.fullmatch(in_pieces.join(map(re.escape, around)), default_guard.masked(text))
    for counterexample in map(examples.fill, rule.counterexamples):
        assert f"{rule.name.upper()}_" not in default_guard.masked(counterexample).replace(counterexample, "")


def test_every_shipped_rule_is_in_the_one_pass(default_guard, monkeypatch):
    monkeypatch.setattr(Rule, "matches", None)  # running any rule would now be a fault
    assert default_guard.masked("Plain words, 第 42 页.") == "Plain words, 第 42 页."


def test_placeholders_are_derived_as_released():
    # printf ada@example.com | openssl dgst -sha256 -hmac 'a key for tests'
    assert Harness("").masked("ada@example.com") == "EMAIL_c56a1204"
    assert with_rules({"regex": ".+", "type": "hash"}).masked("ada@example.com") == "c56a120419b88d89e1a2be5b9fcffae1"


def test_values_whose_short_digests_collide_get_different_placeholders():
    rule, vault = SHIPPED_RULES[0].compiled, Vault(b"key")
    placeholders = {vault.issue(str(number), rule) for number in range(200_000)}
    assert len(placeholders) == 200_000
    assert len({len(placeholder) for placeholder in placeholders}) == 2, "no collision was exercised"


def test_a_value_found_by_context_is_masked_everywhere_in_the_request(default_guard):
    request = OpenAI.request("first xtr0ub4dor!", "Use tr0ub4dor.", "password=tr0ub4dor", system="tr0ub4dor")
    assert b"tr0ub4dor" not in default_guard.send(request).forwarded


def test_a_value_is_masked_in_its_escaped_and_percent_encoded_spellings(default_guard):
    masked = default_guard.masked("""password='k9"zq/w' {"v": "k9\\"zq/w"} ?v=k9%22zq%2Fw""")
    assert "zq" not in masked


def test_a_short_password_is_not_masked_inside_a_longer_word(default_guard):
    assert re.fullmatch(r"password=(\w+) laxqzt \1_run", default_guard.masked("password=xqzt laxqzt xqzt_run"))


def test_allowed_values_and_skipped_rules_are_left_alone():
    guard = Harness("mask: {skip: [ip_address], allow: [Help@example.com]}")
    assert re.fullmatch(r"10.1.1.1 help@example.com EMAIL_\w+", guard.masked("10.1.1.1 help@example.com a@example.com"))


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        ("13800138000", "****"),
        ("110000000000000000 11000000000000000X 110000000000000", "**** **** ****"),
        ("1380013800012 1234567", "1380013800012 1234567"),
        ("a=1,12345@qq.com;", "a=1,****@qq.com;"),
        ("Write to admin@gmail.com.", "Write to ****@gmail.com."),
        (
            "邮箱admin@gmail.com地址192.168.0.1电话13800138000",
            "邮箱****@gmail.com地址***.***.***.***电话****",
        ),
        ("13800138000@qq.com", "****@qq.com"),
        ("std::vector fe80::1%eth0 is up", "std::vector ***.***.***.***%eth0 is up"),
        ("root@10.1.2.3", "****@***.***.***.***"),
    ],
)
def test_the_documented_grok_rules(documented, text, masked):
    assert documented.masked(text) == masked


def test_values_with_one_replacement_are_numbered_and_all_restored(documented):
    text = " ".join(f"10.0.0.{n}" for n in [*range(1, 25), 1])
    assert documented.masked(text).split()[:2] == ["***.***.***.***", "***.***.***.***(2)"]
    assert echoed(documented, text) == text


def test_numbers_stay_the_same_as_the_conversation_grows(documented):
    short, longer = (OpenAI.request(*turns, system="10.0.0.9") for turns in (["10.0.0.1"], ["10.0.0.1", "10.0.0.2"]))
    assert documented.send(short).json["system"] == documented.send(longer).json["system"]


def test_a_mask_that_is_not_restored_never_turns_into_another_value():
    star = {"type": "replace", "value": "****"}
    guard = with_rules(star | {"regex": "A\\d"}, star | {"regex": "B\\d", "restore": True})
    assert echoed(guard, "A1 B1 A2") == "**** B1 ****"
    assert echoed(guard, "B1 A1") == "B1 ****(2)"


def test_no_part_of_an_overlapped_match_is_left():
    guard = with_rules(*({"regex": p, "type": "replace", "value": v} for p, v in [("abc", "1"), ("bcdef", "2")]))
    assert guard.masked("-abcdef-") == "-12-"


def test_the_earlier_rule_wins_a_tie():
    guard = with_rules(*({"regex": "abc", "type": "replace", "value": v} for v in "12"))
    assert guard.masked("abc") == "1"


def test_a_replacement_takes_groups_by_name_and_number():
    rule = {"regex": r"%{IP}/(\d+)/(?<zone>\w)", "type": "replace", "value": "$1 ${zone}x $zone $$"}
    assert with_rules(rule).masked("10.0.0.1/24/b") == "24 bx b $"


def test_look_around_and_back_references_work():
    guard = with_rules({"regex": r"(?<=id:)(\w)\1+(?!x)", "type": "replace", "value": "#"})
    assert guard.masked("id:aaa id:ab bbb") == "id:# id:ab bbb"


def test_a_word_boundary_holds_beside_chinese_text():
    assert "123456" not in with_rules({"regex": r"\bCUST-\d{6}\b"}).masked("客户CUST-123456的订单")


@pytest.mark.parametrize("underscore", ["-", " ", "\\-"])
def test_a_placeholder_whose_underscores_have_changed_is_restored(default_guard, underscore):
    url = "redis://:Vq7maple81@cache"
    assert echoed(default_guard, url, lambda masked: masked.replace("_", underscore)) == url
    assert echoed(default_guard, url, lambda masked: masked.replace("_", underscore, 1).lower()) == url


def test_a_replacement_is_restored_only_with_its_own_underscores():
    guard = with_rules({"regex": "x1", "type": "replace", "value": "the_key", "restore": True})
    assert echoed(guard, "x1", lambda masked: f"{masked}, the key, the-key") == "x1, the key, the-key"


@pytest.mark.parametrize("change", [str.lower, str.upper, lambda text: text.replace("_", "\\_")])
def test_a_recased_or_escaped_placeholder_is_restored(default_guard, change):
    assert echoed(default_guard, "Ada@example.com", change) == "Ada@example.com"


def test_escaped_asterisks_are_restored_but_a_paths_backslash_stays(documented):
    assert echoed(documented, "a@b.co", lambda masked: masked.replace("*", "\\*")) == "a@b.co"
    assert echoed(documented, "C:\\a@b.co") == "C:\\a@b.co"


def test_a_rule_can_opt_out_of_restoring():
    assert re.fullmatch("R_[0-9a-f]{8}", echoed(with_rules({"regex": "x1", "restore": False}), "x1"))


def test_another_callers_placeholder_is_not_restored(default_guard):
    theirs = default_guard.masked("ada@example.com")
    assert echoed(default_guard, f"{theirs} bob@example.com") == f"{theirs} bob@example.com"
