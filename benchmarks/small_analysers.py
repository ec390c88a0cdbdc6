"""How well each small analyser measures a reference antenna, on the station and procedure that ``init`` writes.

python benchmarks/small_analysers.py FOLDER [DRIVER ...]

FOLDER holds a four-port's antenna.s4p, port1.csv to port4.csv, and expected.npz with the answers on a 5° grid.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import labctl

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.dry_runs import pattern_error, verdicts

DRIVERS = ("nanovna", "nanovna-v2", "librevna")


def main(reference: Path, drivers: list[str]) -> None:
    expected = np.load(reference / "expected.npz")
    with tempfile.TemporaryDirectory() as scratch:
        antenna = Path(scratch) / "antenna.nc"
        labctl.import_files([reference / "antenna.s4p", *sorted(reference.glob("port?.csv"))], antenna)
        for driver in drivers:
            station, procedure = labctl.init(Path(scratch) / driver, vna=driver, positioner="grbl")
            hours = labctl.plan(procedure, station=station).chamber_seconds / 3600
            began = time.process_time()
            result = labctl.run(procedure, station=station, antenna=antenna, out=station.parent / "run")
            s_mm = result.s_mm.sel(sweep_frequency=expected["frequency"]).values
            doubts = [name for name, verdict in verdicts(result).items() if verdict in ("warn", "fail")]
            print(
                f"{driver:14} modal S {np.abs(s_mm - expected['s_mm_coupled']).max():.4f}"
                f"  pattern {pattern_error(result, true=true_modes(expected)):.1f} dB"
                f"  planned {hours:.1f} h  processor {time.process_time() - began:.0f} s  {doubts or ''}",
                flush=True,
            )


def true_modes(expected: np.lib.npyio.NpzFile) -> np.ndarray:
    """Return the solver's modal patterns on the procedure's 10° grid."""
    return expected["field_mm_coupled"][:, :, ::2, ::2]


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(DRIVERS))
