"""PyPSA's components, attribute by attribute, as its version 1.4 defines them."""

import math

from cosim.readers.columns import Columns

COMMON = (
    "type carrier control q_set build_year lifetime capital_cost overnight_cost discount_rate fom_cost length "
    "terrain_factor [pse]_nom_(min|max|mod|set|opt|extendable) sub_network [pq][0-9]? mu_.* .*_per_period "
    ".*_piecewise_opt maintenance(_.*)? "
)
RESULTS = (
    "status start_up shut_down state_of_charge spill p_dispatch p_store e marginal_price v_mag_pu v_ang phase_shift_opt"
)
SIZES = dict.fromkeys(("generators", "links", "storage_units"), "p_nom")
SIZES |= {"lines": "s_nom", "transformers": "s_nom", "stores": "e_nom"}
FREE = (math.nan, "dispatch is free of it")
UNPAID = (0, "that cost is left out")
NO_MAINTENANCE = {"maintainable": (False, "no maintenance is planned")}
RAMPS = dict.fromkeys(("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"), FREE)
BRANCH = "bus0 bus1 x r b s_nom s_max_pu num_parallel active v_ang_min v_ang_max "
STORE = {"marginal_cost_quadratic": UNPAID, "marginal_cost_storage": UNPAID, "sign": (1, "it counts as 1")}
COLUMNS = {
    "buses": Columns("v_nom x y", COMMON + "unit location country generator v_mag_pu.* symbol tags substation.*"),
    "generators": Columns(
        "bus p_nom p_m(in|ax)_pu p_set p_init e_sum_m(in|ax) sign marginal_cost(_quadratic)? active committable "
        "(start_up|shut_down|stand_by)_cost min_(up|down)_time (up|down)_time_before ramp_limit_.* efficiency",
        COMMON + "weight",
        NO_MAINTENANCE,
    ),
    "loads": Columns("bus p_set sign active", COMMON),
    "lines": Columns(BRANCH, COMMON + "g [xrgb]_pu(_eff)? v_nom geometry"),
    "transformers": Columns(
        BRANCH + "tap_ratio tap_position phase_shift(_min|_max)?", COMMON + "g [xrgb]_pu(_eff)? model tap_side"
    ),
    "links": Columns(
        "bus0 bus1 efficiency active p_nom p_set p_m(in|ax)_pu marginal_cost",
        COMMON + "efficiency[0-9]+ cyclic_delay[0-9]* delay[0-9]+ p_init (start_up|shut_down|stand_by)_cost "
        ".*_time(_before)? geometry",
        {"marginal_cost_quadratic": UNPAID, "delay": (0, "the flow arrives at once")}
        | {"committable": (False, "the link is always on, with no least flow")}
        | {f"bus{port}": ("", "nothing flows at that bus") for port in range(2, 10)}
        | RAMPS
        | NO_MAINTENANCE,
    ),
    "storage_units": Columns(
        "bus p_nom p_m(in|ax)_pu p_set marginal_cost active max_hours efficiency_(store|dispatch) standing_loss inflow "
        "state_of_charge_(initial|set) cyclic_state_of_charge",
        COMMON,
        STORE | {"p_dispatch_set": FREE, "p_store_set": FREE, "spill_cost": UNPAID},
    ),
    "stores": Columns(
        "bus e_nom e_m(in|ax)_pu e_(initial|set|cyclic) p_set marginal_cost standing_loss active", COMMON, STORE
    ),
    "global_constraints": Columns("type carrier_attribute sense constant", "mu bus investment_period"),
    "shunt_impedances": Columns("", COMMON + "bus [gb] sign active [gb]_pu"),
}
HOURLY = {
    "generators": "p_min_pu p_max_pu p_set efficiency marginal_cost marginal_cost_quadratic stand_by_cost "
    "start_up_cost shut_down_cost",
    "loads": "p_set",
    "lines": "s_max_pu",
    "transformers": "s_max_pu",
    "links": "p_min_pu p_max_pu p_set efficiency marginal_cost",
    "storage_units": "inflow p_min_pu p_max_pu p_set state_of_charge_set",
    "stores": "e_min_pu e_max_pu e_set p_set",
}
DESCRIPTIVE = ("network", "snapshots", "carriers", "sub_networks", "shapes", "line_types", "transformer_types")
