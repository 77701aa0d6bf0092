"""An editable install finds any folder, and a wheel only those that pyproject.toml lists."""

import tomllib

from support import ROOT


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["tool"]["setuptools"]["packages"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in (ROOT / "cosim").rglob("*.py")}
    assert found == {name for name in listed if name.partition(".")[0] == "cosim"}
