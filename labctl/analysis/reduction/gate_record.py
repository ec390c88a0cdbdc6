"""What a result says of its time gate, for runs and archives alike: the response against delay, and the check."""

from collections.abc import Sequence

import numpy as np

from labctl.analysis.reduction.gating import Gated, describe
from labctl.dataset import Check, Described
from labctl.decibels import amplitude_db

# The levels in dB of the signal above which the check on echoes warns: what the gate may have left, and what it
# removed from one port.
_RESIDUAL_DB = -38.0
_REMOVED_DB = -8.0


def gate_variables(steps: Sequence[Gated]) -> Described:
    """Return the variables that hold the response against delay and the gate, in each band of these steps."""
    by_centre = {response.centre: response for gated in steps for response in gated.responses}
    if not by_centre:
        return {}
    responses = [by_centre[centre] for centre in sorted(by_centre)]
    delays = max((response.delays for response in responses), key=len)
    power = [
        [np.interp(delays, response.delays, own, left=np.nan, right=np.nan) for own in response.power]
        for response in responses
    ]
    described = {
        "gate_band": ("gate_band", sorted(by_centre), "Hz", "middle of a band that has one gate"),
        "delay": ("delay", delays, "s", "delay after the direct wave"),
        "delay_response": ("gate_band port delay", power, "1", "mean power before gating, over its peak"),
        "gate_opens": ("gate_band port", [own.opens for own in responses], "s", "delay at which the gate opens"),
        "gate_closes": ("gate_band port", [own.closes for own in responses], "s", "delay at which the gate closes"),
        "gate_residual": (
            "gate_band", [own.residual for own in responses], "1", "rms error of the gate over the rms field"
        ),
    }  # fmt: skip
    return {
        name: (tuple(dims.split()), np.array(values), {"units": units, "long_name": label})
        for name, (dims, values, units, label) in described.items()
    }


def direct_wave_check(gated: Gated) -> Check | None:
    """Return a check if the gate may have taken the antenna's own signal for an echo, or the reverse."""
    port, share = gated.removed.argmax() + 1, gated.removed.max()
    advice = (
        "If the antenna itself has paths of different lengths, process it without the correction 'gating', or give "
        "the recipe a 'gate'. Otherwise look for leakage, or put absorber on the strongest reflector."
    )
    if gated.spared.any():
        finding = (
            f"The gate would remove {100 * share / (1 + share):.0f} % of the power of port {port}, so its direct "
            "wave cannot be told from the echoes. That port is not gated, and its echoes remain."
        )
        return Check("echoes", "fail", finding, advice)
    if gated.gap:
        finding = (
            f"Strong waves arrive {gated.gap * 1e9:.0f} ns apart. The gate keeps both as the antenna's own, but "
            "the later one could be an echo."
        )
        return Check(
            "echoes", "warn", finding, f"If the antenna is far off the axis, give its 'radius'. {advice}"
        )
    if (level_db := amplitude_db(np.sqrt(share))) > _REMOVED_DB:
        side = "below" if level_db < 0 else "above"
        finding = f"What the gate removes from port {port} is {abs(level_db):.0f} dB {side} what it leaves."
        return Check("echoes", "warn", finding, f"Look at the gate in the report. {advice}")
    return None


def residual_check(gated: Gated, unexplained: float = 0.0) -> Check:
    """Return the check of what the gate may have left. ``unexplained`` is what other signs show, over the peak."""
    level_db = amplitude_db(max(gated.residual.max(), unexplained))
    if level_db <= _RESIDUAL_DB:
        return Check("echoes", "pass", describe(gated))
    if gated.settings:
        finding = (
            f"The recipe's gate may cut the direct wave or leave echoes, at {level_db:.0f} dB of the signal."
        )
        return Check("echoes", "warn", finding, "Look at the gate in the report, or leave 'gate' out.")
    finding = f"An echo and the antenna's ringing cannot be told apart, at {level_db:.0f} dB of the signal."
    advice = (
        "Sweep a wider band, measure S-parameters across it, or put absorber on the nearest reflector. Noise, or an "
        "echo that is too late for the step in frequency, can look the same."
    )
    return Check("echoes", "warn", finding, advice)
