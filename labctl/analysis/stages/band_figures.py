"""A row of figures for each band in which the patterns were measured, if there are several."""

from dataclasses import dataclass

import numpy as np

from labctl.analysis.diagnostics import Findings
from labctl.analysis.pipeline import Chunk, Values
from labctl.analysis.single_ended import SingleEnded
from labctl.analysis.variables import BY_BAND
from labctl.arrays import FloatArray
from labctl.figures import FIGURES
from labctl.physics.network.sweeps import within
from labctl.physics.ratios import power_ratio


@dataclass(frozen=True)
class BandFigures:
    """The stage that adds ``band_edges`` and ``NAME_by_band``: the minimum, mean and maximum in each band."""

    data: SingleEnded

    def compute(self, chunk: Chunk) -> Values:
        """Return nothing, since a band may span several chunks."""
        return {}

    def conclude(self, gathered: Values, findings: Findings) -> None:
        """Add the rows to the gathered values. Spot frequencies alone need none, since each is a row already."""
        data = self.data
        bands = data.support.coverage.pattern_frequencies.bands
        if not 1 < len(bands) < len(data.frequency):
            return
        gathered["band_edges"] = np.array(bands)
        for kind in ("se", "mm"):
            for name in BY_BAND:
                if (values := self._values(name, kind, gathered)) is not None:
                    hertz = data.frequency if FIGURES[name].frequency_dimension == "frequency" else data.sweep
                    rows = [_statistics(values[within(hertz, *band)]) for band in bands]
                    gathered[key := f"{name}_{kind}_by_band"] = np.array(rows)
                    findings.explain_gaps(gathered, [key], "The figure is not known in that band.")

    def _values(self, name: str, kind: str, gathered: Values) -> FloatArray | None:
        if name == "return_loss" and "s_mm" in gathered:
            size = np.abs(np.diagonal(self.data.s if kind == "se" else gathered["s_mm"], axis1=1, axis2=2))
            return power_ratio(np.ones_like(size), size**2)
        values = gathered.get(f"{name}_{kind}")
        if values is not None and FIGURES[name].is_per_pair:
            return np.asarray(np.where(np.eye(values.shape[-1]), 0, values).max(axis=-1))
        return values


def _statistics(values: FloatArray) -> FloatArray:
    """Return ``[n, 3]`` from ``values[frequency, n]``, leaving out what is not known."""
    count = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.where(count, count, np.nan)
    low, high = (pick.reduce(values, axis=0, initial=np.nan) for pick in (np.fmin, np.fmax))
    return np.stack([low, mean, high], axis=-1)
