"""Print the built-in antennas' figures beside those that Prinsloo published, as a Markdown table.

D. S. Prinsloo, Multi-Mode Antennas for Hemispherical Field-of-View Coverage, PhD dissertation,
Stellenbosch University, 2015, sections 3.4, 4.3 and 4.4.
"""

import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import xarray as xr

import labctl
from labctl.dataset import network_data, pattern_data
from labctl.sim.antenna import load_antenna

sys.path.insert(0, str(Path(__file__).parents[1]))
from tools.antenna_designs import DESIGNS

CENTRE = 1e9
SWEEP = np.linspace(900e6, 1100e6, 21)
THETA, PHI = np.arange(91.0), np.arange(0.0, 360.0, 5.0)
AMPLIFIER = {"t_min": "37 K", "r_n": "3 ohm", "gamma_opt": "first-mode"}
RECIPES = {
    "dual-mode": {"modes": "dual", "subsets": {"dipole": ["DM"]}},
    "quad-mode": {"modes": "quad", "subsets": {"crossed": ["MM1", "MM2"]}, "polarimeter": "ludwig3"},
}
E_PLANE, H_PLANE = 0, 90


def built_in(name: str) -> xr.Dataset:
    antenna = load_antenna(name)
    patterns = antenna.sampled([CENTRE], THETA, PHI).drop_dims("sweep_frequency")
    return patterns.assign(network_data(SWEEP, antenna.s(SWEEP)))


def on_infinite_ground(name: str) -> xr.Dataset:
    s, _ = DESIGNS[name].solve(SWEEP, THETA[:1], PHI[:1], infinite_ground=True)
    _, field = DESIGNS[name].solve(np.array([CENTRE]), THETA, PHI, infinite_ground=True)
    return pattern_data(CENTRE, THETA, PHI, field, "realised_gain").assign(network_data(SWEEP, s))


def decibels(ratio: xr.DataArray) -> str:
    return f"{10 * np.log10(ratio.item()):.1f} dB".replace("-", "−")


def gain_spread(result: xr.Dataset, phi: float) -> str:
    gain = result["gain"].sel(beamformer="max_gain", phi=phi)
    return decibels(gain.max() / gain.min())


def sensitivity_spread(result: xr.Dataset) -> str:
    sensitivity = result["sensitivity"].sel(beamformer="max_snr")
    return f"{100 * (1 - sensitivity.min() / sensitivity.max()).item():.0f} %"


def dipole_halves_at(result: xr.Dataset) -> str:
    cut = result["subset_sensitivity"].sel(beamformer="max_snr", phi=E_PLANE).values.ravel()
    return f"{THETA[np.argmax(cut < cut.max() / 2)]:.0f}°"


def peak_gain(result: xr.Dataset) -> str:
    # The antenna's symmetry repeats this sector all the way round.
    gain = result["gain"].sel(beamformer="max_gain", phi=slice(0, 45))
    peak = gain.isel(gain.argmax(...))
    return f"{decibels(peak)} at θ = {peak['theta'].item():.0f}°, φ = {peak['phi'].item():.0f}°"


def horizon_gain(result: xr.Dataset) -> str:
    return decibels(result["gain"].sel(beamformer="max_gain", theta=90).min())


def correction_cost(result: xr.Dataset) -> str:
    return most_lost_at_13_db(result["ixr"], result["correction_cost"])


def unpolarised_correction_cost(result: xr.Dataset) -> str:
    """Count also the cross-polar signal that only the uncorrected beam receives."""
    kept = (1 - result["correction_cost"]) / (1 + 1 / result["xpi"].isel(output=0))
    return most_lost_at_13_db(result["ixr"], 1 - kept)


def most_lost_at_13_db(ixr: xr.DataArray, cost: xr.DataArray) -> str:
    """Return the largest cost on any azimuth, where IXR first falls to 13 dB."""
    lost = []
    for levels, costs in zip(10 * np.log10(ixr.values[0].T), cost.values[0].T, strict=True):
        if first := np.argmax(levels < 13):
            lost.append(np.interp(13, levels[[first, first - 1]], costs[[first, first - 1]]))
    return f"{100 * max(lost):.0f} %"


def reflections(result: xr.Dataset) -> str:
    s = np.diag(result["s_mm"].sel(sweep_frequency=CENTRE, method="nearest").values)
    return ", ".join(f"{20 * np.log10(abs(each)):.1f}".replace("-", "−") for each in s) + " dB"


def common_band(result: xr.Dataset) -> str:
    working = result.sel(mode=["MM1", "MM2", "MM3"])
    start, stop = working["band_start_mm"].values.max(), working["band_stop_mm"].values.min()
    return f"{start / 1e9:.2f} to {stop / 1e9:.2f} GHz"


Figure = tuple[str, str, Callable[[xr.Dataset], str]]
FIGURES: dict[str, list[Figure]] = {
    "dual-mode": [
        ("Spread of maximum gain, E-plane", "under 3 dB", lambda r: gain_spread(r, E_PLANE)),
        ("Spread of maximum gain, H-plane", "about 4 dB", lambda r: gain_spread(r, H_PLANE)),
        ("Spread of sensitivity, E-plane", "under 50 %", lambda r: sensitivity_spread(r.sel(phi=E_PLANE))),
        ("The dipole alone halves its sensitivity at", "35°", dipole_halves_at),
    ],
    "quad-mode": [
        ("Peak of maximum gain", "9.5 dB near θ = 40°, on a diagonal", peak_gain),
        ("Least maximum gain at the horizon", "5 dB", horizon_gain),
        ("Spread of sensitivity over the hemisphere", "50 to 60 %", sensitivity_spread),
        ("IXR above 15 dB out to", "60° to 65°", lambda r: f"{r['ixr_angle'].item():.0f}°"),
        ("The same for the crossed dipoles alone", "30°", lambda r: f"{r['subset_ixr_angle'].item():.0f}°"),
        ("Least IXR inside 60°", "above 15 dB", lambda r: decibels(r["ixr"].sel(theta=slice(0, 60)).min())),
        ("Sensitivity lost to correction at 13 dB IXR", "about 10 %", unpolarised_correction_cost),
        ("The same for the beam's own polarisation", "not given", correction_cost),
        ("Reflection of MM1 to MM4", "MM1 to MM3 below −10 dB", reflections),
        ("MM1 to MM3 below −10 dB from", "0.8 to 1.1 GHz", common_band),
    ],
}


def main() -> None:
    for name, figures in FIGURES.items():
        recipe = {**RECIPES[name], "receiver": AMPLIFIER}
        results = [labctl.process(source(name), recipe) for source in (built_in, on_infinite_ground)]
        print(f"| `{name}` | Published | Built in | Same wires, infinite ground |\n|---|---|---|---|")
        for label, published, measure in figures:
            print(f"| {label} | {published} | {' | '.join(map(measure, results))} |")
        print()


if __name__ == "__main__":
    # A redirected Windows console would otherwise choke on the Greek letters.
    sys.stdout.reconfigure(encoding="utf-8")
    main()
