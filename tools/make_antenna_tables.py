"""Solve the built-in antennas and write their tables: ``python -m tools.make_antenna_tables [NAME ...]``."""

import argparse
from pathlib import Path

import numpy as np

from labctl.sim.antenna import BUILT_IN
from labctl.sim.antenna.tables import ON_GROUND, write_table

from .antenna_designs import DESIGNS

TABLES = Path(__file__).parents[1] / "labctl" / "sim" / "tables"
FREQUENCIES = np.linspace(500e6, 2e9, 101)
# Enough for spherical waves up to order 19; the largest antenna has kr = 9.9 at 2 GHz.
ANGLES = np.arange(0.0, 360.0, 9.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(BUILT_IN)}; all by default")
    names = parser.parse_args().names or list(BUILT_IN)
    if unknown := set(names) - set(BUILT_IN):
        parser.error(f"there is no design named {', '.join(sorted(unknown))}")
    for name in names:
        path = TABLES / f"{name}.npz"
        design, on_ground = DESIGNS[name.removesuffix(ON_GROUND)], name.endswith(ON_GROUND)
        write_table(path, FREQUENCIES, *design.solve(FREQUENCIES, ANGLES, ANGLES, infinite_ground=on_ground))
        print(f"{path}: {path.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
