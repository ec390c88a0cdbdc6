"""What a one-path or small analyser cannot measure, and what it will measure badly."""

from collections.abc import Iterator, Sequence

from labctl.bench.analyser_profile import analyser_profile
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import Block
from labctl.campaign.plan.purposes import Purpose
from labctl.config.model import WrongKey
from labctl.errors import InputError
from labctl.units import format_frequency


def check_analyser(station: Station, blocks: Sequence[Block]) -> None:
    """Raise, with the cure, if the station's analyser cannot take one of a step's blocks."""
    vna, profile = station.vna, analyser_profile(station.vna.driver)
    on_range = (state for block in blocks if not block.hookup.leads for state in block.states)
    other_sources = {source for state in on_range for _, source in state.parameters} - {1}
    if vna.one_path and other_sources - {station.probe.vna_port}:
        raise InputError(
            "a one-path analyser drives only its port 1, so an antenna that transmits must be on that. Put the "
            f"probe of station '{station.name}' on port 2, and set 'probe: {{vna_port: 2}}'."
        )
    if vna.one_path and other_sources:
        raise InputError(
            f"a one-path analyser drives only its port 1, but station '{station.name}' has the probe on "
            f"port {station.probe.vna_port}. Put it on port 1, and set 'probe: {{vna_port: 1}}'."
        )
    if profile is None:
        return
    for block in blocks:
        if block.scan_axis:
            raise WrongKey(
                "scan",
                f"{vna.driver} cannot say when it measured each point, so its sweeps cannot be placed on a "
                "turning axis. Use 'scan: stepped'",
            )
        if problem := profile.power_problem(block.stimulus.power_dbm):
            raise WrongKey("power", f"{vna.driver} {problem}")


def analyser_warnings(station: Station, blocks: Sequence[Block]) -> Iterator[str]:
    profile = analyser_profile(station.vna.driver)
    patterns = (block.stimulus.frequencies[-1] for block in blocks if block.purpose == Purpose.PATTERN)
    if profile and max(patterns, default=0.0) > profile.noisy_above:
        yield (
            f"Above {format_frequency(profile.noisy_above)}, {station.vna.driver} has little dynamic range, so "
            "patterns will be noisy. Shorten the range, narrow 'if_bandwidth', or use a NanoVNA V2 or LiteVNA."
        )
