"""Every numerical tolerance, by name."""

POWER_MW = 1e-4
"""Less shedding, surplus or overload than this is solver noise, not a violation."""

NOISE_MW = 4e-5
"""What an hour may violate if it is covered only within SAME_POINT_MW and SAFE_MW. Twice this is under POWER_MW."""

PROOF_MW = 1e-6
"""The slack that a proof may leave. Far under POWER_MW, so that a certified hour never logs a violation."""

ROUND_OFF_MW = 1e-9
"""Dispatch ranges that differ by less need no second proof."""

SAFE_MW = 1e-5
"""A state this close to the safe set is in it."""

LINE_ROW_MW = 1e-6
"""A line that is loaded this far past its limit gets a row in the model."""

FLOW_AGREEMENT_MW = 1e-3
"""The optimiser's flows and pandapower's must agree to this."""

SAME_POINT_MW = 1e-6
"""Realisations, states and decisions that differ by less are the same."""

INTEGRAL = 1e-6
"""A relaxed binary this close to 0 or 1 is settled."""

RELATIVE = 1e-7
"""Costs that differ by a smaller share are equal. Also the smallest gap that a loop tries to close."""

SHIFT_FACTOR = 1e-9
"""Smaller shift factors are round-off. HiGHS drops them too."""

NOISE_SHARE = 1e-6
"""A smaller share of a total at one bus is round-off, if it also stands for less than POWER_MW."""

CUT_SLOPE = 1e-5
"""Per MWh: a smaller slope of a cut is round-off."""

AUDIT_MW = 2e-3
"""What the audit allows in a sum of values that were rounded for the tables."""

EXACT_SEARCH = 1e-5
"""The share by which the worst-case MILP's bound may exceed the cost at its answer."""

VOLTAGE_PU = 1e-6
"""A voltage this far past its limit still passes."""

KINK_MW = 1e-6
"""A value this close to its bound is at it, for a price."""

STEP_MW = 1e-3
"""The extra load that finds a price at a kink."""

CONVEXITY = 1e-4
"""Per MWh: a cost curve's slope may fall by this."""

GAP = 1e-5
"""A gap this far over the one that was asked is the solver's round-off."""

BRIDGE = 1e-7
"""A line that carries all but this share of a transfer between its ends has no way around it."""

SAME_TIME_H = 1e-6
"""Times that differ by less are the same."""

NEWTON_PU = 1e-9
"""An AC power flow whose largest mismatch is smaller has converged."""

REACTIVE_PU = 1e-7
"""Reactive power this far past its limit, or a voltage this far past its set-point, changes no bus's kind."""

AC_AGREEMENT_MVA = 0.01
"""Our AC flows and pandapower's must agree to this, from the rounded values of the tables too."""

AC_MW = 0.1
"""With `physics: ac`, the balance, each flow and each rating hold to this. Dispatch aims at less than half of it."""
