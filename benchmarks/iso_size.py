"""Systems of an ISO's size."""

import peers
from common import PGLIB, saved

EGRET_LIMIT_S = 900
FERC = ("2015-01-01_lw", "2015-04-01_hw", "2015-07-01_hw", "2015-10-01_lw")
CA = ("2015-03-01_reserves_5", "2015-06-01_reserves_3")


def _egret(folder, name):
    return peers.egret_instance(PGLIB / "uc" / folder / f"{name}.json", EGRET_LIMIT_S)


if __name__ == "__main__":
    for folder, names in (("ca", CA), ("ferc", FERC)):
        for name in names:
            print(name, saved(_egret, folder, name), flush=True)
