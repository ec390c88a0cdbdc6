"""From simulated single-ended measurements to the main figures of Prinsloo's dissertation.

Run it as ``python dissertation.py FOLDER``. The pictures are written to that folder.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np

import labctl

# Section 4.4 is about the antenna on an infinite ground, which only a simulated compact range can hold.
COMPACT_RANGE = """
distance: 3 m
plane_wave: true
vna: {driver: keysight-pna, if_bandwidth: 100 Hz}
controllers: {positioner: {driver: ets-emcenter}}
axes:
  azimuth: {channel: 1A, limits: [-185, 185], options: {max_speed: 12 deg/s}}
  roll: {channel: 1B, limits: [-185, 185], options: {max_speed: 12 deg/s}}
  probe: {channel: 2A, limits: [-5, 95], options: {max_speed: 12 deg/s}}
"""
ON_INFINITE_GROUND = """
antenna: {name: On an infinite ground, ports: 4, simulated_as: conical-quad-mode-infinite-ground}
steps:
  - s_parameters: {frequencies: [800 MHz, 900 MHz, 1.1 GHz]}
  - pattern:
      frequencies: [800 MHz, 900 MHz, 1.1 GHz]
      theta: {start: 0, stop: 90, step: 5}
      phi: {start: 0, stop: 345, step: 15}
process:
  modes: quad
  infinite_ground: true
  receiver: {t_min: 37 K, r_n: 3 ohm, gamma_opt: first-mode}
"""


def modal_reflection(result):
    """Figure 3.34."""
    ax = labctl.plot_reflection(result)
    ax.set_ylim(-35, 0)
    return ax.figure


def modal_cuts(result):
    """Figure 3.35: each mode's Eθ in the plane φ = 0, relative to the strongest."""
    figure, axes = plt.subplots(2, 2, figsize=(9, 6.5), sharex=True, sharey=True, layout="constrained")
    for ax, frequency in zip(axes.flat, result.frequency.values, strict=True):
        power = abs(result.field_mm.sel(frequency=frequency, component="theta", theta=slice(0, 90))) ** 2
        level = 10 * np.log10(power / power.sel(phi=[0, 180]).max())
        for mode, style in zip(level.mode.values, ("-", "--", "-", "-"), strict=True):
            left, right = (level.sel(mode=mode, phi=phi) for phi in (180, 0))
            ax.plot([*-left.theta[::-1], *right.theta], [*left[::-1], *right], style, label=mode)
        ax.set(title=f"{frequency / 1e9:g} GHz", xlim=(-90, 90), ylim=(-30, 1), xticks=range(-90, 91, 30))
        ax.grid(alpha=0.3)
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.supxlabel("θ (degrees)")
    figure.supylabel("Normalised co-polar gain (dB)")
    return figure


def receiver_maps(result):
    """Figures 4.17 to 4.24: the maximum gain, the maximum sensitivity, and IXR."""
    maps = {"gain": {"beamformer": "max_gain"}, "sensitivity": {"beamformer": "max_snr"}, "ixr": {}}
    figure, axes = plt.subplots(3, 3, figsize=(13, 11), subplot_kw={"polar": True}, layout="constrained")
    for row, frequency in zip(axes, result.frequency.values, strict=True):
        for ax, (quantity, choice) in zip(row, maps.items(), strict=True):
            labctl.plot_sky(result, ax, quantity=quantity, frequency=frequency, **choice)
    return figure


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory() as name:
        station, procedure = Path(name, "station.yaml"), Path(name, "procedure.yaml")
        station.write_text(COMPACT_RANGE, encoding="utf-8")
        procedure.write_text(ON_INFINITE_GROUND, encoding="utf-8")
        prototype = labctl.run("conical-quad-mode", station="default", out=Path(name, "disc"))
        ideal = labctl.run(procedure, station=station, out=Path(name, "ground"))
        modal_reflection(prototype).savefig(folder / "conical-reflection.png", dpi=80)
        modal_cuts(prototype).savefig(folder / "conical-cuts.png", dpi=80)
        receiver_maps(ideal).savefig(folder / "conical-maps.png", dpi=70)


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "."))
