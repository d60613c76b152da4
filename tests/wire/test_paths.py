"""JSONPaths: which library reads a path, and which places it selects."""

import copy
import subprocess
import sys

import jsonpath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from guards.wire.paths import compile_path, select
from tests.support.harness import Harness

CHAT = {
    "messages": [
        {"role": "system", "content": "s"},
        {"role": "user", "content": "u"},
        {"role": "assistant", "content": "a"},
    ],
    "tools": {"x": {"role": "user", "content": "t"}, "y": 1},
}
SYSTEM, USER, ASSISTANT = (("messages", turn, "content") for turn in range(3))
TOOL = ("tools", "x", "content")

DIALECT = {
    '$.messages[?role="user"].content': [USER],
    "$.messages[?role=user].content": [USER],
    '$.messages[?(@.role="user" & @.content="u")].content': [USER],
    '$.messages[?role=~"^(sys|ass)"].content': [SYSTEM, ASSISTANT],
    "$.messages[?role=$.tools.x.role].content": [USER],
    "$.messages[?role.`len` = 4].content": [USER],
    "$.messages.[*].content": [SYSTEM, USER, ASSISTANT],
    "$.messages.[-1].content": [ASSISTANT],
    "$.messages.[-3,-4,3].content": [SYSTEM],
    "$.messages.[-2:].content": [USER, ASSISTANT],
    "$.messages.[::-2].content": [ASSISTANT, SYSTEM],
    '$.tools[?role="user"].content': [TOOL],
    '$..[?role="user"].content': [USER, TOOL],
    "$.tools.[*]": [("tools", "x"), ("tools", "y")],
    "$.tools.y.[*]": [],
    "$.tools.x.content.[0]": [],
    "$.tools.x.role.`parent`.content": [TOOL],
    "$.tools.* where role": [("tools", "x")],
    "$.tools.* wherenot role": [("tools", "y")],
    "($.messages.[0].content) | ($.tools.y)": [SYSTEM, ("tools", "y")],
    "`this`": [("messages",), ("tools",)],
    "$.tools.`parent`": [("messages",), ("tools",)],
    "$.`parent`": [],
}


def places(expression, document):
    before = copy.deepcopy(document)
    selected = list(select(document, [compile_path(expression)]))
    assert document == before
    return selected


@pytest.mark.parametrize(("expression", "expected"), DIALECT.items())
def test_a_path_written_for_jsonpath_ng_selects_its_places(expression, expected):
    assert places(expression, CHAT) == expected


def test_keys_that_look_like_syntax_are_plain_keys():
    document = {"*": {"k": 1}, "a.b": {"k": 1}, "0": {"k": 1}, "": {"k": 1}, "other": {"k": 2}}
    assert places("$[?k=1].k", document) == [("*", "k"), ("a.b", "k"), ("0", "k"), ("", "k")]


KEYS = st.sampled_from(["messages", "tools", "role", "content", "x", "y", "*"])
DOCUMENTS = st.recursive(
    st.sampled_from(["user", "", 0, 1.5, True, None]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
)
ODD = ["$..[?@.x * @.y > 0]", "$..[?@.`sorted`]", "$..`parent`", "$..[-1].`this`", "$..[?@.`sub(/u/, v)` = 'vser']"]
COMPILED = [compile_path(expression) for expression in [*DIALECT, *ODD]]


@given(DOCUMENTS)
def test_every_place_is_in_the_document_which_stays_as_it_was(document):
    before = copy.deepcopy(document)
    for place in select(document, COMPILED):
        node = document
        for step in place:
            assert isinstance(node, dict | list)
            assert step in (node if isinstance(node, dict) else range(len(node)))
            node = node[step]
    assert document == before


def test_a_comparison_of_mixed_types_loses_no_match():
    items = [{"n": 2}, {"n": "x"}, {"n": None}, {"n": [1]}, {"n": {}}, "n", {"n": 0}, {"n": 3}]
    assert places("$.[*][?n > 1]", [items]) == [(0, 0), (0, 7)]


@pytest.mark.parametrize(
    ("expression", "items", "expected"),
    [
        ("$[?@.n * 1.5 > 3]", [{"n": 4}, {"n": 10**400}, {"n": 1}, {"n": "x"}, {"n": 9}], [0, 1, 4]),
        ("$[?@.n * 1.5 > 3 && a = 2]", [{"a": 1, "n": 10**400}, {"a": 2, "n": 10**400}], [1]),
        ("$[?@.`sub(/a/, b)` = 'b']", ["a", 5, "c", "a"], [0, 1, 3]),
        ("$[*] where `sorted`", [[2, 1], [1, "a"], 5], [0, 1]),
        ("$[*] wherenot `sorted`", [[2, 1], [1, "a"], 5], [1, 2]),
    ],
)
def test_an_element_whose_condition_raises_is_selected_beside_the_matches(expression, items, expected):
    assert places(expression, items) == [(index,) for index in expected]


@pytest.mark.parametrize(
    "expression",
    ["messages[*].content", "$.messages[1].content | $.tools", "$..content & $.tools..content", ".tools", "$.tools "],
)
def test_a_lax_path_selects_at_least_what_python_jsonpath_does(expression):
    expected = {match.parts for match in jsonpath.finditer(expression, CHAT)}
    assert expected
    assert expected <= set(places(expression, CHAT))


def test_a_path_that_both_libraries_read_selects_the_union():
    # Only python-jsonpath reads the escape, and only jsonpath-ng takes a string for a regular expression.
    expression = r"$.a[?@.k == '\u0079' || @.k =~ 'x']"
    document = {"a": [{"k": "x"}, {"k": "y"}, {"k": "z"}]}
    assert jsonpath.findall(expression, document) == [{"k": "y"}]
    assert places(expression, document) == [("a", 1), ("a", 0)]


def test_a_standard_path_does_not_import_jsonpath_ng():
    code = "import sys, guards.wire.paths as p; p.compile_path('$.a[*]'); assert 'jsonpath_ng' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("$.[", ""),
        ('$.a[?role="user"', ""),
        ("$.a.`nothing`", ""),
        ("$.a.`split(x)`", ""),
        ("$.a.`sub(/(/, x)`", ""),
        ("$.a.`len`", "no place"),
        ("$.a.`keys`", "no place"),
        ("$.a.`path`", "no place"),
        ("$.a.`str()`", "no place"),
        ("$.a.`split(-, 0, 1)`", "no place"),
        ("$.a + $.b", "no place"),
        ("$.a[/n][0].text", "no place"),
        ("$.a[?b=~'(']", "regular expression"),
        ("$.a[?b=~5]", "regular expression"),
        ("($.a.[0]) & ($.b)", "&"),
        ('$.a[?role="user"].content | $.b', "separately"),
        pytest.param("$.`this`" + ".a" * 3000, "too many steps", id="long"),
    ],
)
def test_an_invalid_path_is_an_error_that_says_why(expression, cause):
    with pytest.raises(ValueError, match=f"^not a valid JSONPath: .*{cause}.*One looks like"):
        compile_path(expression)


@pytest.mark.parametrize(
    ("expression", "masked"),
    [
        ('$.messages[?role="user"].content', [False, True]),
        ("$.messages.[*].content", [True, True]),
        ("$.messages.[-1].content", [False, True]),
        ("$.messages[?@.n * 1.5 > 3].content", [True, False]),
        ("`this`", [True, True]),
    ],
)
def test_the_scope_masks_and_restores_what_such_a_path_selects(expression, masked):
    guard = Harness({"scope": {"formats": False, "jsonpath": [expression]}})
    addresses = ["ann.lee@northwind.io", "bob.ray@northwind.io"]
    messages = [{"role": "system", "content": addresses[0], "n": 10**400}, {"role": "user", "content": addresses[1]}]
    sent = guard.send({"messages": messages}, "/any")
    forwarded = [message["content"] for message in sent.json["messages"]]
    assert [text not in addresses for text in forwarded] == masked
    assert addresses[masked.index(True)].encode() in sent.answer({"echo": forwarded[masked.index(True)]}).body


def test_the_scope_denies_only_in_what_such_a_path_selects():
    guard = Harness({"scope": {"jsonpath": ['$.turns[?by="user"].text']}, "deny": {"words": ["bluebird"]}})
    assert guard.send({"turns": [{"by": "user", "text": "bluebird"}]}, "/any").reply
    assert not guard.send({"turns": [{"by": "bot", "text": "bluebird"}, {"by": "user", "text": "hi"}]}, "/any").reply


@pytest.mark.parametrize("path", ["$.b[0]", "$.b.~"])
def test_a_lax_match_is_a_real_place(path):
    guard = Harness({"scope": {"jsonpath": [path]}})
    assert guard.send({"b": {"0": "ada@example.com"}}, "/other").json["b"]["0"].startswith("EMAIL_")
