"""The schema that editors use."""

import json

import jsonschema
import pytest
import yaml

from support import ROOT

SMALL = "hours: 2\nunits:\n  - {name: A, p_max_mw: 100, cost_per_mwh: 10}\nloads:\n  - {mw: 50}\n"


def test_the_json_schema_accepts_the_examples_and_no_unknown_key():
    schema = json.loads((ROOT / "scenarios" / "scenario.schema.json").read_text(encoding="utf-8"))
    for path in (ROOT / "scenarios").glob("*.yaml"):
        jsonschema.validate(json.loads(json.dumps(yaml.safe_load(path.read_text()), default=str)), schema)
    jsonschema.validate({"grid": {"buses": [1, 2]}}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"hourz": 3}, schema)
