"""`cosim init`: the bundled examples."""

import re
from importlib.resources import files
from pathlib import Path

from cosim.errors import InputError
from cosim.results.store.folder import write_new


def examples() -> dict[str, str]:
    found = [item for item in files("cosim_scenarios").iterdir() if item.name.endswith(".yaml")]
    return {item.name.removesuffix(".yaml"): item.read_text(encoding="utf-8") for item in sorted(found, key=str)}


def copy_example(name: str) -> Path:
    """Also copies the example that it extends, unless the working folder has it."""
    bundled = examples()
    name = name.removesuffix(".yaml")
    if name not in bundled:
        raise InputError(f"There is no example {name}. Choose from: {', '.join(bundled)}.")
    write_new({(path := Path(f"{name}.yaml")): bundled[name]})
    if (base := re.search(r"^extends: (\S+)", bundled[name], re.M)) and not Path(base[1]).exists():
        copy_example(base[1])
    return path
