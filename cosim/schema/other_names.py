"""What users of PyPSA, pandapower and MATPOWER will type, and our keys for it. The first that fits is the one."""

OUR_KEYS = {
    "marginal_cost cp1_eur_per_mw cost variable_cost": "cost_per_mwh",
    "marginal_cost_quadratic cp2_eur_per_mw2 gencost pwl_cost poly_cost": "cost_curve",
    "stand_by_cost cp0_eur": "no_load_cost_per_h",
    "start_up_cost startup": "startup_cost",
    "shut_down_cost shutdown": "shutdown_cost",
    "p_nom pmax max_p_mw p_max capacity": "p_max_mw capacity_mw discharge_mw limit_mw",
    "p_min_pu pmin min_p_mw p_min": "p_min_mw charge_mw min_mw",
    "p_max_pu": "forecast_mw p_max_mw discharge_mw max_mw",
    "p_set p_mw pd pg": "mw forecast_mw fixed_mw",
    "p_init": "initial_mw",
    "ramp_limit_up ramp_30 ramp_10 ramp_agc": "ramp_up_mw_per_h",
    "ramp_limit_down": "ramp_down_mw_per_h",
    "ramp_limit_start_up": "startup_limit_mw",
    "ramp_limit_shut_down": "shutdown_limit_mw",
    "min_up_time": "min_up_h",
    "min_down_time": "min_down_h",
    "up_time_before down_time_before": "initial_h",
    "e_sum_max": "energy_limit_mwh",
    "e_sum_min": "energy_min_mwh",
    "heat_rate": "fuel_per_mwh",
    "co2_emissions": "co2_t_per_mwh co2_t",
    "co2_price carbon_price": "co2_price_per_t",
    "carrier genfuel type": "fuel",
    "gen_bus bus_i": "bus",
    "e_nom max_e_mwh max_hours": "capacity_mwh",
    "min_e_mwh e_min_pu": "min_mwh",
    "state_of_charge_initial e_initial soc_percent": "initial_mwh",
    "cyclic_state_of_charge e_cyclic": "cyclic",
    "efficiency_store": "charge_efficiency",
    "efficiency_dispatch": "discharge_efficiency",
    "standing_loss": "standing_loss_per_h",
    "inflow": "inflow_mw",
    "bus0 fbus f_bus hv_bus": "from_bus",
    "bus1 tbus t_bus lv_bus": "to_bus",
    "x br_x x_ohm_per_km": "x_pu",
    "r br_r r_ohm_per_km": "r_pu",
    "b br_b c_nf_per_km": "b_pu",
    "s_nom rate_a ratea max_i_ka sn_mva": "limit_mw base_mva",
    "rate_b rateb rate_c ratec": "emergency_mw",
    "tap_ratio ratio": "tap",
    "phase_shift shift_degree shift angle": "shift_deg",
    "parallel num_parallel": "circuits",
    "active status br_status": "in_service",
    "generators gen gens": "units",
    "sgen": "renewables",
    "storage_units stores": "storage",
    "snapshots": "hours",
    "global_constraints constraints interfaces": "limits",
    "branch branches transformers trafo": "lines",
    "links dcline": "dc_lines",
}
# Where the other tool counts in another unit.
MEANINGS = {
    "p_min_pu p_max_pu ramp_limit_up ramp_limit_down ramp_limit_start_up ramp_limit_shut_down": "MW, not per unit",
    "ramp_30 ramp_10 ramp_agc": "MW for each hour",
    "max_hours soc_percent e_min_pu": "MWh",
    "x x_ohm_per_km r r_ohm_per_km b c_nf_per_km": "per unit on base_mva",
    "max_i_ka": "MW",
}


def our_key_for(word: str, keys: list[str]) -> str | None:
    """A sentence that names the one of these keys which another tool calls this."""
    word = word.casefold()
    ours = next((ours.split() for theirs, ours in OUR_KEYS.items() if word in theirs.split()), [])
    key = next((key for key in ours if key in keys), None)
    if key is None:
        return None
    unit = next((unit for theirs, unit in MEANINGS.items() if word in theirs.split()), None)
    return f"Did you mean {key}? It is in {unit}." if unit else f"Did you mean {key}?"
