"""A private key is masked line by line, in every view that a tool gives of it."""

import json
import re
import subprocess

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import (
    BestAvailableEncryption,
    Encoding,
    NoEncryption,
    PrivateFormat,
    PublicFormat,
)

from tests.support.harness import Harness
from tests.support.keys import leaked, seeded_key
from tests.support.wire import OpenAI

PLACEHOLDER = re.compile(r"PRIVATE_KEY_[0-9a-f]{8}")
KINDS = {
    "PKCS 8": (rsa, PrivateFormat.PKCS8),
    "PKCS 1": (rsa, PrivateFormat.TraditionalOpenSSL),
    "OpenSSH RSA": (rsa, PrivateFormat.OpenSSH),
    "SEC 1": (ec, PrivateFormat.TraditionalOpenSSL),
    "OpenSSH Ed25519": (ed25519, PrivateFormat.OpenSSH),
    "Ed25519": (ed25519, PrivateFormat.PKCS8),
}
# Each shows a marker of the key, or how its body begins.
VIEWS = [
    "cat key.pem",
    "cat -n key.pem",
    "cat -A key.pem",
    "nl -s'→' key.pem",
    "awk '{print NR\": \"$0}' key.pem",
    "diff -u key.pem /dev/null",
    "diff -u /dev/null key.pem",
    "diff -u key.pem other.pem",
    "diff key.pem other.pem",
    "diff --color=always -u key.pem other.pem",
    "grep -n -A4 BEGIN key.pem",
    "grep -rn -A4 --color=always BEGIN deploy",
    "grep -rn -B3 -- -END deploy",
    "tail -n 5 key.pem",
    "tail -n 3 key.pem",
    "tail -c 150 key.pem",
    "head -n 3 key.pem",
    "head -c 150 key.pem",
    "cut -c1-40 key.pem",
    "cat -n key.pem | tail -n 12 | grep -v BEGIN",
    "grep -v -- ----- key.pem",
    "head -c 130 key.pem; echo '…412 tokens truncated…'; tail -c 140 key.pem",
    "head -c 130 key.pem; printf '…412 chars truncated…'; tail -c 140 key.pem",
    "echo $(cat key.pem)",
    "tr -d '\\n' < key.pem",
    "sed 's/$/\\r/' key.pem",
    "sed 's/^/    /' key.pem",
    "sed 's/^/# /' key.pem",
    "sed 's/.*/  \"&\\\\n\" +/' key.pem",
    "awk '{printf \"%s\\\\n\", $0}' key.pem",
]


def pem(kind, seed):
    return seeded_key(*KINDS[kind], seed)


@pytest.fixture(scope="module", params=KINDS)
def folder(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    (folder / "deploy/production").mkdir(parents=True)
    for name, seed in (("key.pem", 1), ("deploy/production/key.pem", 1), ("other.pem", 2)):
        (folder / name).write_text(pem(request.param, seed))
    return folder


def view(command, folder):
    return subprocess.run(["bash", "-c", command], cwd=folder, capture_output=True, check=False).stdout.decode()


@pytest.mark.parametrize("command", VIEWS)
def test_no_view_leaks_a_key_that_was_never_seen(default_guard, folder, command):
    text = view(command, folder)
    sent = default_guard.send(OpenAI.request(text))
    masked = OpenAI.prompt(sent.json)
    for name in ("key.pem", "other.pem"):
        assert not leaked((folder / name).read_text(), masked), masked
    assert leaked((folder / "key.pem").read_text(), text)
    assert OpenAI.read_whole(json.loads(sent.answer(OpenAI.whole(masked)).body))[0] == text


@pytest.mark.parametrize(
    ("command", "prefix"),
    [
        ("cat -n key.pem", r" +\d+\t"),
        ("diff -u /dev/null key.pem | tail -n +4", r"\+"),
        ("diff -u key.pem /dev/null | tail -n +4", "-"),
        ("grep -rn -A99 BEGIN deploy", r"deploy/production/key\.pem[:-]\d+[:-]"),
    ],
)
def test_a_copy_made_from_a_view_with_prefixes_is_the_key(default_guard, folder, command, prefix):
    sent = default_guard.send(OpenAI.request(view(command, folder)))
    lines = OpenAI.prompt(sent.json).splitlines(keepends=True)
    assert all(re.fullmatch(rf"{prefix}(?:-----.*|{PLACEHOLDER.pattern})\n", line) for line in lines), lines
    copy = "".join(re.sub(prefix, "", line, count=1) for line in lines)
    assert OpenAI.read_whole(json.loads(sent.answer(OpenAI.whole(copy)).body))[0] == (folder / "key.pem").read_text()


@pytest.mark.parametrize("command", ["sed -n 8,9p", "sed -n 8p | cut -c1-30", "sed -n 8p | cut -c20-", "rev | rev"])
def test_a_line_that_was_seen_once_is_masked_wherever_it_turns_up(command, tmp_path):
    key = pem("PKCS 8", 1)
    (tmp_path / "middle").write_text("".join(key.splitlines(keepends=True)[3:-3]))
    text = view(f"cat middle | {command}", tmp_path)
    guard = Harness("")
    assert leaked(key, guard.masked(text)), "nothing but memory tells such a line from other base64"
    guard.masked(key)
    assert not leaked(key, guard.masked(f"Output: {text}"))


def test_a_key_counts_once_however_many_views_show_it(default_guard):
    keys = [pem("OpenSSH Ed25519", seed) for seed in (1, 2)]
    tail = "".join(keys[0].splitlines(keepends=True)[-4:])
    assert default_guard.send(OpenAI.request(tail, *keys, keys[0])).exchange.report.masked == {"private_key": 2}


def test_an_encrypted_key_keeps_its_headers(default_guard):
    key = ec.generate_private_key(ec.SECP256R1())
    text = key.private_bytes(Encoding.PEM, PrivateFormat.TraditionalOpenSSL, BestAvailableEncryption(b"x")).decode()
    masked = default_guard.masked(text)
    assert "Proc-Type: 4,ENCRYPTED\nDEK-Info: AES-256-CBC," in masked
    assert not leaked(text.partition("\n\n")[2], masked)


def test_the_text_around_a_key_stays(default_guard):
    key = ed25519.Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
    public = key.public_key().public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo).decode()
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
    text = f"{public}commit 3f2a9c1\n{private}Process exited with code 0\n{public}"
    assert PLACEHOLDER.sub("«»", default_guard.masked(text)) == text.replace(private.splitlines()[1], "«»")
