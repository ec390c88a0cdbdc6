"""Writing MSI/Planet files: a horizontal and a vertical cut of loss below the gain, in whole degrees."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import TextIO

import numpy as np
import xarray as xr

from labctl.dataset import recipe_of
from labctl.errors import InputError
from labctl.formats.common.selection import ExportRequest, TextFiles
from labctl.formats.farfield.write_grid import file_per_port
from labctl.physics.pattern.mounted import Cut, MountedPattern, axis_vector
from labctl.physics.pattern.peaks import Peak
from labctl.physics.pattern.sphere import WIDEST_THETA_STEP, Grid

_MAX_LOSS_DB = 100
# The format's own axes, and those in which a turntable measures two cuts.
_PLANNING, _TURNTABLE = {"forward": "x", "up": "z"}, {"forward": "z", "up": "y"}
_NEAR_FORWARD = np.cos(np.radians(30))
_CURE = "Say how the antenna stands with a recipe's 'mounting', as in {forward: z, up: y}, and export that result."


def write_files(request: ExportRequest) -> TextFiles:
    """Return a file for each port or mode, which stands as the result's recipe says."""
    return file_per_port(request, partial(write_planet, mounting=recipe_of(request.data).get("mounting")))


def write_planet(file: TextIO, field: xr.DataArray, title: str, mounting: Mapping[str, str] | None) -> None:
    """Write the total gain of ``field[frequency, theta, phi, component]``, interpolated to whole degrees."""
    hertz, name = field["frequency"].values, " ".join(title.rpartition(", ")[2].split())
    if len(hertz) > 1:
        example = f"{hertz[len(hertz) // 2] / 1e6:.12g}MHz"
        raise InputError(f"a Planet file holds one frequency. Choose it, as in --frequency {example}.")
    if field.attrs["scale"] == "relative":
        raise InputError("a Planet file states a gain, and this pattern is relative. Export it as CSV.")
    for axes in (mounting,) if mounting else (_PLANNING, _TURNTABLE):
        # The horizontal cut goes round the cone through the beam only once it is known which way is up.
        if found := _cuts(field, axes, on_cone=bool(mounting)):
            break
    else:
        raise InputError(
            "a Planet file needs a whole horizontal cut and a whole vertical cut, in steps of "
            f"{WIDEST_THETA_STEP:g}° or less. Measure both, check the recipe's 'mounting', or export it as CSV."
        )
    pattern, cuts = found
    stance = f"forward is {axes['forward']} and up is {axes['up']}"
    ahead = pattern.grid.axes[:, :, 2].reshape(-1, 3) @ pattern.forward >= _NEAR_FORWARD
    if np.nan_to_num(pattern.power[ahead]).max(initial=0) < np.nanmax(pattern.power) / 2:
        warnings.warn(f"The beam of {name} is far from forward, when {stance}. {_CURE}", stacklevel=1)
    elif axes is _TURNTABLE:
        warnings.warn(f"The cuts of {name} are written as if {stance}. {_CURE}", stacklevel=1)
    levels = {key: 10 * np.log10(np.maximum(cut.power, 1e-30)) for key, cut in cuts.items()}
    # The peak may lie between the whole degrees, or off both cuts.
    peak = Peak.of(pattern.power.reshape(1, *pattern.grid.shape), pattern.grid).value.item()
    gain = max(10 * np.log10(peak), *(level.max() for level in levels.values()))
    file.write(f"NAME {name}\nFREQUENCY {hertz[0] / 1e6:.12g}\nGAIN {gain:.2f} dBi\n")
    if abs(pattern.tilt) < 90:
        file.write(f"TILT {pattern.tilt:z.1f}\n")
    file.write(f"COMMENT {title}; {field.attrs['scale']}; {stance}\n")
    for key, level in levels.items():
        file.write(f"{key} 360\n")
        file.writelines(
            f"{angle} {min(gain - value, _MAX_LOSS_DB):.2f}\n" for angle, value in enumerate(level)
        )


def _cuts(
    field: xr.DataArray, axes: Mapping[str, str], *, on_cone: bool
) -> tuple[MountedPattern, dict[str, Cut]] | None:
    """Return the pattern and its two cuts, or None unless both were measured all the way round."""
    parts = np.abs(field.values[0]) ** 2
    power = parts[..., np.isfinite(parts).any(axis=(0, 1))].sum(axis=-1, dtype=float)
    theta, phi, known = field["theta"].values, field["phi"].values, np.isfinite(power)
    if not np.nan_to_num(power).any():
        return None
    # Steps with different directions leave holes, so each cut may need the rows or columns that are whole.
    fullest = known[:, known.sum(axis=0) == known.sum(axis=0).max()].all(axis=1)
    widest = known[known.sum(axis=1) == known.sum(axis=1).max()].all(axis=0)
    all_rows, all_columns = known.any(axis=1), known.any(axis=0)
    grids = [(all_rows, all_columns), (fullest, all_columns), (all_rows, widest)]
    patterns = [
        MountedPattern(
            power[np.ix_(rows, columns)].ravel(),
            Grid(theta[rows], phi[columns]),
            axis_vector(axes["forward"]),
            axis_vector(axes["up"]),
        )
        for rows, columns in grids
        if rows.any() and columns.any()
    ]
    pattern = next((own for own in patterns if np.isfinite(own.vertical().power).all()), None)
    rings = (own.azimuth_cut if on_cone else own.horizontal() for own in patterns)
    ring = next((cut for cut in rings if np.isfinite(cut.power).all()), None)
    return (pattern, {"HORIZONTAL": ring, "VERTICAL": pattern.vertical()}) if pattern and ring else None
