"""The patterns of a dry run's probe and reference antenna, where the station names any."""

from typing import TYPE_CHECKING

import numpy as np

from labctl.campaign.plan.stored_pattern import StoredPattern
from labctl.dataset import pattern_data
from labctl.engine.files.station import LoadedStation
from labctl.errors import InputError
from labctl.hookups import PROBE, REFERENCE
from labctl.physics.waves.wave_expansion import WaveGrid
from labctl.sim.antenna import Antenna, load_antenna

if TYPE_CHECKING:
    import xarray as xr

# With this many steps in theta for each degree of a pattern, interpolation adds no error that matters.
_STEPS_PER_DEGREE = 3


def horn_beams(loaded: LoadedStation) -> dict[str, Antenna]:
    """Return the true patterns by role: the one that ``simulation`` names, or else those that are declared."""
    declared = {PROBE: loaded.probe_pattern, REFERENCE: loaded.reference_pattern}
    patterns = {role: _sampled(pattern) for role, pattern in declared.items() if pattern}
    if name := loaded.station.simulation.probe_pattern:
        try:
            patterns[PROBE] = _read(loaded, name)
        except InputError as error:
            raise loaded.document.error(("simulation", "probe_pattern"), str(error)) from None
    return {role: load_antenna(data) for role, data in patterns.items()}


def _sampled(pattern: StoredPattern) -> "xr.Dataset":
    antenna = pattern.antenna()
    degree = antenna.waves.shape[2] - 1
    steps = max(_STEPS_PER_DEGREE * degree, 36)
    theta, phi = np.linspace(0, 180, steps + 1), np.linspace(0, 360, 2 * steps, endpoint=False)
    field = WaveGrid(theta, phi, degree).synthesise(antenna.waves)
    return pattern_data(antenna.frequency, theta, phi, field[:, None], "realised_gain")


def _read(loaded: LoadedStation, name: str) -> "xr.Dataset":
    import xarray as xr

    from labctl.formats.common.options import ImportOptions
    from labctl.formats.importer.merge import join_files
    from labctl.formats.netcdf import load
    from labctl.formats.range_antenna import read_range_antenna

    path = loaded.document.folder / name
    # This checks the file. Its fit is not used, since the simulator shares no maths with the processing.
    read_range_antenna(path)
    field = (load(path) if path.suffix.lower() == ".nc" else join_files([path], ImportOptions()))["field_se"]
    # Only the shape counts, so any scale will do.
    return xr.Dataset({"field_se": field.assign_attrs(scale="realised_gain")})
