"""Selecting what an export writes: the S-matrix or the fields, of ports or of modes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
import xarray as xr

from labctl.errors import InputError
from labctl.formats.common.network import SavedModes, SavedNetwork
from labctl.physics.network.noise import noise_figure_db

TextFiles = Mapping[Path, Callable[[TextIO], None]]
"""The files of an export, each with the function that writes its text."""


@dataclass(frozen=True)
class ExportRequest:
    """A data set to export to ``path``. Messages call it ``name``, and ``title`` goes into the files."""

    data: xr.Dataset
    name: str
    path: Path
    modal: bool = False
    table: str | None = None
    title: str = ""

    def variable(self, variable: str) -> xr.DataArray:
        """Return a variable, or raise an error that says why the data set lacks it."""
        if variable in self.data:
            return self.data[variable]
        if variable.endswith("_se"):
            raise InputError(
                f"{self.name} has no {'S-parameters' if variable == 's_se' else 'patterns'} to export."
            )
        cure = (
            "Its notes say why."
            if "z_mm" in self.data
            else "Make a result with 'labctl process', and export that."
        )
        raise InputError(f"{self.name} has no {variable}. {cure}")

    def network(self, *, needs_phase: bool = True) -> SavedNetwork:
        """Return the single-ended or the modal S-matrix with its reference impedances."""
        data, name = self.data, self.name
        kind, axis = ("mm", "mode") if self.modal else ("se", "port")
        s = self.variable(f"s_{kind}").transpose("sweep_frequency", f"{axis}_out", f"{axis}_in").values
        z = self.variable(f"z_{kind}").values
        if not np.isfinite(z).all():
            raise InputError(
                f"{name} has no real reference impedances; its notes say why. Export it as .mat."
            )
        has_phase = data[f"s_{kind}"].attrs.get("phase") != "absent"
        if needs_phase and not has_phase:
            raise InputError(
                f"{name} has S-parameters without phase, and this format would state one. Export them as CSV."
            )
        modes, noise = None, None
        if self.modal:
            names = tuple(map(str, data["mode"].values))
            modes = SavedModes(names, self.variable("mode_voltage").values, data["z_se"].values)
        elif "noise_t_min" in data:
            gamma, figure_db = data["noise_gamma_opt"].values, noise_figure_db(data["noise_t_min"].values)
            noise = np.column_stack(
                [
                    data["noise_frequency"],
                    figure_db,
                    np.abs(gamma),
                    np.angle(gamma, deg=True),
                    data["noise_r_n"],
                ]
            )
        return SavedNetwork(
            Path(name),
            data["sweep_frequency"].values,
            s.astype(complex),
            z,
            modes=modes,
            noise=noise,
            has_phase=has_phase,
        )

    def field(self) -> xr.DataArray:
        """Return ``field[frequency, port or mode, theta, phi, component]``."""
        field = self.variable("field_mm" if self.modal else "field_se")
        field = field.transpose("frequency", "mode" if self.modal else "port", "theta", "phi", "component")
        return field.assign_attrs(scale=field.attrs.get("scale", "relative"))
