"""The blocks that calibrate the analyser: its standards, its switch terms and the verification devices."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from labctl.campaign.plan.blocks import Block, State, Stimulus
from labctl.campaign.plan.purposes import Purpose
from labctl.errors import InputError
from labctl.hookups import ASYMMETRIC, BARE_END, BARE_END_LIMIT, THRU_AGAIN, End, Hookup
from labctl.physics.network.standards import REFLECTS, THRU, Kit
from labctl.units import format_span

SweepKey = tuple[tuple[float, ...], float]

# A standard's noise enters every corrected sweep, and the scatter of these shows a bad contact.
_SWEEPS = 4
_MAX_POINTS = 1601


@dataclass(frozen=True)
class CalibrationSetup:
    """How a run's analyser is calibrated. It is stored with the run, kit and all."""

    method: str
    kit: Kit
    reads_switch_terms: bool = False
    name: str = ""
    """The name under which the analyser stores a calibration of its own."""
    connectors: tuple[str, ...] = ()
    analyser_kits: tuple[str, ...] = ()
    kit_file: str = ""
    """Where the kit was read from."""

    @property
    def in_analyser(self) -> bool:
        return self.method in ("electronic", "guided")


def sweep_key(stimulus: Stimulus) -> SweepKey:
    """Return what error terms depend on. Another power may move an attenuator; another bandwidth changes nothing."""
    return stimulus.frequencies, stimulus.power_dbm


def as_raw(block: Block) -> Block:
    return replace(block, stimulus=replace(block.stimulus, corrected=False))


def standard_blocks(
    setup: CalibrationSetup, corrected: Sequence[Block], held: Iterable[Block]
) -> list[Block]:
    """Return what it takes to correct these blocks on the computer, but for what is ``held`` already.

    Each standard is connected once, and swept at every set of frequencies, so no error term is interpolated.
    """
    groups: dict[SweepKey, list[Block]] = {}
    for block in corrected:
        groups.setdefault(sweep_key(block.stimulus), []).append(block)
    known = {(b.purpose, b.hookup, sweep_key(b.stimulus)) for b in held if b.purpose.measures_standard}
    blocks = [
        block
        for key, group in groups.items()
        for block in _for_one_sweep(setup, group)
        if (block.purpose, block.hookup, key) not in known
    ]
    order = list(dict.fromkeys(block.hookup for block in blocks))
    blocks.sort(key=lambda block: (block.hookup.standard == BARE_END, order.index(block.hookup)))
    return _closed([replace(block, step=corrected[0].step) for block in blocks])


def in_analyser_blocks(setup: CalibrationSetup, corrected: Sequence[Block]) -> list[Block]:
    """Return the analyser's own calibration over all these blocks' frequencies and ports, and its verification."""
    stimuli = [block.stimulus for block in corrected]
    if len({stimulus.power_dbm for stimulus in stimuli}) > 1:
        raise InputError(
            "the analyser's own calibration holds for one power, but the procedure's steps have several. "
            "Give them all the same 'power', or calibrate on the computer."
        )
    low, high = min(s.frequencies[0] for s in stimuli), max(s.frequencies[-1] for s in stimuli)
    step = min(float(np.diff(s.frequencies).min(initial=np.inf)) for s in stimuli)
    most = max(_MAX_POINTS, *(len(s.frequencies) for s in stimuli))
    points = min(max(round((high - low) / step) + 1, 1 + (high > low)), most)
    stimulus = replace(_quietest(stimuli), frequencies=tuple(np.linspace(low, high, points).tolist()))
    ports = sorted({port for block in corrected for port, _ in block.hookup.leads})
    state = State(tuple(product(ports, ports)))
    own = Block(Purpose.IN_ANALYSER, corrected[0].step, Hookup(), stimulus, (state,))
    pairs = [(ports[0], port) for port in ports[1:]]
    return _closed([own, *(replace(b, step=own.step) for b in _verification(setup, stimulus, ports, pairs))])


def _closed(blocks: list[Block]) -> list[Block]:
    return [*blocks[:-1], *(replace(block, checkpoint=True) for block in blocks[-1:])]


def _quietest(stimuli: Iterable[Stimulus]) -> Stimulus:
    return min(stimuli, key=lambda stimulus: stimulus.if_bandwidth / stimulus.averages)


def _for_one_sweep(setup: CalibrationSetup, group: Sequence[Block]) -> Iterator[Block]:
    stimulus = replace(_quietest(block.stimulus for block in group), corrected=False)
    parameters = {parameter for block in group for state in block.states for parameter in state.parameters}
    ports = sorted({source for _, source in parameters})
    joined = sorted({port for pair in parameters if pair[0] != pair[1] for port in pair})
    pairs = [(joined[0], port) for port in joined[1:]]
    if pairs and setup.method == "one-port":
        raise InputError(
            "a one-port calibration corrects no transmission, and this antenna has several ports. Choose "
            "another method."
        )
    for port, name in product(ports, REFLECTS):
        _check_defined(setup.kit, name, (port,), stimulus)
        yield _connection(setup, Purpose.STANDARD, name, (port,), stimulus)
    for pair in pairs:
        _check_defined(setup.kit, THRU, pair, stimulus)
        yield (thru := _connection(setup, Purpose.STANDARD, THRU, pair, stimulus))
        if setup.method == "one-path":
            # With one direction, only a second connection can show that the first was bad.
            yield _connection(setup, Purpose.STANDARD, THRU_AGAIN, pair, stimulus)
        elif setup.method == "unknown-thru" and setup.reads_switch_terms:
            yield replace(thru, purpose=Purpose.SWITCH_TERMS, states=(State((pair[::-1], pair)),))
        elif setup.method == "unknown-thru":
            for turned in (False, True):
                yield _connection(setup, Purpose.STANDARD, ASYMMETRIC, pair, stimulus, turned=turned)
    yield from _verification(setup, stimulus, ports, pairs)
    if stimulus.frequencies[0] <= BARE_END_LIMIT:
        ends: tuple[tuple[int, End], ...] = tuple((port, ("standard", 1)) for port in ports)
        state = State(tuple((port, port) for port in ports))
        yield Block(Purpose.STANDARD, 0, Hookup(leads=ends, standard=BARE_END), stimulus, (state,))


def _verification(
    setup: CalibrationSetup, stimulus: Stimulus, ports: Sequence[int], pairs: Sequence[tuple[int, int]]
) -> Iterator[Block]:
    for name, on in product(setup.kit.verification_devices, [*((port,) for port in ports), *pairs]):
        if np.isfinite(setup.kit.s(name, on, np.array(stimulus.frequencies))).any():
            yield _connection(setup, Purpose.VERIFICATION, name, on, stimulus)
            if len(on) == 2 and setup.method == "one-path":
                yield _connection(setup, Purpose.VERIFICATION, name, on, stimulus, turned=True)


def _connection(
    setup: CalibrationSetup,
    purpose: Purpose,
    name: str,
    ports: Sequence[int],
    stimulus: Stimulus,
    *,
    turned: bool = False,
) -> Block:
    ends: list[End] = [("standard", 2), ("standard", 1)] if turned else [("standard", 1), ("standard", 2)]
    state = State(tuple(product(ports, ports[:1] if setup.method == "one-path" else ports)))
    hookup = Hookup(leads=tuple(zip(ports, ends, strict=False)), standard=name)
    return Block(purpose, 0, hookup, stimulus, (state,), sweeps=_SWEEPS)


def _check_defined(kit: Kit, name: str, ports: Sequence[int], stimulus: Stimulus) -> None:
    frequencies, where = np.array(stimulus.frequencies), " and ".join(map(str, ports))
    if kit.find(name, ports) is None:
        raise InputError(f"the kit '{kit.name}' has no {name} for analyser port {where}. Add it to the kit.")
    if (missing := np.isnan(kit.s(name, ports, frequencies)).any(axis=(1, 2))).any():
        raise InputError(
            f"the kit '{kit.name}' does not define its {name} at {format_span(frequencies[missing])}. Keep "
            "within its band, or give it data that cover those frequencies finely."
        )


def standard_instructions(hookup: Hookup) -> str:
    """Return what the operator is to do for a set-up that has a standard."""
    name, ports = hookup.standard, [str(port) for port, _ in hookup.leads]
    if name == BARE_END:
        return f"Take everything off the end of each calibrated lead (analyser port {', '.join(ports)})."
    piece = f"the {name}" if name in (*REFLECTS, THRU) else f"the verification device '{name}'"
    if len(ports) == 1:
        return f"Connect {piece} to the calibrated lead of analyser port {ports[0]}."
    between = f"between the calibrated leads of analyser ports {ports[0]} and {ports[1]}"
    if name == THRU_AGAIN:
        return f"Undo the thru {between}, and connect it again."
    if name == ASYMMETRIC:
        piece = (
            "a passive two-port whose ends reflect very differently (such as a 3 dB pad on a tee with a load)"
        )
    turned = hookup.leads[0][1][1] == 2
    return f"Connect {piece} {between}, {'turned round, ' * turned}with its port 1 on lead {ports[turned]}."
