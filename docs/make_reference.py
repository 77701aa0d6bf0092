"""Write docs/scenario.md and scenarios/scenario.schema.json from the pydantic models. Run it after a change to them."""

import json
from pathlib import Path

from cosim import OperatorOptions
from cosim.agents.registry import OperatorCode
from cosim.schema.sections import ScenarioFile

ROOT = Path(__file__).parents[1]
OPERATORS = ("radp", "radp_paper", "rddp", "foresight", "rfr", "rfr_paper", "mar", "deterministic")
TYPES = {"string": "text", "boolean": "true or false", "object": "mapping", "array": "list"}
INTRO = """\
# Scenario reference

<!-- Made by docs/make_reference.py from cosim/schema/sections.py and elements.py. Edit those. -->

A scenario is a YAML file. An unknown key is an error. Paths are relative to the file.
A **series** is a number, a list with one value an hour, or a [SeriesFile](#seriesfile).
`--set dotted.key=value` changes any key, and reaches list items by name, as in `--set units.gas.p_max_mw=90`.

For completion in an editor, copy [scenario.schema.json](../scenarios/scenario.schema.json) beside your file, and start
the file with `# yaml-language-server: $schema=scenario.schema.json`.
"""


def lenient(node):
    """The schema with what our reader also takes: numbers as names, and dates without a time."""
    if isinstance(node, list):
        return [lenient(item) for item in node]
    if not isinstance(node, dict):
        return node
    made = {key: lenient(value) for key, value in node.items() if (key, value) != ("format", "date-time")}
    return made | ({"type": ["string", "number"]} if node.get("type") == "string" and "enum" not in node else {})


def type_of(field):
    if "$ref" in field:
        name = field["$ref"].rpartition("/")[2]
        return f"[{name}](#{name.lower()})"
    if "oneOf" in field:
        return "series" if len(field["oneOf"]) == 3 else " or ".join(map(type_of, field["oneOf"]))
    if "anyOf" in field:
        return " or ".join(type_of(choice) for choice in field["anyOf"] if choice.get("type") != "null")
    if "const" in field:
        return f"`{field['const']}`"
    if "enum" in field:
        return " or ".join(f"`{choice}`" for choice in field["enum"])
    for key, words in (("items", "list of"), ("additionalProperties", "mapping to")):
        if isinstance(field.get(key), dict):
            return f"{words} {type_of(field[key])}"
    return "time" if field.get("format") else TYPES.get(field["type"], field["type"])


def table(schema, keys=None):
    lines = ["| Key | Type | Default | Meaning |", "| --- | --- | --- | --- |"]
    for key, field in schema["properties"].items():
        default = field.get("default")
        shown = "" if default is None or isinstance(default, list | dict) else f"`{json.dumps(default)}`"
        shown = "required" if key in schema.get("required", []) else shown.replace('"', "")
        if keys is None or key in keys:
            lines.append(f"| `{key}` | {type_of(field)} | {shown} | {' '.join(field['description'].split())} |")
    return "\n".join(lines)


def operator_tables():
    yield "## Options of the operators\n\nThey stand under `operator:`. Every operator takes these.\n"
    yield table(OperatorOptions.model_json_schema()) + "\n"
    classes = {name: OperatorCode.find(name).load().options_type for name in OPERATORS}
    for name, options in classes.items():
        parent = next((other for other, known in classes.items() if known is options.__base__), None)
        inherited = (classes[parent] if parent else OperatorOptions).model_fields
        keys = [key for key, field in options.model_fields.items() if repr(field) != repr(inherited.get(key))]
        also = f"It takes those of `{parent}`, with:\n\n" if parent else ""
        yield f"### {name}\n\n{also}{table(options.model_json_schema(), keys)}\n"


def files():
    schema = ScenarioFile.model_json_schema()
    parts = [INTRO, f"## Top level\n\n{table(schema)}\n"]
    parts += [f"## {name}\n\n{part['description']}\n\n{table(part)}\n" for name, part in schema["$defs"].items()]
    return {
        ROOT / "docs" / "scenario.md": "\n".join([*parts, *operator_tables()]),
        ROOT / "scenarios" / "scenario.schema.json": json.dumps(lenient(schema), indent=1) + "\n",
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
