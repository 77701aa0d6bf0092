"""pandapower's tables, column by column, as its version 3.5 defines them."""

from cosim.readers.columns import Columns

COMMON = (
    "name type zone geo.* coords std_type description origin_.* .*_id id_.* "
    "uuid source subnet .*Lvl profile terminal.* "
    "pf_.* sn_(._)?mva (min_|max_)?q.*_mvar (min_|max_)?vm_.*pu const_[zi].* reactive_capability_curve curve_style "
    "[rxcg]0.* [rx]x?(_m(in|ax))? s_sc_.* x0x_.* k vn_kv xdss_pu rdss_.* cos_phi.* pg_percent current_source lrc_pu "
    "generator_type max_ik_ka kappa power_station.* slack_weight vk.?0.* mag0_.* si0_.* vector_group [xr]n_ohm oltc "
    "pt_percent endtemp_degree temperature.* alpha leakage_.* efficiency_n_percent "
)
LIMITS = "bus in_service p_mw scaling controllable m(in|ax)_p_mw "
TAPS = (
    "in_service .v_bus sn_.*mva vn_.* vkr?_.*percent pfe_kw i0_percent shift_.* tap.* max_loading_percent df parallel"
)
COLUMNS = {
    "bus": Columns("in_service", COMMON),
    "load": Columns(LIMITS, COMMON),
    "sgen": Columns(LIMITS, COMMON),
    "gen": Columns(LIMITS + "slack", COMMON),
    "ext_grid": Columns(LIMITS + "va_degree", COMMON),
    "storage": Columns(LIMITS + "soc_percent m(in|ax)_e_mwh", COMMON),
    "motor": Columns("bus in_service pn_mech_mw (loading|efficiency)_percent scaling", COMMON),
    "asymmetric_load": Columns("bus in_service p_._mw scaling", COMMON),
    "asymmetric_sgen": Columns("bus in_service p_._mw scaling", COMMON),
    "ward": Columns("bus in_service p[sz]_mw", COMMON),
    "xward": Columns("bus in_service p[sz]_mw", COMMON + "[rx]_ohm"),
    "shunt": Columns(
        "bus in_service p_mw (max_)?step", COMMON, {"step_dependency_table": (False, "each step is alike")}
    ),
    "switch": Columns("bus element et closed z_ohm in_ka", COMMON),
    "line": Columns("(from|to)_bus in_service length_km ._.*_per_km max_i_ka df parallel max_loading_percent", COMMON),
    "trafo": Columns(TAPS, COMMON),
    "trafo3w": Columns(TAPS, COMMON),
    "impedance": Columns("(from|to)_bus in_service [rxgb][ft]+0?_pu", COMMON),
    "dcline": Columns("(from|to)_bus in_service (max_)?p_mw loss_(percent|mw)", COMMON),
    "poly_cost": Columns("element et cp._.*", "cq._.*"),
    "pwl_cost": Columns("element et points power_type"),
}
REFUSED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")  # they carry active power
HARMLESS = "res_.* _.* .*_geodata measurement group .*characteristic.* q_capability.* output_writer bus_dc"
