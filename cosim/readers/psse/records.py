"""The records of a PSS/E RAW or RAWX file, with the field names of RAWX."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from cosim.errors import InputError
from cosim.readers.files import read_text
from cosim.readers.source import Item

Records = dict[str, list[Item]]
TOKEN = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,\s/]*))\s*(,?)""")
TEXT = re.compile(r"name|ckt|.*id")
SECTIONS = (
    "bus load fixshunt generator acline sysswd transformer area twotermdc vscdc impcor ntermdc msline zone iatrans "
    "owner facts swshunt gne indmach sub"
)


def bus_name(number: float) -> str:
    return str(abs(int(number)))  # a minus marks the metered end


def _fields(section: str, version: int) -> list[str]:
    """The names on each line of a record. A field that does not matter is _."""
    line_name = "name" if version >= 34 else ""
    distributed_generation = "dgenp dgenq dgenm" if version >= 34 else ""
    regulated_node = "_" if version >= 35 else ""

    def rates(prefix: str) -> str:
        count = 12 if version >= 34 else 3
        return " ".join(f"{prefix}rate{number}" for number in range(1, count + 1))

    windings = [
        f"windv{n} nomv{n} ang{n} {rates(f'wdg{n}')} cod{n} _ {regulated_node} _ _ _ _ _ tab{n}" for n in (1, 2, 3)
    ]
    return {
        "bus": ["ibus name baskv ide _ _ _ vm _ nvhi nvlo"],
        "load": [f"ibus loadid stat _ _ pl ql ip iq yp yq _ _ intrpt {distributed_generation}"],
        "fixshunt": ["ibus shntid stat gl bl"],
        "generator": [f"ibus machid pg qg qt qb vs ireg {regulated_node} _ _ _ _ _ _ stat _ pt pb"],
        "acline": [f"ibus jbus ckt rpu xpu bpu {line_name} {rates('')} gi bi gj bj stat"],
        "sysswd": [f"ibus jbus ckt xpu {rates('')} stat"],
        "transformer": [
            "ibus jbus kbus ckt cw cz cm mag1 mag2 _ name stat",
            "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1",
            *windings,
        ],
        "area": ["iarea _ pdes"],
        "twotermdc": ["name mdc rdc setvl vschd", "ipr", "ipi"],
        "vscdc": ["name mdc rdc", *(f"ibus{n} type{n} _ dcset{n} _ aloss{n} bloss{n}" for n in (1, 2))],
        "ntermdc": ["name nconv ndcbs ndcln mdc"],
        "iatrans": ["arfrom arto trid ptran"],
        "facts": ["name ibus jbus mode"],
        "swshunt": [f"ibus {'shntid' if version >= 35 else ''} modsw _ stat _ _ _ {regulated_node} _ _ binit"],
    }.get(section, ["name"])


def _tokens(line: str) -> list[str]:
    found = []
    place = 0
    while place < len(line) and (match := TOKEN.match(line, place)) and match.end() > place:
        found.append((match[1] or match[2] or match[3] or "").strip())
        place = match.end()
    return found


def _record(path: Path, number: int, names: str, tokens: list[str]) -> Item:
    record: Item = {}
    for name, token in zip(names.split(), tokens, strict=False):
        if not token or name == "_":
            continue
        try:
            record[name] = token if TEXT.fullmatch(name) else float(token)
        except ValueError:
            raise InputError(
                f"{path}, line {number}: {name.upper()} is '{token}', which is not a number. "
                "Mend it, or save the case again as version 33 to 35."
            ) from None
    return record


def _raw_records(path: Path, text: str) -> Records:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if not line.startswith("@!")]
    case = _record(path, lines[0][0], "ic sbase rev", _tokens(lines[0][1]))
    if (version := int(case.get("rev", 33))) not in (32, 33, 34, 35):
        raise InputError(f"{path} is a RAW file of version {version}. Save it as version 32 to 35.")
    rest: Iterator[tuple[int, list[str]]] = ((number, _tokens(line)) for number, line in lines[3:] if line.strip())
    records: Records = {"caseid": [case]}
    for section in _sections(version, lines):
        first_line, *more_lines = _fields(section, version)
        for number, tokens in rest:
            if tokens[:1] == ["Q"]:  # the end of the file
                return records
            if tokens[:1] == ["0"] and not any(tokens[1:]):  # the end of the section
                break
            record = _record(path, number, first_line, tokens)
            has_two_windings = section == "transformer" and not record.get("kbus")
            for names in more_lines[:-1] if has_two_windings else more_lines:
                number, tokens = next(rest)
                record |= _record(path, number, names, tokens)
            multi_terminal_lines = sum(record.get(key, 0) for key in ("nconv", "ndcbs", "ndcln"))
            for _ in range(int(multi_terminal_lines)):
                next(rest)
            records.setdefault(section, []).append(record)
    return records


def _sections(version: int, lines: list[tuple[int, str]]) -> list[str]:
    """In the file's order. Version 34 may begin with general data, or at once with the number of a bus."""
    if version <= 33:
        return [name for name in SECTIONS.split() if name != "sysswd"]
    if version == 34 and re.match(r"\s*[1-9]", lines[3][1]):
        return SECTIONS.split()
    return ["general", *SECTIONS.split()]


def read_records(path: Path) -> Records:
    text = read_text(path)
    if path.suffix.lower() != ".rawx":
        return _raw_records(path, text)
    records = {}
    for section, table in json.loads(text)["network"].items():
        is_one_record = table["data"] and not isinstance(table["data"][0], list)
        rows = [table["data"]] if is_one_record else table["data"]
        records[section] = [
            {key: cell for key, cell in zip(table["fields"], row, strict=False) if cell is not None} for row in rows
        ]
    return records
