"""RADP as the paper prints it. It has no safe set, so it is never certified."""

from pydantic import Field

from .radp import SAFE_SET, START, Radp, RadpOptions, SafeSet, SearchName, Start


class RadpPaperOptions(RadpOptions):
    search: SearchName = Field("mccormick", description="How worst cases are found.")
    start: Start = Field("simplex", description=START)
    safe_set: SafeSet = Field("none", description=SAFE_SET)
    worst_weight: float = Field(1, ge=0, le=1, description="Weight of the worst-case cuts against the mean cuts.")


class RadpPaper(Radp):
    options_type = RadpPaperOptions
