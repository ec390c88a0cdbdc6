"""Each fault of the harsh station alone, before and after its correction, and what that costs in the chamber.

python benchmarks/corrections.py [ANTENNA]     a built-in antenna (lopsided), or an imported .nc
"""

import sys
import tempfile
from pathlib import Path

import yaml

sys.path.insert(0, str(Path(__file__).parents[1]))

from labctl.engine.files.station import BUILT_IN
from tests.dry_runs import ALL_CORRECTIONS, S_PARAMETERS, dry_run, pattern_error, sphere, write_station

HARSH = yaml.safe_load((BUILT_IN / "harsh.yaml").read_text(encoding="utf-8"))
ONE_SIDED = {"axes": {"azimuth": {"backlash": 0.3}, "roll": {"backlash": 0.3}}}
EVERYTHING = ONE_SIDED | {"corrections": ALL_CORRECTIONS}
FAULTS = {
    "None": ([], EVERYTHING),
    "Echoes": (["echoes"], {"corrections": {"gating": True}}),
    "Drift": (["drift"], {"corrections": {"drift": True}}),
    "Loads and cable ends": (
        ["load_return_loss", "cable_return_loss"],
        {"corrections": {"terminations": True}},
    ),
    "Probe": (["probe_cross_polar", "probe_imbalance"], {"corrections": {"polarisation": True}}),
    "Leakage": (["leakage"], {"corrections": {"leakage": True}}),
    "Backlash": (["backlash"], ONE_SIDED),
    "Cable flex": (["cable_flex"], {}),
    "All": (list(HARSH["simulation"]), EVERYTHING),
}


def main(antenna="lopsided"):
    print("| Fault | Before | After | Chamber time added |\n|---|---|---|---|")
    for name, (keys, cure) in FAULTS.items():
        simulation = {key: HARSH["simulation"][key] for key in keys}
        with tempfile.TemporaryDirectory() as scratch:
            before, after = (
                dry_run(
                    scratch,
                    [S_PARAMETERS, sphere(10)],
                    write_station(scratch, "switched", plane_wave=False, simulation=simulation, **changes),
                    antenna,
                    out,
                )
                for out, changes in (("before", {}), ("after", cure))
            )
            added = after.chamber_seconds - before.chamber_seconds
            print(
                f"| {name} | {pattern_error(before, antenna):.0f} dB | {pattern_error(after, antenna):.0f} dB "
                f"| {added:.0f} s on {before.chamber_seconds:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
