import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.harness import Harness

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("EXAMPLES", 300)),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

os.environ["AWS_EC2_METADATA_DISABLED"] = os.environ["ALIBABA_CLOUD_ECS_METADATA_DISABLED"] = "true"
for name in list(os.environ):
    if name.lower().endswith("_proxy") or name.startswith("MITMGUARD_"):
        os.environ["OUTER_" + name] = os.environ.pop(name)


@pytest.fixture(scope="session")
def default_guard():
    return Harness("deny: {words: [bluebird], message: Refused.}")
