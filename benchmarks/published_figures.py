"""Print the built-in antennas' figures beside those that Prinsloo published, as a Markdown table.

D. S. Prinsloo, Multi-Mode Antennas for Hemispherical Field-of-View Coverage, PhD dissertation,
Stellenbosch University, 2015, sections 3.4, 4.3 and 4.4.
"""

import sys
from collections.abc import Callable

import numpy as np
import xarray as xr

import labctl
from labctl.dataset import network_data
from labctl.sim.antenna import load_antenna

SWEEP = np.linspace(700e6, 1300e6, 61)
THETA, PHI = np.arange(91.0), np.arange(0.0, 360.0, 5.0)
AMPLIFIER = {"t_min": "37 K", "r_n": "3 ohm", "gamma_opt": "first-mode"}
DUAL = {"modes": "dual", "subsets": {"dipole": ["DM"]}, "receiver": AMPLIFIER}
QUAD = {
    "modes": "quad",
    "subsets": {"crossed": ["MM1", "MM2"]},
    "polarimeter": "ludwig3",
    "receiver": AMPLIFIER,
}
E_PLANE, H_PLANE = 0, 90


def processed(name: str, frequency: float, recipe: dict) -> xr.Dataset:
    antenna = load_antenna(name)
    patterns = antenna.sampled([frequency], THETA, PHI).drop_dims("sweep_frequency")
    return labctl.process(patterns.assign(network_data(SWEEP, antenna.s(SWEEP))), recipe)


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
    s = np.diag(result["s_mm"].sel(sweep_frequency=result.frequency.item(), method="nearest").values)
    return ", ".join(f"{20 * np.log10(abs(each)):.1f}".replace("-", "−") for each in s) + " dB"


def common_band(result: xr.Dataset) -> str:
    working = result.sel(mode=["MM1", "MM2", "MM3"])
    start, stop = working["band_start_mm"].values.max(), working["band_stop_mm"].values.min()
    return f"{start / 1e9:.2f} to {stop / 1e9:.2f} GHz"


def snr_gain_spread(result: xr.Dataset) -> str:
    gain = result["gain"].sel(beamformer="max_snr")
    return decibels(gain.max() / gain.min())


def zenith_gain(result: xr.Dataset) -> str:
    return decibels(result["gain"].sel(beamformer="max_snr", theta=0, phi=0))


# Each figure's name, what was published (for the conical antenna, at each frequency), and how it is measured.
Figure = tuple[str, str, Callable[[xr.Dataset], str]]
DUAL_FIGURES: list[Figure] = [
    ("Spread of maximum gain, E-plane", "under 3 dB", lambda r: gain_spread(r, E_PLANE)),
    ("Spread of maximum gain, H-plane", "about 4 dB", lambda r: gain_spread(r, H_PLANE)),
    ("Spread of sensitivity, E-plane", "under 50 %", lambda r: sensitivity_spread(r.sel(phi=E_PLANE))),
    ("The dipole alone halves its sensitivity at", "35°", dipole_halves_at),
]
CONICAL_FIGURES: list[Figure] = [
    ("Reflection of MM1 to MM4", "below −10 dB but for MM4;" * 4, reflections),
    ("Peak of maximum gain", "as at 1.1 GHz;9.5 dB near θ = 40°, on a diagonal;;as at 0.8 GHz", peak_gain),
    ("Minimum of maximum gain at the horizon", "as at 1.1 GHz;5 dB;;as at 0.8 GHz", horizon_gain),
    ("Gain of the maximum-SNR beam at the zenith", ";about 8.5 dB;;", zenith_gain),
    ("Spread of that beam's gain", "about 4.5 dB;about 3.5 dB;;under 4 dB", snr_gain_spread),
    ("Spread of sensitivity", ";;;under 50 %", sensitivity_spread),
    ("IXR above 15 dB out to", "60°;65°;;just under 60°", lambda r: f"{r['ixr_angle'].item():.0f}°"),
    ("The same for the crossed dipoles alone", ";30°;;", lambda r: f"{r['subset_ixr_angle'].item():.0f}°"),
    (
        "Sensitivity lost to correction at 13 dB IXR",
        "10 % or more;about 10 %;;10 % or more",
        unpolarised_correction_cost,
    ),
    ("The same for the beam's own polarisation", ";;;", correction_cost),
]
BAND: Figure = ("MM1 to MM3 below −10 dB from", "0.8 to 1.1 GHz", common_band)


def print_table(name: str, frequency: float, recipe: dict, figures: list[Figure]) -> None:
    results = [processed(antenna, frequency, recipe) for antenna in (f"{name}-infinite-ground", name)]
    print(
        f"| `{name}` at {frequency / 1e9:g} GHz | Published | Infinite ground | On its disc |\n|---|---|---|---|"
    )
    for label, published, measure in figures:
        print(f"| {label} | {published or 'not stated'} | {' | '.join(map(measure, results))} |")
    print()


def main() -> None:
    for column, frequency in enumerate((0.8e9, 0.9e9, 1e9, 1.1e9)):
        figures = [(label, published.split(";")[column], how) for label, published, how in CONICAL_FIGURES]
        print_table("conical-quad-mode", frequency, QUAD, figures + [BAND] * (frequency == 0.9e9))
    print_table("dual-mode", 1e9, DUAL, DUAL_FIGURES)


if __name__ == "__main__":
    # A redirected Windows console would otherwise choke on the Greek letters.
    sys.stdout.reconfigure(encoding="utf-8")
    main()
