"""Boresight gain by the two- and three-antenna methods."""

import numpy as np
import xarray as xr

from labctl.analysis.calibration.context import CalibrationContext, StepResults
from labctl.analysis.calibration.raw import RawSweeps
from labctl.physics.gain_transfer import gain_product, three_antenna_gains


def calibrate_steps(context: CalibrationContext, steps: list[int]) -> StepResults:
    """Return the gains from each finished step."""
    return StepResults([gains for step in steps if (gains := antenna_gains(context.raw, step))])


def antenna_gains(raw: RawSweeps, step: int) -> xr.Dataset | None:
    """Return ``antenna_gain[antenna, gain_frequency]``, or None until the step is whole."""
    goal = raw.goals[step]
    names = goal.written["gain"]["antennas"]
    taken = [taken for taken in raw.taken("gain", step) if taken.index in raw.done]
    if len(taken) < 1 + len(names) * (len(names) - 1) // 2:
        return None
    frequencies = np.array(goal.frequencies)
    joined, *pairs = (block.samples[0].mean for block in taken)
    cables = joined * 10 ** (taken[0].block.hookup.pad_db / 20)
    products = [gain_product(pair / cables, frequencies, raw.facts.distance) for pair in pairs]
    gains = three_antenna_gains(*products) if len(names) == 3 else np.sqrt([products[0]] * 2)
    described = {"units": "1", "scale": "realised_gain", "method": goal.written["gain"]["method"]}
    return xr.Dataset(
        {"antenna_gain": (("antenna", "gain_frequency"), gains, described)},
        coords={"antenna": names, "gain_frequency": ("gain_frequency", frequencies, {"units": "Hz"})},
    )
