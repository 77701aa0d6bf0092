"""Robust dual dynamic programming: RADP with the exact big-M MILP for each worst case."""

from pydantic import Field

from .radp import Radp, RadpOptions, SearchName


class RddpOptions(RadpOptions):
    search: SearchName = Field("exact", description="How worst cases are found.")


class Rddp(Radp):
    options_type = RddpOptions
