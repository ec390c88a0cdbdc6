"""The checks that name a mistake in connecting calibration standards.

Three standards fit any three readings, and SOLT returns its own thru whatever went wrong. So each check rests on
something that the solution did not use.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from labctl.analysis.setup_check import SetupCheck
from labctl.analysis.vna.solve import MeasuredStandards, Ports, port_names
from labctl.arrays import ComplexArray, FloatArray
from labctl.dataset import Check
from labctl.hookups import ASYMMETRIC, BARE_END, BARE_END_LIMIT, SWITCH_TERMS, THRU_AGAIN
from labctl.physics.network.standards import OPEN, REFLECTS, SHORT, THRU

NAME = "calibration standards"
NONE_FOUND = Check(NAME, "pass", "The standards show no exchange and no loose connection.")

_ALIKE = 0.1
_IMPOSSIBLE_MATCH = 0.7
_NO_TRANSMISSION = 0.02
_UNREPEATABLE = 0.03
_INCONSISTENT = 0.1
_EXCESS_LOSS_DB = 0.8
_DOUBTFUL_PHASE = 70.0
_IMPOSSIBLE_GAIN = 1.06
# A device shows an exchange if it fits this many times better with the open and the short the other way round.
_BETTER = 2.0
_TIGHTEN = "Tighten both of its connectors"


_Standard = tuple[str, Ports]


def _failure(finding: str, advice: str, spoiled: tuple[_Standard, ...]) -> SetupCheck[_Standard]:
    return SetupCheck(Check(NAME, "fail", finding, advice), spoiled)


def find_mistakes(standards: MeasuredStandards) -> list[SetupCheck[_Standard]]:
    """Return the mistakes of the first kind that is found, since one mistake sets off the later checks too."""
    stages = (
        (mistake for port in standards.ports for mistake in _at_port(standards, port)),
        (mistake for pair in standards.thrus for mistake in _in_raw_thru(standards, pair)),
        (mistake for pair in standards.thrus for mistake in _in_solved_thru(standards, pair)),
    )
    with np.errstate(all="ignore"):
        return next(filter(None, map(list, stages)), [])


def _typical(values: ComplexArray | FloatArray) -> float:
    return float(np.median(np.abs(values)))


def _at_port(standards: MeasuredStandards, port: int) -> Iterator[SetupCheck[_Standard]]:
    raw = {name: standards.raw(name, (port,)) for name in REFLECTS}
    apart = {(a, b): _typical(raw[a] - raw[b]) for a, b in combinations(REFLECTS, 2)}
    first, second = min(apart, key=lambda names: apart[names])
    if apart[first, second] <= _ALIKE * max(apart.values()):
        yield _failure(
            f"The {first} and the {second} on port {port} read alike.",
            "One was connected twice, or makes no contact. Connect each again.",
            ((first, (port,)), (second, (port,))),
        )
    elif (match := _typical(standards.one_port(port).source_match)) > _IMPOSSIBLE_MATCH:
        yield _failure(
            f"The load on port {port} seems exchanged with the open or the short: they give a source match of "
            f"{match:.2g}, which no analyser has.",
            "Connect each of the three when it is asked for.",
            tuple((name, (port,)) for name in REFLECTS),
        )
    elif witness := _witness_of_exchange(standards, port):
        yield _failure(
            f"The open and the short on port {port} are exchanged: {witness} reads right only if they are.",
            "Connect each when it is asked for.",
            ((OPEN, (port,)), (SHORT, (port,))),
        )


def _witness_of_exchange(standards: MeasuredStandards, port: int) -> str | None:
    """Return the one-port that fits far better with the open and the short the other way round, if any does."""
    f = standards.frequencies
    expected = {
        f"'{name}'": (name, standards.kit.s(name, (port,), f)[:, 0, 0])
        for name in standards.kit.verification_devices
    }
    # A bare connector is close to an open at low frequencies, so only the lowest tenth of the sweep is used.
    low = (f <= f[len(f) // 10]) & (f <= BARE_END_LIMIT)
    expected["the bare end of the cable"] = (BARE_END, np.where(low, 1 + 0j, np.nan))
    for label, (name, reflection) in expected.items():
        if (sweep := standards.find(name, (port,))) and (known := np.isfinite(reflection)).any():
            straight, exchanged = (
                _typical(
                    (standards.one_port(port, exchanged=way).reflection(sweep.mean[:, 0, 0]) - reflection)[
                        known
                    ]
                )
                for way in (False, True)
            )
            if straight > max(_BETTER * exchanged, _ALIKE):
                return label
    return None


def _loose(pair: Ports, evidence: str, advice: str = f"{_TIGHTEN}.") -> SetupCheck[_Standard]:
    names = (THRU, THRU_AGAIN, SWITCH_TERMS)
    finding = f"The thru between {port_names(pair)} looks loose: {evidence}."
    return _failure(finding, advice, tuple((name, pair) for name in names))


def _in_raw_thru(standards: MeasuredStandards, pair: Ports) -> Iterator[SetupCheck[_Standard]]:
    found = (standards.find(name, pair) for name in (THRU, THRU_AGAIN))
    passed = np.concatenate([sweep.sweeps[:, :, 1, 0] for sweep in found if sweep])
    tracking = standards.one_port(pair[0]).reflection_tracking
    if _typical(passed / tracking / standards.defined(THRU, pair)[:, 1, 0]) < _NO_TRANSMISSION:
        yield _loose(pair, "it passes next to nothing", "See that it joins those two ports, and tighten it.")
        return
    # A bad contact changes all frequencies alike, whereas noise averages out over them.
    mean = passed.mean(axis=0)
    factors = passed @ mean.conj() / np.vdot(mean, mean)
    noise = _typical(passed - factors[:, None] * mean) / _typical(mean) / np.sqrt(len(mean))
    if (change := np.abs(factors - factors[0]).max()) > _UNREPEATABLE + 5 * noise:
        yield _loose(pair, f"its transmission changed by {change:.0%} between sweeps")
    one_way, turned = (standards.find(ASYMMETRIC, pair, turned=way) for way in (False, True))
    if one_way and turned and _typical((one_way.mean - turned.mean)[:, 0, 0] / tracking) < _ALIKE:
        yield _failure(
            f"The two-port that is to give the switch terms of {port_names(pair)} reads alike both ways round.",
            "Use one whose ends reflect very differently, and turn it round when asked.",
            ((ASYMMETRIC, pair),),
        )


def _in_solved_thru(standards: MeasuredStandards, pair: Ports) -> Iterator[SetupCheck[_Standard]]:
    model, (first, second) = standards.model, pair
    forward, reverse = model.paths[second, first], model.paths[first, second]
    if (match := max(_typical(forward.load_match), _typical(reverse.load_match))) > _IMPOSSIBLE_MATCH:
        yield _loose(pair, f"it reflects {match:.2g} of the wave")
    elif standards.method == "unknown-thru":
        yield from _against_estimate(standards, pair)
    elif standards.method == "solt":
        # Out and back through a true thru, the tracking is that of the two ports' reflections.
        loops = model.sources[first].loop_tracking(reverse.load_match)
        loops = loops * model.sources[second].loop_tracking(forward.load_match)
        ratio = forward.transmission_tracking * reverse.transmission_tracking / loops
        if _typical(ratio + 1) < 3 * _INCONSISTENT:
            yield _exchanged_at_either(pair)
        elif (miss := _typical(np.sqrt(ratio) - 1)) > _INCONSISTENT:
            evidence = f"its transmission is {miss:.0%} off what the open, short and load imply"
            yield _loose(pair, evidence, f"{_TIGHTEN}. If they are tight, the kit's thru is not this one.")


def _exchanged_at_either(pair: Ports) -> SetupCheck[_Standard]:
    return _failure(
        f"The open and the short are exchanged on port {pair[0]} or on port {pair[1]}: the thru between them "
        "comes out a quarter of a turn wrong throughout.",
        "Connect each when it is asked for.",
        tuple((name, (port,)) for name in (OPEN, SHORT) for port in pair),
    )


def _against_estimate(standards: MeasuredStandards, pair: Ports) -> Iterator[SetupCheck[_Standard]]:
    solved = standards.model.corrected(standards.raw(THRU, pair), pair)
    ratio = solved[:, 1, 0] / standards.defined(THRU, pair)[:, 1, 0]
    degrees, loss_db = np.abs(np.angle(ratio, deg=True)), -20 * np.log10(_typical(ratio))
    if degrees.min() > _DOUBTFUL_PHASE and np.ptp(standards.frequencies) > standards.frequencies[0]:
        yield _exchanged_at_either(pair)
    elif (gain := np.quantile(np.linalg.norm(np.nan_to_num(solved), 2, axis=(1, 2)), 0.9)) > _IMPOSSIBLE_GAIN:
        yield _failure(
            f"The thru between {port_names(pair)} comes out with a gain of {20 * np.log10(gain):.1f} dB, so the "
            "switch terms are wrong or exchanged, or the kit's open, short or load is.",
            f"{_TIGHTEN}, and check the kit's definitions.",
            tuple((name, pair) for name in (THRU, SWITCH_TERMS, ASYMMETRIC)),
        )
    elif loss_db > _EXCESS_LOSS_DB:
        evidence = f"it loses {loss_db:.1f} dB more than the kit's"
        yield _loose(pair, evidence, f"{_TIGHTEN}. If it is that lossy, give its 'loss' in the kit.")
    elif degrees.max() > _DOUBTFUL_PHASE:
        yield _failure(
            f"The phase of the thru between {port_names(pair)} is up to {degrees.max():.0f}° from the kit's, so "
            "the sign of every transmission is in doubt.",
            "Give the thru's 'delay' in the kit, to within an eighth of a period at the highest frequency.",
            ((THRU, pair),),
        )
