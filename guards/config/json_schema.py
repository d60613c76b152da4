"""The config's JSON Schema, for editors. `make schema` writes it to config.schema.json."""

import json

from guards.config.schema import Config
from guards.moderation.providers import PROVIDERS


def json_schema() -> str:
    schema = Config.model_json_schema()
    for name, settings in PROVIDERS.items():
        schema["$defs"][settings.__name__]["properties"]["provider"] = {"const": name}
    text = json.dumps(schema | {"title": "mitmguard config"}, indent=1, sort_keys=True)
    # Aliyun's bars are put in lower case before validation, so pydantic lists only "s1" to "s4". Users write "S1".
    return text.replace('"s1",', '"S1", "S2", "S3", "S4", "s1",') + "\n"


if __name__ == "__main__":
    print(json_schema(), end="")
