"""The grids of polar axes and of a Smith chart, in matplotlib."""

from typing import Any

import numpy as np

from labctl.report.spec import SMITH_GRID, Range


def polar_grid(ax: Any, *, from_top: bool, sector: Range | None = None) -> None:
    """Label the angles of a whole circle, or of a sector that then fills the axes."""
    angles = np.arange(sector[0], sector[1] + 1, 30) if sector else np.arange(0, 360, 30)
    ax.set_theta_zero_location("N" if from_top else "E")
    ax.set_theta_direction(-1 if from_top else 1)
    shown = np.where(from_top & (angles > 180), angles - 360, angles)
    ax.set_thetagrids(angles, [f"{angle + 0:g}°".replace("-", "−") for angle in shown])
    ax.set_xlim(*np.radians(sector or (0, 360)))
    ax.set_rlabel_position(165 if from_top else 285)
    ax.grid(visible=True, alpha=0.4)


def smith_grid(ax: Any) -> None:
    sweep = np.tan(np.linspace(0, np.pi / 2, 200, endpoint=False))
    both = np.concatenate([-sweep[::-1], sweep])
    reactances = [sign * n for n in SMITH_GRID for sign in (1, -1)]
    for z in [*(n + 1j * both for n in (0, *SMITH_GRID)), *(sweep + 1j * n for n in (0, *reactances))]:
        gamma = np.append((z - 1) / (z + 1), 1)
        ax.plot(gamma.real, gamma.imag, color="0.82", linewidth=0.7, zorder=0)
    marks = {f"{n:g}": (n - 1) / (n + 1) - 0.05j for n in SMITH_GRID}
    marks |= {f"{n:g}j".replace("-", "−"): 1.08 * (1j * n - 1) / (1j * n + 1) for n in reactances}
    for text, where in marks.items():
        ax.text(where.real, where.imag, text, ha="center", va="center", fontsize="x-small", color="0.35")
    ax.set(aspect="equal", xlim=(-1.15, 1.15), ylim=(-1.15, 1.15))
