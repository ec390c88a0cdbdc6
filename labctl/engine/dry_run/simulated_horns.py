"""The patterns of a dry run's probe and reference antenna, where the station names any."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from labctl.campaign.plan.stored_pattern import StoredPattern
from labctl.dataset import pattern_data
from labctl.engine.files.station import LoadedStation
from labctl.errors import InputError
from labctl.hookups import PROBE, REFERENCE
from labctl.physics.waves.range_antenna import RangeAntenna
from labctl.physics.waves.wave_expansion import WaveGrid
from labctl.sim.antenna import Antenna, load_antenna

if TYPE_CHECKING:
    import xarray as xr

# With this many steps in theta for each degree of a pattern, interpolation adds no error that matters.
_STEPS_PER_DEGREE = 3
# The waves are stored in single precision.
_STORED_PRECISION = 1e-5


def horn_beams(loaded: LoadedStation) -> dict[str, Antenna]:
    """Return the true patterns by role: the one that ``simulation`` names, or else those that are declared."""
    declared = {
        PROBE: (loaded.station.probe.pattern, loaded.probe_pattern),
        REFERENCE: (loaded.station.reference.pattern, loaded.reference_pattern),
    }
    patterns = {role: _declared(loaded, name, stored) for role, (name, stored) in declared.items() if stored}
    if name := loaded.station.simulation.probe_pattern:
        try:
            patterns[PROBE] = _read(loaded.document.folder / name)[0]
        except InputError as error:
            raise loaded.document.error(("simulation", "probe_pattern"), str(error)) from None
    return {role: load_antenna(data) for role, data in patterns.items()}


def _declared(loaded: LoadedStation, name: str | None, stored: StoredPattern) -> "xr.Dataset":
    """Return the samples in a declared pattern's file, so that an error in the processing's fit cannot cancel.

    A run must resume without that file, so if it has gone or changed, the stored fit takes its place.
    """
    with suppress(InputError):
        samples, fit = _read(loaded.document.folder / (name or stored.name))
        waves = stored.antenna().waves
        if fit.waves.shape == waves.shape and np.allclose(fit.waves, waves, atol=_STORED_PRECISION):
            return samples
    return _sampled(stored)


def _sampled(pattern: StoredPattern) -> "xr.Dataset":
    antenna = pattern.antenna()
    degree = antenna.waves.shape[2] - 1
    steps = max(_STEPS_PER_DEGREE * degree, 36)
    theta, phi = np.linspace(0, 180, steps + 1), np.linspace(0, 360, 2 * steps, endpoint=False)
    field = WaveGrid(theta, phi, degree).synthesise(antenna.waves)
    return pattern_data(antenna.frequency, theta, phi, field[:, None], "realised_gain")


def _read(path: Path) -> "tuple[xr.Dataset, RangeAntenna]":
    """Return a file's samples, and the processing's fit to them, which the simulator must not use."""
    import xarray as xr

    from labctl.formats.range_antenna import fit_range_antenna, read_horn_pattern

    field = read_horn_pattern(path)
    # Only the shape counts, so any scale will do.
    return xr.Dataset({"field_se": field.assign_attrs(scale="realised_gain")}), fit_range_antenna(
        path.name, field
    )
