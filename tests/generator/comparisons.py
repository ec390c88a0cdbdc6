"""Each number of a result, with the interval that the truth and its stated uncertainty allow it.

The margin is five standard deviations. A thousand cases hold about 10⁴ independent real errors, each of which
exceeds that with a probability of 6·10⁻⁷, and about 10⁶ complex ones, for which it is 10⁻¹¹. So if every budget is
right, fewer than one in a hundred runs of a thousand cases has a false alarm.

A figure that is found between samples also has the allowance for its method that is given below.
"""

from dataclasses import dataclass

import numpy as np

from tests.generator.case import values
from tests.generator.truth import CUT_ANGLES, Truth, ellipticity, gain, lobe_edges, widest_band

SIGMAS = 5
PEAK_ALLOWANCE = 10 ** (0.15 / 10)
"""The manual's accuracy for a peak between samples. It also moves the half-power level."""
INTEGRAL_ALLOWANCE = 1.04
"""What the manual allows an integral over the sphere, in the check of radiated power."""
EDGE_ALLOWANCE = 0.1
"""The share of a step by which a straight line between two samples may misplace a half-power point."""
PLANES = {"xz": 0.0, "yz": 90.0}


@dataclass(frozen=True)
class Comparison:
    """A ``value`` of the result, which is right if it is from ``low`` to ``high``."""

    quantity: str
    kind: str
    where: str
    value: float
    low: float
    high: float
    frequency: float | None = None

    @property
    def is_wrong(self):
        return not self.low <= self.value <= self.high

    def __str__(self):
        at = f" at {self.frequency / 1e9:g} GHz" if self.frequency else ""
        return (
            f"{self.quantity} of {self.where}{at} is {self.value:.4g}, not {self.low:.4g} to {self.high:.4g}"
        )


def truth_of(case, configuration, kind):
    return Truth(configuration.antenna.moved(np.array(case.offset)), case.recipe, kind)


def compare(case, configuration, result):
    """Return the comparisons of every number that the result gives."""
    found = list(_antenna_gains(case, result))
    for kind in ("se", "mm") if "modes" in case.recipe else ("se",):
        truth = truth_of(case, configuration, kind)
        if f"s_{kind}" in result:
            found += _s_parameters(truth, result)
            found += _matched_bands(truth, result, swept_bands(configuration))
        for frequency in result.frequency.values if f"field_{kind}" in result else ():
            steps = [keys for keys in configuration.of_kind("pattern") if frequency in keys["frequencies"]]
            found += _Patterns(truth, result.sel(frequency=frequency), case.has_reference).comparisons(steps)
    return found


def _margin(result, name):
    """Return five times the stated uncertainty. A number that states none is given no margin."""
    stated = result.get(f"{name}_uncertainty")
    return (
        np.zeros(result[name].shape)
        if stated is None
        else SIGMAS * np.nan_to_num(stated.values, posinf=np.inf)
    )


def _worst(quantity, kind, where, error, margin, frequency=None):
    """Yield the largest error of an array, in standard deviations. ``where`` describes an index."""
    if np.isfinite(error).any():
        sigmas = SIGMAS * np.abs(error) / np.maximum(margin, 1e-12)
        index = np.unravel_index(np.nanargmax(sigmas), sigmas.shape)
        place = f"{where(*index)}, as its error in standard deviations,"
        yield Comparison(quantity, kind, place, float(sigmas[index]), 0, SIGMAS, frequency)


def _antenna_gains(case, result):
    if "antenna_gain" in result:
        true = [[10 ** (case.station["simulation"]["gains"][name] / 10)] for name in result.antenna.values]
        error, margin = result.antenna_gain.values - true, _margin(result, "antenna_gain")
        yield from _worst("antenna_gain", "se", lambda n, _: result.antenna.values[n], error, margin)


def _s_parameters(truth, result):
    sweep, name = result.sweep_frequency.values, f"s_{truth.kind}"
    true, margin = truth.s(sweep), _margin(result, name)
    error = result[name].values - true
    yield from _worst("s", truth.kind, lambda f, m, n: f"{name}[{m}, {n}] at {sweep[f]:g} Hz", error, margin)
    for f, n in zip(*np.nonzero(np.isfinite(np.einsum("fnn->fn", error))), strict=True):
        size, reach = abs(true[f, n, n]), margin[f, n, n]
        sizes = abs(result[name].values[f, n, n]), size + reach, size - reach
        losses = (-20 * np.log10(max(each, 1e-15)) for each in sizes)
        yield Comparison("return_loss", truth.kind, f"{name}[{n}, {n}]", *losses, sweep[f])


def swept_bands(configuration):
    """Return the start and stop of each band that was swept, with those that overlap joined."""
    bands = []
    for start, stop in sorted(
        values(k["frequencies"])[[0, -1]].tolist() for k in configuration.of_kind("s_parameters")
    ):
        if bands and start <= bands[-1][1]:
            bands[-1][1] = max(stop, bands[-1][1])
        else:
            bands.append([start, stop])
    return bands


def _matched_bands(truth, result, bands):
    if not bands or (name := f"bandwidth_{truth.kind}") not in result:
        return
    sweep, level = result.sweep_frequency.values, 10 ** (-10 / 20)
    sizes, margins = (
        np.einsum("fnn->nf", a) for a in (abs(truth.s(sweep)), _margin(result, f"s_{truth.kind}"))
    )
    inside = [(sweep >= start - 1) & (sweep <= stop + 1) for start, stop in bands]
    for n, (width, size, margin) in enumerate(zip(result[name].values, sizes, margins, strict=True)):
        low = max(widest_band(sweep[at], (size + margin < level)[at], outer=False) for at in inside)
        high = max(widest_band(sweep[at], (size - margin < level)[at], outer=True) for at in inside)
        if np.isfinite(width):
            yield Comparison("bandwidth", truth.kind, f"{truth.kind}[{n}]", width, low - 1, high + 1)


def cut_of(fields, theta, phi, plane):
    """Return the signed angles at which a principal plane was measured, and ``fields[θ, φ]`` there."""
    halves = [
        (sign * theta, fields[:, at])
        for sign, p in ((1, plane), (-1, plane + 180))
        for at in np.flatnonzero(phi == p)
    ]
    if not halves:
        return np.zeros(0), np.zeros((0, 2))
    angles, found = (np.concatenate(each) for each in zip(*halves, strict=True))
    known = np.isfinite(found).any(axis=-1)
    return angles[known], found[known]


class _Patterns:
    """The patterns of a result at one frequency."""

    def __init__(self, truth, result, absolute):
        self.truth, self.result, self.kind = truth, result, truth.kind
        self.frequency, self.theta, self.phi = result.frequency.item(), result.theta.values, result.phi.values
        self.fields, self.margin = result[f"field_{self.kind}"].values, _margin(result, f"field_{self.kind}")
        if self.margin.ndim < self.fields.ndim:
            self.margin = self.margin[..., None]
        self.true = np.where(
            np.isfinite(self.fields), truth.fields(self.frequency, self.theta[:, None], self.phi), np.nan
        )
        # The reference antenna's phase is unknown. Without one, so is each port's scale.
        axes = None if absolute else (1, 2, 3)
        factor = np.nansum(self.fields * self.true.conj(), axis=axes, keepdims=True) + 1e-300
        size = (
            np.abs(factor) if absolute else np.nansum(abs(self.true) ** 2, axis=axes, keepdims=True) + 1e-300
        )
        self.expected = self.true * factor / size

    def comparisons(self, steps):
        def where(n, t, p, c):
            return f"{self.kind}[{n}] at θ = {self.theta[t]:g}°, φ = {self.phi[p]:g}°, component {c}"

        yield from _worst("field", self.kind, where, self.fields - self.expected, self.margin, self.frequency)
        peaks = self.truth.peak_gain(self.frequency)
        for n in np.flatnonzero(np.isfinite(self.fields).any(axis=(1, 2, 3))):
            scanned = max((self._scanned_peak(n, keys, peaks[n]) for keys in steps), default=0)
            yield from self._gains(n, scanned, peaks[n])
            yield from self._polarisation(n)
            for cut, plane in PLANES.items() if "cut" in self.result.coords else ():
                yield from self._beamwidth(n, cut, plane)
        if self.kind == "se":
            yield from self._beams()

    def _figure(self, quantity, index):
        """Return a figure and its margin. It is NaN if it is absent."""
        if (name := f"{quantity}_{self.kind}") not in self.result:
            return np.nan, 0.0
        return self.result[name].values[index], _margin(self.result, name)[index]

    def _between(self, quantity, n, low, high):
        value, margin = self._figure(quantity, n)
        if np.isfinite(value):
            # The stated uncertainty is in proportion to the value, so a value that came out low states too little.
            low, high = low - margin * max(1, low / value), high + margin
            yield Comparison(quantity, self.kind, f"{self.kind}[{n}]", value, low, high, self.frequency)

    def _scanned_peak(self, n, keys, peak):
        """Return the highest true gain in what a step scanned, between its samples too; 0 if it scanned nothing."""
        if not isinstance(theta := keys["theta"], dict):
            return 0
        if isinstance(keys["phi"], dict):
            return peak if theta["stop"] == 180 and keys["polarisation"] == "both" else 0
        tops = []
        for plane in values(keys["phi"]):
            angles, true = cut_of(self.true[n], self.theta, self.phi, plane)
            components = np.isfinite(true[np.isin(angles, values(theta)) & (angles % 180 > 0)]).all(axis=0)
            fine = self.truth.fields(self.frequency, np.arange(theta["start"], theta["stop"], 0.5), plane)[n]
            # The end of a cut has no neighbour to fit a peak with.
            inside = (
                slice(2 * theta["step"], -2 * theta["step"]) if np.ptp(values(theta)) < 360 else slice(None)
            )
            tops.append(gain(fine[inside][:, components]).max(initial=0))
        return max(tops)

    def _gains(self, n, scanned, peak):
        """The peak is at least the best of what was scanned, and at most the best of all directions."""
        low, high = max(gain(self.true[n]).max(), scanned / PEAK_ALLOWANCE), peak * PEAK_ALLOWANCE
        yield from self._between("peak_gain", n, low, high)
        efficiency = self.truth.efficiency(self.frequency)[n] * INTEGRAL_ALLOWANCE ** np.array([-1.0, 1.0])
        accepted = 1 - (abs(self.truth.s(self.frequency)[0, :, n]) ** 2).sum()
        yield from self._between("efficiency", n, *efficiency)
        yield from self._between("radiation_efficiency", n, *efficiency / accepted)
        yield from self._between("directivity", n, low / efficiency[1], high / efficiency[0])

    def _polarisation(self, n):
        """The axial ratio is compared as an ellipticity, in which the errors are linear."""
        (ratio, margin), (hand, _) = self._figure("axial_ratio", n), self._figure("handedness", n)
        if not np.isfinite(ratio):
            return
        power = np.nan_to_num((abs(self.fields[n]) ** 2).sum(axis=-1))
        true = ellipticity(self.true[n][power >= power.max() / PEAK_ALLOWANCE])
        reach, where = margin / (2 * ratio**1.5), f"{self.kind}[{n}]"
        low, high = np.clip([abs(true).max() + reach, abs(true).min() - reach], 1e-6, 1) ** -2
        yield Comparison("axial_ratio", self.kind, where, ratio, min(low, 1e9), high, self.frequency)
        # Zero stands for an ellipticity below a tenth.
        low, high = (np.sign(e) * (abs(e) > 0.1) for e in (true.min() - reach, true.max() + reach))
        # The hand may be withheld only where the stated uncertainty allows a linear polarisation.
        if np.isfinite(hand) or not low <= 0 <= high:
            yield Comparison("handedness", self.kind, where, hand, low, high, self.frequency)

    def _beamwidth(self, n, cut, plane):
        """The width may be that of any lobe that the errors could make the strongest, in what was measured."""
        width, margin = self._figure("beamwidth", (n, list(self.result.cut.values).index(cut)))
        angles, true = cut_of(self.true[n], self.theta, self.phi, plane)
        if not np.isfinite(width) or not angles.size:
            return
        fine, samples = self.truth.fields(self.frequency, CUT_ANGLES, plane)[n], np.unique(angles)
        errors = cut_of(
            np.where(np.isfinite(self.fields), self.margin, np.nan)[n], self.theta, self.phi, plane
        )[1]
        top = np.sqrt(gain(cut_of(self.fields[n], self.theta, self.phi, plane)[1]).max())
        doubt = PEAK_ALLOWANCE * (1 + 2 * np.sqrt(gain(errors).max()) / top) ** 2
        intervals = []
        for components in {tuple(known) for known in np.isfinite(true)}:
            power = gain(fine[:, list(components)])
            places = np.rint((samples + 180) * 10).astype(int) % len(power)
            turning = power[(power - np.roll(power, 1)) * (power - np.roll(power, -1)) > 0]
            for start in places[power[places] * doubt >= power[places].max()]:
                start = _summit(power, start)
                half = power[start] / 2
                # Where the pattern turns close to half power, the width jumps with the smallest error.
                spread = (
                    doubt if (abs(np.log(turning / half + 1e-30)) < np.log(doubt)).any() else PEAK_ALLOWANCE
                )
                intervals.append(
                    [sum(lobe_edges(power, start, min(half * s, 2 * half))) for s in (spread, 1 / spread)]
                )
        margin += 2 * EDGE_ALLOWANCE * np.diff(samples, append=samples[-1]).clip(max=45).max()
        low, high = min(intervals, key=lambda pair: max(pair[0] - width, width - pair[1]))
        where = f"{self.kind}[{n}] in the {cut} cut"
        yield Comparison("beamwidth", self.kind, where, width, low - margin, high + margin, self.frequency)

    def _beams(self):
        """Compare the best beams within 10 dB of their peak, where a first-order uncertainty holds."""
        if "gain" not in self.result or self.result.excitations_used.item() != len(self.fields):
            return
        measured = np.isfinite(self.fields).any(axis=0)
        for name, true in self.truth.best_beams(
            self.frequency, self.theta[:, None], self.phi, measured
        ).items():
            beam = self.result.sel(beamformer="max_gain" if name == "gain" else "max_snr")
            found = np.where(true > true.max() / 10, beam[name].values, np.nan)
            margin = _margin(beam, name) * np.maximum(1, true / found)

            def where(t, p):
                return f"the best beam at θ = {self.theta[t]:g}°, φ = {self.phi[p]:g}°"

            yield from _worst(name, "se", where, found - true, margin, self.frequency)


def _summit(power, start):
    """Return the top of the lobe in which ``start`` lies."""
    for sign in (1, -1):
        ahead = np.roll(power, -start) if sign > 0 else np.roll(power[::-1], start + 1)
        start = (start + sign * int(np.argmax(np.diff(ahead) <= 0))) % len(power)
    return start
