"""The manual's examples run, and its reference is that of the code."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from support import ROOT

DOCS = ROOT / "docs"
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize("page", ["tutorial", "studies", "operators", "api"])
def test_the_examples_run(page, cli):
    shutil.copy(DOCS / "examples" / "merit_order.py", ".")
    names, printed = {}, ""
    for language, file, text in BLOCK.findall((DOCS / f"{page}.md").read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
        elif language == "text":
            assert [line for line in text.splitlines() if line.strip(". ") not in printed] == []
        elif language == "sh":
            printed = ""
            for program, *arguments in map(shlex.split, text.splitlines()):
                if program == "python":
                    exec(arguments[1], {})
                    continue
                code, output, errors = cli(*arguments)
                assert code == 0, errors
                printed += output
    assert list(Path().glob("*/summary.json"))


def test_the_reference_is_up_to_date():
    for path, text in runpy.run_path(str(DOCS / "make_reference.py"))["files"]().items():
        assert path.read_text(encoding="utf-8") == text, "Run python docs/make_reference.py"


def test_the_model_page_names_every_constraint():
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "cosim" / "commitment").glob("*.py"))
    families = set(re.findall(r"^def (\w+)\(.*Iterator\[Term\]", source, re.M))
    table = (DOCS / "model.md").read_text(encoding="utf-8").partition("| Function in")[2].partition("\n\n")[0]
    assert families == {name for row in table.splitlines()[2:] for name in re.findall(r"`(\w+)`", row.split("|")[1])}


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (page.name, anchor)
