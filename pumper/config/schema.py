"""Prints the config's JSON Schema: `python -m pumper.config.schema > workflow/schemas/config.schema.json`."""

import json
import sys

from pumper.config.model import Config


def schema_text() -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **Config.model_json_schema()}
    return json.dumps(schema, indent=1) + "\n"


if __name__ == "__main__":
    sys.stdout.write(schema_text())
