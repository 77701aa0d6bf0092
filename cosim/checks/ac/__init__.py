"""The AC power flow: a quick one for each dispatch, and pandapower's, which must confirm it."""
