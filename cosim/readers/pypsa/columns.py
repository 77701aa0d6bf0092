"""PyPSA's components, attribute by attribute, as its version 1.2 defines them."""

import math

from cosim.readers.columns import Columns

COMMON = (
    "type carrier control q_set build_year lifetime capital_cost overnight_cost discount_rate fom_cost length "
    "terrain_factor [pse]_nom_(min|max|mod|set|opt) sub_network [pq][0-9]? mu_.* .*_per_period "
)
RESULTS = "status start_up shut_down state_of_charge spill p_dispatch p_store e marginal_price v_mag_pu v_ang"
FIXED_SIZE = (False, "the size stays as it is, not as it would be optimised")
FREE = (math.nan, "dispatch is free of it")
UNPAID = (0, "that cost is left out")
RAMPS = dict.fromkeys(("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"), FREE)
BRANCH = "bus0 bus1 x r b s_nom s_max_pu num_parallel active v_ang_min v_ang_max "
STORE = {
    "marginal_cost_quadratic": UNPAID,
    "marginal_cost_storage": UNPAID,
    "sign": (1, "it counts as 1"),
    "p_set": FREE,
}
CYCLIC = (False, "the store begins half full, and ends no lower")
COLUMNS = {
    "buses": Columns("v_nom x y", COMMON + "unit location country generator v_mag_pu.* symbol tags substation.*"),
    "generators": Columns(
        "bus p_nom p_m(in|ax)_pu p_set p_init e_sum_m(in|ax) sign marginal_cost(_quadratic)? active committable "
        "(start_up|shut_down|stand_by)_cost min_(up|down)_time (up|down)_time_before ramp_limit_.*",
        COMMON + "efficiency weight",
        {"p_nom_extendable": FIXED_SIZE},
    ),
    "loads": Columns("bus p_set sign active", COMMON),
    "lines": Columns(BRANCH, COMMON + "g [xrgb]_pu(_eff)? v_nom geometry", {"s_nom_extendable": FIXED_SIZE}),
    "transformers": Columns(
        BRANCH + "tap_ratio tap_position phase_shift",
        COMMON + "g [xrgb]_pu(_eff)? model tap_side",
        {"s_nom_extendable": FIXED_SIZE},
    ),
    "links": Columns(
        "bus0 bus1 efficiency active p_nom p_set p_m(in|ax)_pu marginal_cost",
        COMMON
        + "efficiency[0-9]+ (cyclic_)?delay[0-9]* p_init (start_up|shut_down|stand_by)_cost .*_time(_before)? geometry",
        {"p_nom_extendable": FIXED_SIZE, "marginal_cost_quadratic": UNPAID, "delay": (0, "the flow arrives at once")}
        | {"committable": (False, "the link is always on, with no least flow")}
        | {f"bus{port}": ("", "nothing flows at that bus") for port in range(2, 10)}
        | RAMPS,
    ),
    "storage_units": Columns(
        "bus p_nom p_m(in|ax)_pu marginal_cost active state_of_charge_initial max_hours efficiency_(store|dispatch) "
        "standing_loss inflow",
        COMMON,
        STORE
        | dict.fromkeys(("p_dispatch_set", "p_store_set", "state_of_charge_set"), FREE)
        | {"p_nom_extendable": FIXED_SIZE, "spill_cost": UNPAID, "cyclic_state_of_charge": CYCLIC},
    ),
    "stores": Columns(
        "bus e_nom e_m(in|ax)_pu e_initial marginal_cost standing_loss active",
        COMMON,
        STORE | {"e_nom_extendable": FIXED_SIZE, "e_set": FREE, "e_cyclic": CYCLIC},
    ),
    "shunt_impedances": Columns(
        "", COMMON + "bus b sign active [gb]_pu", {"g": (0, "it draws no power, as in PyPSA's optimize")}
    ),
}
HOURLY = {
    "generators": "p_min_pu p_max_pu p_set marginal_cost stand_by_cost",
    "loads": "p_set",
    "links": "p_min_pu p_max_pu p_set",
    "storage_units": "inflow",
}
DESCRIPTIVE = ("network", "snapshots", "carriers", "sub_networks", "shapes", "line_types", "transformer_types")
