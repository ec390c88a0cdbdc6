"""The cabling set-ups (hook-ups) for an antenna on a station, and the operator's instructions for each."""

from collections.abc import Sequence
from itertools import combinations

from labctl.bench.operator import Request
from labctl.bench.station import Station
from labctl.campaign.plan.blocks import CHANNELS, State
from labctl.campaign.plan.standards import standard_instructions
from labctl.hookups import AUT, PROBE, REFERENCE, THIRD, THROUGH, End, Hookup

_PROBE_CABLE = "the probe cable"


def lead_hookups(station: Station, ports: int, configuration: str) -> list[Hookup]:
    """Return set-ups on the calibrated test-port cables that together cover every pair of antenna ports.

    A one-path analyser needs each pair both ways round.
    """
    everything = range(1, ports + 1)
    half = station.vna.ports // 2
    groups = [tuple(everything[at : at + half]) for at in range(0, ports, half)]
    chosen = (
        [tuple(everything)] if ports <= station.vna.ports else [a + b for a, b in combinations(groups, 2)]
    )
    if station.vna.one_path and ports > 1:
        chosen = [way for pair in combinations(everything, 2) for way in (pair, pair[::-1])]
    return [
        Hookup(
            AUT,
            configuration,
            leads=tuple((lead, ("port", port)) for lead, port in enumerate(group, 1)),
            loads=tuple(port for port in everything if port not in group),
        )
        for group in chosen
    ]


def pattern_hookups(station: Station, ports: int, configuration: str, together: bool) -> list[Hookup]:
    """Return set-ups on the range cables that together cover every antenna port.

    Each moves as few cables as it can. The ports that keep theirs are measured again at no cost, and
    show whether anything else changed.
    """
    cables = min(ports, len(station.cable_ports) if together or station.antenna_routes else 1)
    on: dict[int, int] = {}
    hookups = []
    for first in range(1, ports + 1, cables):
        on |= dict(enumerate(range(first, min(first + cables, ports + 1)), 1))
        loads = tuple(port for port in range(1, ports + 1) if port not in on.values())
        hookups.append(Hookup(AUT, configuration, cables=tuple(on.items()), loads=loads))
    return hookups


def range_states(station: Station, cables: list[int]) -> tuple[State, ...]:
    """Return the states in which the probe transmits to ``cables``, on each channel that it has."""
    fixed = CHANNELS.index(station.fixed_polarisation) if station.fixed_polarisation else None
    channels = enumerate(station.probe_routes) if station.probe_routes else [(fixed, None)]
    groups = [[cable] for cable in cables] if station.antenna_routes else [cables]
    states = []
    for channel, probe_route in channels:
        for group in groups:
            routes = [station.antenna_routes[group[0] - 1]] if station.antenna_routes else []
            routes += [probe_route] if probe_route else []
            parameters = tuple((station.cable_ports[cable - 1], station.probe.vna_port) for cable in group)
            states.append(State(parameters, tuple(routes), tuple(group), channel))
    return tuple(states)


def cabling_request(station: Station, hookup: Hookup, antenna: str, previous: Hookup | None) -> Request:
    """Return the request to change from the ``previous`` set-up, or to make the whole one if that is not known."""
    whole = instructions(station, hookup, antenna)
    if previous is None or previous.standard or hookup.standard:
        return Request(whole, hookup, whole_setup=whole)
    before, after = _connections(station, previous, antenna), _connections(station, hookup, antenna)
    # What is on the antenna must be connected again when that is exchanged, even to a port of the same number.
    exchanged = (previous.antenna, previous.configuration) != (hookup.antenna, hookup.configuration)
    lines = []
    if spare := [part for part in before if part not in after and part != _PROBE_CABLE]:
        lines.append(f"Disconnect {' and '.join(filter(None, [', '.join(spare[:-1]), spare[-1]]))}.")
    if (previous.source, hookup.source) == (THIRD, PROBE):
        lines.append("Put the probe back in its place, and do not touch the antenna on the positioner.")
    if exchanged or (previous.turn, previous.offset) != (hookup.turn, hookup.offset):
        lines += _mounting(station, hookup, antenna)
    lines += [
        line
        for part, line in after.items()
        if line != before.get(part) or (exchanged and part != _PROBE_CABLE)
    ]
    return Request("\n".join(lines) or whole, hookup, whole_setup=whole)


def instructions(station: Station, hookup: Hookup, antenna: str) -> str:
    """Return the whole set-up, a line for each cable and load. ``antenna`` is the name of the one under test."""
    if hookup.standard:
        return standard_instructions(hookup)
    return "\n".join([*_mounting(station, hookup, antenna), *_connections(station, hookup, antenna).values()])


def _mounted(station: Station, hookup: Hookup, antenna: str) -> str | None:
    if hookup.antenna == REFERENCE:
        return f"the {station.reference.name}"
    if hookup.antenna == THIRD:
        return f"the {station.third_antenna.name}"
    return antenna if hookup.antenna == AUT else hookup.antenna


def _mounting(station: Station, hookup: Hookup, antenna: str) -> list[str]:
    mounted, lines = _mounted(station, hookup, antenna), []
    if hookup.antenna == AUT:
        lines.append(
            f"Mount {mounted}" + (f", as '{hookup.configuration}'." if hookup.configuration else ".")
        )
    elif hookup.antenna and not (hookup.antenna == THIRD and hookup.leads):
        along = "y" if hookup.turn else "x"
        lines.append(f"Mount {mounted} facing along the positioner's z, polarised along its +{along}.")
    if hookup.offset and not any(hookup.offset[:2]):
        lines.append("Centre it on the positioner's z axis.")
    elif offset := hookup.offset or (station.reference.offset if hookup.antenna == REFERENCE else None):
        lines.append(
            f"Set it {offset[0] * 1e3:g} mm along x and {offset[1] * 1e3:g} mm along y from the axis."
        )
    if hookup.offset is not None:
        forward = (
            f"{hookup.offset[2] * 1e3:g} mm further forward than"
            if any(hookup.offset[2:])
            else "as far forward as"
        )
        place = (
            f"{forward} on its usual mount" if hookup.antenna == REFERENCE else "at the centre of rotation"
        )
        lines.append(f"Keep it {place}, and set its polarisation with a spirit level.")
    return lines


def _connections(station: Station, hookup: Hookup, antenna: str) -> dict[str, str]:
    """Return the instruction for each cable and load that is in use, by its name."""
    lines = {} if hookup.leads and not hookup.cables else {_PROBE_CABLE: _source(station, hookup)}
    for cable, port in hookup.cables:
        end = f"antenna port {port}" if hookup.antenna == AUT else _mounted(station, hookup, antenna)
        lines[f"range cable {cable}"] = f"Connect {_cable(station, cable)} to {end}."
    if not (hookup.cables or hookup.leads or hookup.source == THROUGH):
        lines["the loads on the range cables"] = "Put a load on the antenna end of every range cable."
    for lead, far_end in hookup.leads:
        part = f"the calibrated lead of analyser port {lead}"
        slack = ", with slack for the positioner to turn by 90°" if hookup.cables else ""
        end = _mounted(station, hookup, antenna) if hookup.antenna == THIRD else _end(station, far_end)
        lines[part] = f"Connect {part} to {end}{slack}."
    return lines | {
        f"load {port}": f"Put load {port} (50 ohm) on antenna port {port}." for port in hookup.loads
    }


def _source(station: Station, hookup: Hookup) -> str:
    cable = f"the probe cable (analyser port {station.probe.vna_port})"
    if hookup.source == THROUGH:
        pad = f", through the {hookup.pad_db:g} dB pad" if hookup.pad_db else ""
        return f"Join {cable} to {_cable(station, 1)}{pad}."
    if hookup.source == PROBE:
        fixed = f", polarised {station.fixed_polarisation}ly" if station.fixed_polarisation else ""
        return f"Connect {cable} to the probe{fixed}."
    if hookup.source == THIRD:
        return (
            f"Mark the probe's position. Put the {station.third_antenna.name} in its place, with its centre "
            f"{station.distance:g} m from the centre of rotation and polarised horizontally, on {cable}."
        )
    return f"Put {hookup.source} in the probe's place, polarised horizontally, on {cable}."


def _cable(station: Station, cable: int) -> str:
    if station.antenna_routes:
        return f"range cable {cable} (switch route {station.antenna_routes[cable - 1]})"
    return f"range cable {cable} (analyser port {station.cable_ports[cable - 1]})"


def _end(station: Station, end: End) -> str:
    kind, number = end
    if kind == "cable":
        return f"the antenna end of {_cable(station, number)}"
    probe = f"the antenna end of the probe cable (analyser port {station.probe.vna_port})"
    names = {"port": f"antenna port {number}", "load": f"load {number}", "probe cable": probe}
    return names.get(kind, f"the {station.reference.name}")


def ends_to_calibrate(hookups: Sequence[Hookup]) -> list[End]:
    ends: list[End] = [("cable", cable) for hookup in hookups for cable, _ in hookup.cables]
    ends += [("load", port) for hookup in hookups for port in hookup.loads]
    return [*ends, ("reference", 1)]
