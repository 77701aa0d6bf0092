"""The manual's examples run, and its reference is that of the code."""

import ast
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

from cosim.agents.registry import OperatorCode
from support import ROOT

DOCS = ROOT / "docs"
BLOCK = re.compile(r"^```(\w+) ?(\S*)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", ["tutorial", "recipes", "rules", "studies", "steps", "operating", "ac", "operators", "api"]
)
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


@pytest.mark.parametrize("name", ["radp", "rfr", "mar", "deterministic"])
def test_the_reference_has_every_option_of_an_operator(name):
    reference = (DOCS / "scenario.md").read_text(encoding="utf-8").partition("## Options of the operators")[2]
    shared, own = reference.partition("###")[0], reference.partition(f"### {name}\n")[2].partition("###")[0]
    listed = set(re.findall(r"^\| `(\w+)`", shared + own, re.M))
    assert listed == set(OperatorCode.find(name).load().options_type.model_fields)


def definitions(path):
    """Each class, function and method of a file, by the name that the formulation gives it."""
    for node in ast.parse(path.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        if isinstance(node, ast.ClassDef):
            yield from ((f"{node.name}.{part.name}", part) for part in node.body if isinstance(part, ast.FunctionDef))


def adds_constraints(name, node):
    """A family of the MILP yields Pyomo's relations. Any other adds rows to an LP."""
    if not isinstance(node, ast.FunctionDef):
        return False
    is_family = "." not in name and ast.unparse(node.returns) == "Iterator[Term]"
    return is_family or any(getattr(part, "attr", None) in ("constrain", "add_rows") for part in ast.walk(node))


def entries_of_the_formulation():
    """Each (file, name) in a heading, with the text under that heading."""
    page = (DOCS / "formulation.md").read_text(encoding="utf-8")
    found = re.findall(r"^#### `([\w/.]+)`: ([^\n]*)\n(.*?)(?=^#|\Z)", page, re.M | re.S)
    return {(file, name): text for file, names, text in found for name in re.findall(r"`([\w.]+)`", names)}


def test_the_formulation_has_an_equation_for_every_family_of_constraints():
    source, entries = ROOT / "cosim", entries_of_the_formulation()
    folders = ("commitment", "dispatch", "policies", "safety", "values")
    families = {
        (path.relative_to(source).as_posix(), name)
        for folder in folders
        for path in (source / folder).glob("*.py")
        for name, node in definitions(path)
        if adds_constraints(name, node)
    }
    assert {("commitment/units.py", "keep_min_up"), ("dispatch/hour.py", "HourBlock.add_energy")} < families
    assert families - {entry for entry, text in entries.items() if "```math" in text} == set()


def test_the_formulation_names_only_what_is_in_the_code():
    entries = entries_of_the_formulation()
    assert [(file, name) for file, name in entries if name not in dict(definitions(ROOT / "cosim" / file))] == []


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *DOCS.glob("*.md")):
        for file, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
                anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in anchors, (page.name, anchor)
