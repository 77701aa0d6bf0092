"""Faults of the data that only the AC power flow reads."""

from cosim.checks.ac.plant import PLANT, mvar_range
from cosim.schema.messages import SINGULAR, Problems
from cosim.schema.sections import ScenarioFile


def check_ac(spec: ScenarioFile, problems: Problems) -> None:
    if not spec.has_ac:
        return
    if spec.physics == "ac" and not any(line.r_pu for line in spec.grid.lines):
        text = (
            "physics is ac, but no line has a resistance. Give the lines r_pu and b_pu, and the buses load_mvar_per_mw"
        )
        problems.add(spec, "physics", f"{text} under grid.bus_details. Or set physics: dc.")
    for section in PLANT:
        for item in spec.elements(section):
            least, most = mvar_range(section, vars(item))
            if least > most:
                text = (
                    f"has a q_min_mvar of {least:g}, over its q_max_mvar of {most:g}. Give both, with the least first."
                )
                problems.add(item, "q_min_mvar", f"{SINGULAR[section]} {item.name} {text}")
    for bus, details in spec.grid.bus_details.items():
        if details.condenser_mvar and details.condenser_mvar[0] > details.condenser_mvar[1]:
            text = f"bus {bus} has a condenser_mvar of {list(details.condenser_mvar)}. Give the least first."
            problems.add(details, "condenser_mvar", text)
        if details.v_min_pu > details.v_max_pu:
            text = f"bus {bus} has a v_min_pu of {details.v_min_pu:g}, over its v_max_pu of {details.v_max_pu:g}."
            problems.add(details, "v_min_pu", f"{text} Give both, with the lowest first.")
    for line in (line for line in spec.grid.lines if line.ac_x_pu == 0):
        problems.add(line, "ac_x_pu", f"line {line.name} has an ac_x_pu of 0. Give its reactance, or remove the key.")
