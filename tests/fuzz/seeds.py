"""The inputs that each target starts from: its first choice, and the bytes."""

import base64
import json

import yaml

from guards.common import shipped
from guards.wire.aws_events import AwsEvents
from tests.fuzz.targets import EMAIL, FRAMINGS, QUOTED, STREAMING, guard
from tests.support import higress
from tests.support.harness import as_bytes
from tests.support.samples import AWS_EVENTS, SAMPLES
from tests.support.wire import Anthropic, OpenAI


def aws_lines(frames):
    events = AwsEvents().feed(frames)
    payloads = [base64.b64decode(e.data["bytes"]) if e.name == "chunk" else e.payload.encode() for e in events]
    return b"\n".join(b"%b %b" % (e.name.encode(), payload) for e, payload in zip(events, payloads, strict=True))


def _stream_seeds():
    placeholder = guard().masked(EMAIL)
    for kind, sample in enumerate(STREAMING):
        for pieces in (["To ", placeholder[:4], placeholder[4:]], ["a blue", " bluebird "]):
            data = b"".join(sample.stream.write(pieces))
            yield kind, aws_lines(data) if sample.stream.headers == AWS_EVENTS else data
    for wire in (OpenAI, Anthropic):
        kind = [sample.path for sample in STREAMING].index(wire.path)
        yield kind, b"".join(wire.stream(["blue"], [['{"to": "', placeholder, '"}']]))


def _framing_seeds():
    yield from ((kind, data) for _, data in _stream_seeds() for kind in range(len(FRAMINGS)))
    yield 0, b"\xef\xbb\xbf: hello\r\nid: 1\revent: e\r\ndata: {\r\ndata: }\r\n\r\n"


def _body_seeds():
    for kind, sample in enumerate(SAMPLES):
        yield kind, as_bytes(sample.request(EMAIL))
        yield from [(kind, as_bytes(sample.whole(guard().masked(EMAIL))))] if sample.whole else ()
    for wire in (OpenAI, Anthropic):
        kind, call = [sample.path for sample in SAMPLES].index(wire.path), wire.whole("x", [json.dumps({"a": EMAIL})])
        yield kind, as_bytes(call)
        yield kind, as_bytes({"messages": [call.get("choices", [{"message": call}])[0]["message"]]})


def _json_seeds():
    value = {"a": [guard().masked(QUOTED), 1.5, None], guard().masked(EMAIL): f"blue {EMAIL} {QUOTED}"}
    return [(0, json.dumps(value, ensure_ascii=each).encode()) for each in (False, True)]


def _grok_seeds():
    text = "\0mail a1@b.cn\n客户13800138000 or 10.0.0.1 ::1 K-12 İſ"
    patterns = [
        "%{EMAILLOCALPART}@%{HOSTNAME:host}",
        r"\b%{MOBILE}|%{IPV4:ip:int}",
        r"(?i)k-\d{2}(?=\s)",
        r"(?m)^\p{Han}+[\d]",
    ]
    patterns += [
        r"(?<![a-z])(?P<v>[^\W_]1)@(?:b|c)\.cn$",
        r"(?x) K - 1 2 # a comment",
        r"mail\s+\Ka1@b",
        r"[[:alpha:]]ail a1",
    ]
    return [(0, (pattern + text).encode()) for pattern in patterns]


def _config_seeds():
    account = {"endpoint": "http://127.0.0.1:1", "access_key_id": "a", "access_key_secret": "${SET}"}
    security = {"serviceHost": "127.0.0.1", "servicePort": 1, "accessKey": "a", "secretKey": "b", "checkRequest": True}
    security |= {"action": "MultiModalGuard", "requestContentJsonPath": 'messages.@reverse.#(role=="user").content'}
    security |= {"consumerRiskLevel": [{"name": "a", "matchType": "regexp", "promptAttackLevelBar": "low"}]}
    plugins = {
        "ai-aliyun-content-moderation": account | {"region_id": "r", "timeout": 1000, "risk_level_bar": "low"},
        "ai-aws-content-moderation": {"comprehend": {"access_key_id": "a", "secret_access_key": "b", "region": "r"}},
        "ai-proxy": {
            "provider": "openai",
            "auth": {"header": {"a": "b"}},
            "override": {"endpoint": "http://127.0.0.1:1"},
        },
    }
    rule = {"name": "a", "regex": "(?P<v>a+)", "group": "v", "type": "replace", "value": "$v", "examples": ["a"]}
    native = {"mask": {"packs": [], "rules": [rule], "values": {"env": ["SET"]}}, "limits": {"nesting": 20}}
    native["routes"] = [
        {"match": {"path": "/*"}, "scope": {"jsonpath": ["$.a[*]"]}, "deny": {"lists": [], "words": ["w"]}}
    ]
    documents = [security, {"routes": [{"uri": "/a/:b", "plugins": plugins}]}, native, yaml.safe_load(higress.CONFIG)]
    documents.append(
        {"mask": {"packs": []}, "moderation": [{"provider": "aliyun", **account}], "store": "redis://127.0.0.1:1"}
    )
    texts = [write(each) for each in documents for write in (json.dumps, yaml.safe_dump)]
    texts += [shipped.CONFIG.read_text("utf-8"), "mask: &a {packs: []}\nroutes: [{match: {}, mask: {<<: *a}}]"]
    return [(0, text.encode()) for text in texts]


_SEEDS = {
    "framings": _framing_seeds,
    "streams": _stream_seeds,
    "bodies": _body_seeds,
    "partial_json": _json_seeds,
    "grok": _grok_seeds,
    "config": _config_seeds,
}


def seeds_of(name):
    return [bytes([kind, 3]) + data for kind, data in _SEEDS[name]()]
