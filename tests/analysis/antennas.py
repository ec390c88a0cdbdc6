"""Data sets whose right answers are known: NEC-2's, and closed forms."""

from pathlib import Path

import numpy as np
import xarray as xr

from labctl import dataset

RECEIVER = {"t_min": "37 K", "r_n": "3 ohm", "gamma_opt": "first-mode"}
QUAD = {"modes": "quad", "receiver": RECEIVER}
COUPLED = {"dual": [120, 40], "quad": [44, 44, 43, 25], "skewed": [44, 44, 43, 25]}


def expected(name):
    with np.load(Path(__file__).parents[1] / "data" / "reference" / f"{name}.npz") as arrays:
        return dict(arrays)


def joined(sweep, s, frequency, theta, phi, field, z=50):
    patterns = dataset.pattern_data(frequency, theta, phi, field, "realised_gain", z)
    return xr.merge([dataset.network_data(sweep, s, z), patterns], compat="override")


def reference(name):
    arrays = expected(name)
    keys = ("sweep_frequency", "s_se", "frequency", "theta", "phi", "field_se")
    return joined(*(arrays[key] for key in keys))


def tangents(theta, phi):
    """Return the unit vectors ``[(θ, φ), xyz, theta, phi]``."""
    t, p = np.meshgrid(np.radians(theta), np.radians(phi), indexing="ij")
    return np.array(
        [[np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], [-np.sin(p), np.cos(p), 0 * p]]
    )


def short_dipoles(axes, step=5, s=None, efficiency=1.0):
    """Lossless short dipoles at the origin, along the (perhaps complex) unit vectors ``axes``, at 1 GHz."""
    theta, phi = np.arange(0, 181, step), np.arange(0, 360, step)
    field = np.sqrt(1.5 * efficiency) * np.einsum("nx,cxtp->ntpc", np.array(axes), tangents(theta, phi))
    s = np.zeros((len(axes),) * 2) if s is None else np.array(s)
    field = field * np.sqrt(1 - (np.abs(s) ** 2).sum(axis=0))[:, None, None, None]
    return joined([1e9], [s], [1e9], theta, phi, [field])


def health(result):
    return {check.name: check for check in dataset.checks(result) if check.verdict != "pass"}


def withheld(result):
    return {entry["variable"]: entry["reason"] for entry in dataset.record(result, "withheld")}


def notes(result):
    return " ".join(dataset.record(result, "notes"))


def gain_of(weights, field, s):
    """The gain of ``weights[f, n, θ, φ]``, written out from its definition."""
    accepted = np.eye(s.shape[-1]) - s @ s.conj().swapaxes(-1, -2)
    received = (np.abs(np.einsum("fntp,fntpc->ftpc", weights.conj(), field)) ** 2).sum(axis=-1)
    return received / np.einsum("fmtp,fmn,fntp->ftp", weights.conj(), accepted, weights).real
