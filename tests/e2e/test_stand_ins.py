"""The vendors' own clients prove that the stand-ins accept what is right and nothing else."""

import json

import boto3
import pytest
from alibabacloud_green20220302 import models
from alibabacloud_green20220302.client import Client
from alibabacloud_tea_openapi.models import Config
from botocore.config import Config as BotoConfig
from botocore.exceptions import ClientError

from tests.support.services import BAD, KEY_ID, SECRET, TOKEN


def green(aliyun, secret=SECRET):
    endpoint = aliyun.url.removeprefix("http://")
    return Client(Config(KEY_ID, secret, security_token=TOKEN, endpoint=endpoint, protocol="http"))


def moderate(client, text):
    request = models.TextModerationPlusRequest(service="s", service_parameters=json.dumps({"content": text}))
    return client.text_moderation_plus(request).body


def test_aliyuns_sdk_gets_verdicts(aliyun):
    client = green(aliyun)
    assert moderate(client, f"é ~*+ {BAD}").data.risk_level == "high"
    request = models.MultiModalGuardRequest(service="s", service_parameters='{"imageUrls": ["http://x/BAD"]}')
    assert client.multi_modal_guard(request).body.data.detail[0].level == "high"
    request = models.MultiModalGuardForBase64Request(service="s t", image_base_64str="BAD=", service_parameters="{}")
    assert client.multi_modal_guard_for_base_64(request).body.data.suggestion == "block"
    assert {call.token for call in aliyun.calls} == {TOKEN}


def test_the_aliyun_stand_in_enforces_signature_length_count_and_quota(aliyun):
    with pytest.raises(Exception, match="SignatureDoesNotMatch"):
        moderate(green(aliyun, "wrong"), "x")
    client = green(aliyun)
    assert [moderate(client, "好" * size).code for size in (2000, 2001)] == [200, 400]
    request = models.MultiModalGuardRequest(service="s", service_parameters='{"imageUrls": ["a", "b"]}')
    assert client.multi_modal_guard(request).body.code == 400
    aliyun.qps["TextModerationPlus"] = 0
    assert moderate(client, "x").code == 588


def test_boto3_gets_verdicts_and_is_held_to_signature_length_and_count(comprehend):
    def detect(texts, secret=SECRET):
        session = boto3.Session(KEY_ID, secret, region_name="us-east-1")
        client = session.client(
            "comprehend", endpoint_url=comprehend.url, config=BotoConfig(retries={"max_attempts": 0})
        )
        return client.detect_toxic_content(TextSegments=[{"Text": text} for text in texts], LanguageCode="en")

    assert [result["Toxicity"] for result in detect(["fine", BAD])["ResultList"]] == [0.01, 0.9]
    for arguments, error in [
        ((["x"], "wrong"), "Signature"),
        ((["好" * 334],), "TextSize"),
        ((["x"] * 11,), "InvalidRequest"),
    ]:
        with pytest.raises(ClientError, match=error):
            detect(*arguments)
