"""pglib-uc's systems of an ISO's size, against Egret. Each side has one core, and each piece is saved."""

import peers
from common import PGLIB, header, main, row, saved
from speed import cell, read_and_plan

EGRET_LIMIT_S = 900
INSTANCES = {
    "ca": ("2015-03-01_reserves_5", "2015-06-01_reserves_3"),
    "ferc": ("2015-01-01_lw", "2015-04-01_hw", "2015-07-01_hw", "2015-10-01_lw"),
}


def _egret(folder, name):
    return peers.egret_instance(PGLIB / "uc" / folder / f"{name}.json", EGRET_LIMIT_S)


def _ours(folder, name):
    return read_and_plan(PGLIB / "uc" / folder / f"{name}.json")


def pglib_uc():
    header("Instance", "Egret", "`deterministic`", "Times faster")
    for folder, names in INSTANCES.items():
        for name in names:
            theirs, ours = (saved(work, folder, name)[0] for work in (_egret, _ours))
            row(f"`{folder}/{name}`", cell(theirs), cell(ours), f"{theirs[0] / ours[0]:.1f}")


if __name__ == "__main__":
    main(pglib_uc)
