"""Calibrating switched range cables with the reference antenna on only the first of them.

Behind a switch, all range cables share one receiver. So two paths differ only by the transmission from each cable's
end to that receiver, which the analyser's idle ports measure, several cables in one set-up.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from labctl.bench.station import Station
from labctl.campaign.plan import calibration_blocks
from labctl.campaign.plan.blocks import Block, State, Stimulus, resolves_cables
from labctl.campaign.plan.purposes import Purpose
from labctl.campaign.plan.timing import TimeEstimator
from labctl.hookups import End, Hookup

_SWEEPS = 2

CorrectedSweep = tuple[Stimulus, int]
"""A sweep for which the plan needs the analyser to be calibrated anyway, and the number of ports that it uses."""


def quickest_path_blocks(
    station: Station,
    step: int,
    ends: Sequence[End],
    stimuli: Sequence[Stimulus],
    corrected: Iterable[CorrectedSweep],
) -> list[Block]:
    """Return the quickest calibration of ``ends`` that asks nothing of the analyser's beyond ``corrected``."""
    ways = [list(calibration_blocks.path_blocks(station, step, ends, stimuli))]
    if _can_transfer(station) and ("cable", 2) in ends:
        ways += [
            list(_transfer_blocks(station, step, ends, stimuli, sweep, ports))
            for sweep, ports in dict.fromkeys(corrected)
            if max(station.cable_ports[0], 2) <= ports
            and all(resolves_cables(sweep.frequencies, s.frequencies) for s in stimuli)
        ]
    return min(ways, key=lambda blocks: sum(map(TimeEstimator(station).time, blocks)))


def _can_transfer(station: Station) -> bool:
    # An analyser that may run uncorrected, or that is corrected afterwards, gives no true transmission to the switch.
    trusted = not (station.vna.allow_uncorrected or station.vna.calibration_on_computer)
    return (
        trusted
        and station.has_reference
        and bool(station.antenna_routes)
        and not station.reference.every_cable
    )


def _transfer_blocks(
    station: Station, step: int, ends: Sequence[End], stimuli: Sequence[Stimulus], sweep: Stimulus, ports: int
) -> Iterator[Block]:
    cables = sorted(number for kind, number in ends if kind == "cable")
    receiver = station.cable_ports[0]
    free = [port for port in range(1, ports + 1) if port != receiver]
    # While the reference antenna is on cable 1, the probe has its port, and the rest take the last cables.
    idle = [port for port in free if port != station.probe.vna_port]
    last = cables[1:][max(len(cables) - 1 - len(idle), 0) :]
    beside_reference: list[End] = [("cable", cable) for cable in last]
    waiting = [
        end
        for end in sorted(ends, key=lambda end: (end[0] != "cable", end))
        if end not in beside_reference and (end[0] == "cable" or station.corrections.terminations)
    ]

    def on_leads(hookup: Hookup) -> Iterator[Block]:
        if hookup.leads and station.corrections.terminations:
            reflections = calibration_blocks.reflection_stimulus(stimuli)
            yield calibration_blocks.termination_block(station, step, hookup, cables, reflections)
        states = tuple(
            State(((receiver, lead),), (station.antenna_routes[cable - 1],), (cable,), channel=0)
            for lead, (kind, cable) in hookup.leads
            if kind == "cable"
        )
        if states:
            yield Block(Purpose.CABLE_TRANSFER, step, hookup, sweep, states, sweeps=_SWEEPS)

    # The terminations share their set-ups with the transmissions.
    yield from calibration_blocks.correction_blocks(station, step, ends, stimuli, apart_from="terminations")
    for first in range(0, len(waiting), len(free)):
        yield from on_leads(Hookup(leads=tuple(zip(free, waiting[first:], strict=False))))
    reference = calibration_blocks.reference_blocks(station, step, 1, stimuli)
    shared = replace(reference[0].hookup, leads=tuple(zip(idle, beside_reference, strict=False)))
    yield from on_leads(shared)
    for block in reference:
        yield replace(block, hookup=shared) if block.hookup == reference[0].hookup else block
