"""The chamber time of eight beam states against that of one, on a stepped cut, and how well each beam is measured."""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import yaml

sys.path.insert(0, str(Path(__file__).parents[1]))

import labctl
from labctl.engine.results.opening import result_paths
from labctl.sim.antenna import load_antenna
from tests.dry_runs import field_errors, write_station

ARRAY = {"kind": "array", "frequency": "1 GHz", "ports": 1}
EQUIPMENT = {
    "beamformer": {"controls": {"beam": {"set": "BEAM {value}", "query": "BEAM?", "limits": [0, 7]}}},
    "thermometer": {"sensors": {"temperature": {"query": "MEAS:TEMP?"}}},
}
CUT = {"frequencies": "1 GHz", "theta": {"start": -90, "stop": 90, "step": 5}, "phi": 0}


def error_db(path: Path, beam: int) -> float:
    result, array = labctl.load(path), load_antenna(json.dumps(ARRAY)).with_beam(beam)
    true = array.sampled(result.frequency.values, result.theta.values, result.phi.values).field_se.values
    return 20 * np.log10(np.nanmax(np.abs(field_errors(result.field_se.values, true))) / np.abs(true).max())


def measure(folder: Path, base: str) -> str:
    station, procedure = write_station(folder, base, equipment=EQUIPMENT), folder / "beams.yaml"
    seconds = []
    for count in (1, 8):
        steps = [{"pattern": CUT | {"states": {"beam": list(range(count))}}}]
        procedure.write_text(yaml.safe_dump({"antenna": {"ports": 1, "simulated_as": ARRAY}, "steps": steps}))
        seconds.append(labctl.run(procedure, station=station, out=folder / str(count)).chamber_seconds)
    planned = labctl.plan(procedure, station=station).chamber_seconds
    worst = max(error_db(path, n) for n, (path, _) in enumerate(result_paths(folder / "8").values()))
    one, eight = seconds
    return f"{base:<10}{one:7.0f}{eight:9.0f}{eight / one:7.2f}{planned:11.0f}{worst:11.1f}"


if __name__ == "__main__":
    print("station    one, s eight, s  ratio planned, s  error, dB")
    for name in sys.argv[1:] or ("default", "switched", "harsh"):
        with TemporaryDirectory() as scratch:
            print(measure(Path(scratch), name), flush=True)
