"""Seeded properties. EXAMPLES=5000 searches for longer."""

import json
import re
from unittest import mock

import regex
from hypothesis import assume, given
from hypothesis import strategies as st

from guards.detect.passages import Passages
from guards.detect.prefilter.shapes import STAND_INS
from guards.detect.prefilter.unusual import unusual
from guards.detect.rules import Rule
from guards.detect.scanner import Scanner
from guards.detect.words import WordList, WordWatch
from guards.text.folding import fold, fold_characters
from guards.text.literals import Literals
from guards.text.surrogates import utf8, without_surrogates
from guards.text.texts import Texts
from guards.wire.json_body import JsonBody
from guards.wire.rewriting import rewrite
from guards.wire.slots import all_text, find_slots
from tests.support.harness import Harness
from tests.support.wire import COMPRESS, FORMATS, SSE, OpenAI, compress_each, cut, event

# No value of these rules can be spelt with a placeholder's characters or a request's structure.
RULES = [
    {"name": "customer", "regex": r"QX-\d{2,4}"},
    {
        "name": "mail",
        "regex": r"[жз]+@(?P<host>[фц]+)",
        "type": "replace",
        "value": "**@$host",
        "restore": True,
    },
    {"name": "host", "regex": r"ф+ц", "type": "replace", "value": "**", "restore": True},
    {"name": "quoted", "regex": r"(?s)§.{1,6}?§", "type": "hash"},
    {"name": "secret", "regex": r"pw=(?P<v>[Ωλ\"\\]*Ω)", "group": "v"},
    {"name": "gone", "regex": r"☎\d+", "type": "replace", "value": "[tel]"},
    {"name": "overlap", "regex": r"\d+Ж"},
]
VALUES = ["QX-12", "QX-345", "ж@ф", "зж@ф", "ж@фц", "фц", '§"\\\n§', "§😀§", 'pw=λ"\\Ω', "Ω", "☎1", "7Ж"]
NOISE = [
    *' \n"\\_*-.2(){}eE',
    "é",
    "😀",
    "你",
    "好",
    "\u200b",
    "ＢＡ",
    "ba",
    "d",
    "bad",
    "坏蛋",
    "坏",
    "糕",
    " word",
]
WORDS = ["bad", "bad word", "坏蛋", "😀😀", "dé"]

cuts = st.lists(st.integers(0, 10_000), max_size=40)


def mixed(parts, max_size=14):
    return st.lists(st.sampled_from(parts), max_size=max_size).map("".join)


def config(rules, words=()):
    deny = {
        "lists": [],
        "words": list(words),
        "exceptions": ["坏蛋糕", "好坏蛋", "not bad"],
        "message": "No.",
    }
    return {"mask": {"packs": [], "rules": rules}, "deny": deny}


some_rules = st.lists(st.sampled_from(RULES), min_size=1, unique_by=str)
texts = mixed(VALUES + NOISE) | st.text(max_size=10)


def said_by_model(data, masked):
    """Text made of the request's placeholders, whole, in part, re-cased and escaped."""
    escaped = re.sub(r"([*_(])", r"\\\1", masked)
    parts = [masked, masked.swapcase(), escaped, masked[: len(masked) // 2], *masked.split(" ")]
    return data.draw(st.lists(st.sampled_from(parts) | st.sampled_from(NOISE), max_size=8).map("".join))


@given(st.data(), st.sampled_from(FORMATS), some_rules, st.sets(st.sampled_from(WORDS)), mixed([*VALUES, " "]))
def test_a_stream_equals_the_whole(data, wire, rules, words, prompt):
    sent = Harness(config(rules, ["unsaid", *sorted(words)])).send(wire.request(prompt), wire.path)
    assume(sent.forwarded)
    text, argument = (said_by_model(data, wire.prompt(sent.json)) for _ in range(2))
    arguments = json.dumps({argument: [argument]}, ensure_ascii=data.draw(st.booleans()))
    whole = wire.read_whole(json.loads(sent.answer(wire.whole(text, [arguments])).body))

    events = wire.stream(cut(text, data.draw(cuts)), [cut(arguments, data.draw(cuts))])
    ending = data.draw(st.sampled_from([b"\n", b"\r\n", b"\r"]))
    events = [each.replace(b"\n", ending) for each in events]
    coding = data.draw(st.sampled_from(["identity", *COMPRESS]))
    body = b"".join(events if coding == "identity" else compress_each(coding, events))
    out = sent.stream(cut(body, data.draw(cuts)), SSE | {"content-encoding": coding}).replace(ending, b"\n")

    streamed_text, calls = wire.read_stream(out)
    assert wire.is_complete(out)
    if whole[0] == "No.":
        assert streamed_text.endswith("No.")
    else:
        assert (streamed_text, [json.loads(call) for call in calls]) == whole


@given(st.data(), some_rules, mixed([*VALUES, " "]))
def test_interleaved_choices_equal_their_wholes_however_the_upstream_stalls(data, rules, prompt):
    sent = Harness(config(rules, ["badly", "email"])).send(OpenAI.request(prompt))
    said = [said_by_model(data, OpenAI.prompt(sent.json)) for _ in range(2)]
    queues = [
        [
            *(OpenAI.chunk({"content": p}, index) for p in cut(text, data.draw(cuts))),
            OpenAI.chunk({}, index, "stop"),
        ]
        for index, text in enumerate(said)
    ]
    stream, out = sent.open(), b""
    with mock.patch("guards.pipeline.answer.queue.PATIENCE", 0):
        while pending := [queue for queue in queues if queue]:
            out += stream.feed(pending[data.draw(st.integers(0, len(pending) - 1))].pop(0))
            out += stream.resume() if data.draw(st.booleans()) else b""
    out += stream.feed(event("[DONE]")) + stream.end()
    for index, text in enumerate(said):
        whole = OpenAI.read_whole(json.loads(sent.answer(OpenAI.whole(text)).body))
        assert OpenAI.read_stream(out, index) == whole


@given(st.sampled_from(FORMATS), some_rules, st.lists(texts, min_size=3, max_size=3))
def test_no_masked_value_is_in_the_forwarded_bytes(wire, rules, parts):
    call = wire.whole(None, [json.dumps({parts[1]: parts[1]})])
    request = wire.request(parts[0])
    request["messages"] += [
        call.get("choices", [{"message": call}])[0]["message"],
        {"role": "user", "content": parts[2]},
    ]
    sent = Harness(config(rules)).send(request, wire.path)

    forwarded = json.dumps(sent.json, ensure_ascii=False)
    for rule, text in ((rule, text) for rule in rules for text in parts):
        for match in regex.finditer(rule["regex"], text):
            value = match[rule.get("group", 0)]
            once = json.dumps(value, ensure_ascii=False)[1:-1]
            assert once not in forwarded and json.dumps(once, ensure_ascii=False)[1:-1] not in forwarded


@given(st.lists(st.sampled_from([r for r in RULES if "value" not in r]), min_size=1, unique_by=str), texts, cuts)
def test_an_echo_comes_back_as_it_was_sent(rules, text, points):
    sent = Harness(config(rules)).send(OpenAI.request(text))
    assert OpenAI.read_stream(sent.stream(OpenAI.stream(cut(OpenAI.prompt(sent.json), points))))[0] == text


@given(st.sampled_from(FORMATS), mixed([*NOISE, "EMAIL_", "blue"]), cuts, cuts)
def test_a_stream_with_nothing_to_change_keeps_its_bytes(default_guard, wire, text, points, packets):
    body = b"".join(wire.stream(cut(text, points)))
    assert default_guard.send(wire.request("a@example.com"), wire.path).stream(cut(body, packets)) == body


@given(mixed([*NOISE, "not ", "\t", "ß", "ﬁ", "e\u0301"], 20), st.sets(st.sampled_from(WORDS), min_size=1), cuts)
def test_no_character_of_a_denied_word_is_ever_decided(text, chosen, points):
    words = WordList({"list": sorted(chosen)}, ["坏蛋糕", "好坏蛋", "not bad"])
    watch, decided = WordWatch(words), [0]
    for piece in cut(text, points):
        if not watch.denied:
            watch.feed(piece)
            decided.append(watch.decided)
    if not watch.denied:
        watch.feed("", final=True)
    with mock.patch("guards.detect.words._FEW", 0):  # without the shortcut for a few characters
        denied, begin = words.search(fold(text), 0, final=True)
    assert watch.denied == denied and decided == sorted(decided)
    assert len(fold(text[: watch.decided])) <= begin if denied else watch.decided == len(text)


ATOMS = [
    *("a", "K", "s", "é", "你", r"\.", ".", r"\d", r"\D", r"\w", r"\W", r"\s", r"\S", r"\u4f60", r"\p{Han}"),
    *("[a-f]", "[^a]", r"[^\W\d]", r"[^\S\n]", r"[\p{Lu}1]", r"[^\p{L}]", "[[:alpha:]]", "[ſ]", r"\R", r"\h"),
]
patterns = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: (
        st.builds("{}{}".format, inner, inner)
        | st.builds("(?:{}|{})".format, inner, inner)
        | st.builds(
            str.format,
            st.sampled_from(
                [
                    *("(?:{})+", "(?:{})?", "(?:{}){{2,7}}", "(?:{}){{,2}}", "(?i:{})", "(?s:{})", "(?>{})"),
                    *(
                        "(?={0}){0}",
                        "(?<!a){}",
                        r"\b{}$",
                        "^{}",
                        "(?m:^{}$)",
                        "(?P<g>{})(?P=g)",
                        r"({})\1",
                        "(?:{}){{e<=1}}",
                    ),
                ]
            ),
            inner,
        )
    ),
    max_leaves=4,
)


@given(
    st.lists(patterns, min_size=1, max_size=2),
    st.lists(mixed([*"aAkKKsSſıİéÉ你1٣_.@ \n\n\x1c\xa0", "\ud83d", "@@@-"], 12), min_size=10),
)
def test_scanning_by_lines_finds_what_one_search_would(parts, samples):
    try:
        rule = Rule("r", regex.compile("@@@-".join(parts)).pattern)  # a rare middle is searched for first
    except regex.error:
        assume(False)
    found = Scanner([rule]).scan(Passages(samples))
    for at, text in enumerate(samples):
        assert [f[:2] for f in found.get(at, [])] == [m.span() for m in rule.pattern.finditer(text) if m[0]]


numeric = st.lists(
    st.builds(
        "{}{}".format,
        st.sampled_from(["[0-9]"] * 4 + ["1", "[ -]", r"\.", "[0-9 ]", "x", "(?:[ .]?[0-9])", "(?:11|[0-9]-)", "\n"]),
        st.sampled_from(["", "", "?", "{2}", "{3}", "{2,4}", "{0,3}", "{5}", "{6}", "{14}"]),
    ),
    min_size=1,
    max_size=5,
).map("".join)


@given(numeric.flatmap(lambda pattern: st.tuples(st.just(pattern), st.from_regex(pattern, fullmatch=True))))
def test_a_rule_of_digits_is_run_wherever_it_matches(case):
    rule, text = Rule("r", case[0]), f"a\nb{case[1]}c\nd"
    found = Scanner([rule]).scan(Passages(["a", text])).get(1, [])
    assert [each[:2] for each in found] == [match.span() for match in rule.pattern.finditer(text) if match[0]]


@given(st.lists(mixed(["123456", "1234567", "pin", "PİN", "code", " ", "\n", "é", "x" * 70], 8), max_size=5))
def test_a_rule_of_digits_is_run_in_each_text_that_has_its_context(samples):
    rules = [Rule("a", "[0-9]{6}", context="pin"), Rule("b", "[0-9]{7}", context="code|pin\\s")]
    found = Scanner(rules).scan(Passages(samples))
    for at, text in enumerate(samples):
        assert [each[:2] for each in found.get(at, [])] == [m.span() for rule in rules for m in rule.matches(text)]


HIDING = [*NOISE, *"\t\x01\x1c\x85\u2028’…─.İſ", "B", "AD", "ß", "ss", "BAD", "WORDING"]


@given(
    st.lists(mixed(HIDING, 8)),
    st.sets(
        st.sampled_from([*WORDS, "ß", "b a", "bad wording", "badwording", "b’ad", "b...", "İ"]), min_size=1, max_size=3
    ),
    st.sampled_from([None, 0, 1, 3]),
    st.booleans(),
)
def test_the_fast_tests_never_hide_a_word(samples, chosen, patterns, in_one_pass):
    words = WordList({"list": sorted(chosen)})
    scanner = Scanner([Rule("r", "@@@")], words=words)
    with mock.patch("guards.detect.prefilter.word_sieve._PATTERNS", 200 if patterns is None else patterns):
        if in_one_pass:
            scanner.mark_words()
            assert scanner._prefilter.marks or patterns in (0, 1)
        if patterns is not None:
            words.sieve.compile_first()
    denied = {at: name for at, text in enumerate(samples) if (name := words.search(fold(text), 0, final=True)[0])}
    assert scanner.sift(Passages(samples)).denied == denied


def test_every_character_that_folds_or_has_a_stand_in_is_unusual():
    characters = [chr(code) for code in range(128, 0x110000) if code < 0x3000 or code % 50 == 0]
    usual = {each for each in characters if not list(unusual(utf8(each), [0]))}
    assert "’" in usual and usual.isdisjoint(STAND_INS)
    assert {each for each in usual if fold(each) != each} == {"…"}


@given(st.text(st.characters() | st.sampled_from("ÀÉÎÕÜßＡＢＣﬁ \u200b\ud83d"), min_size=30))
def test_a_text_folds_as_its_characters_do(text):
    assert fold_characters(text) == "".join(map(fold_characters, text))


values = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=3),
)


@given(values, values, st.sampled_from([None, 0, 2]))
def test_rewritten_json_parses_as_the_new_value(old, new, indent):
    text = json.dumps(old, indent=indent)
    assert rewrite(text, json.loads(text)) == text
    assert json.loads(rewrite(text, new)) == new


strings = st.sampled_from(["a", "b", "é", ",", " , ", ":", "]", '"a"', 'x"a', "\\", "a/b", "\ud83d", "😀"])
documents = st.recursive(
    strings, lambda inner: st.lists(inner, max_size=4) | st.dictionaries(strings, inner, max_size=4)
)


@given(documents, st.data(), st.booleans(), st.sampled_from([None, 1]), st.sampled_from([(",", ":"), (" , ", " : ")]))
def test_a_long_body_changes_where_its_slots_do_and_nowhere_else(document, data, is_ascii, indent, separators):
    """The same string may be a key, an unwatched value, part of a string, or what stands between two."""
    text = json.dumps([document, "." * 20_000], ensure_ascii=is_ascii, indent=indent, separators=separators)
    text = text.replace("/", data.draw(st.sampled_from(["/", "\\/"])), 1)
    body = JsonBody(text.encode("utf-8", "backslashreplace"), "application/json", strict=True)
    slots = [slot for slot in data.draw(st.permutations(find_slots(body.root, all_text))) if data.draw(st.booleans())]
    for slot in slots[: data.draw(st.integers(0, 3))]:
        slot.set(data.draw(st.just("new") | strings))
    assert json.loads(body.encode()) == body.root


@given(
    st.lists(st.text(st.sampled_from("abé\ud800"), max_size=6), max_size=8),
    st.lists(st.text("abé\ufffd", min_size=1, max_size=4), min_size=1, max_size=20, unique=True),
    st.sampled_from([0, 30_000, 300_000]),
)
def test_values_stand_in_passages_where_they_stand_in_each_alone(short, values, history):
    texts = [*short[:2], "ab".rjust(history), *short[2:]]
    expected = {
        (at, index, start, start + len(value))
        for at, text in enumerate(map(without_surrogates, texts))
        for index, value in enumerate(values)
        for start in range(max(len(text) - 6, 0), len(text))
        if text.startswith(value, start)
    }
    found = list(Texts(texts).occurrences(Literals(values)))
    assert set(found) == expected
    assert len(found) == len(expected)
