"""The ready-made procedures. Each entry point of ``labctl.procedures`` names the path of one file."""

from pathlib import Path

_HERE = Path(__file__).parent

QUAD_MODE = _HERE / "quad-mode.yaml"
CONICAL_QUAD_MODE = _HERE / "conical-quad-mode.yaml"
DUAL_MODE = _HERE / "dual-mode.yaml"
SINGLE_PORT = _HERE / "single-port.yaml"
PRINCIPAL_PLANES = _HERE / "principal-planes.yaml"
S_PARAMETERS = _HERE / "s-parameters.yaml"
BORESIGHT_GAIN = _HERE / "boresight-gain.yaml"
EFFICIENCY = _HERE / "efficiency.yaml"
RESONANCE = _HERE / "resonance.py"
BEAM_PEAK = _HERE / "beam_peak.py"
BEAM_STATES = _HERE / "beam_states.py"
