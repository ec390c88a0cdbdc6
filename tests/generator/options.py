"""Every option that a case is drawn from.

An option is a function that draws with ``case.pick`` or ``case.chance``, and changes the case. They run in the order
of this file, so each can see what those above it chose. To add one, write a few lines under ``@option``.

The cases are those of an honest user. The station declares every fault that it does not correct, the range is long
enough, and the signal is well above the noise.
"""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from tests.generator.antennas import Antenna, Sources, X, Y, Z, wavenumber
from tests.generator.case import Case, Configuration, span, values

OPTIONS = []


def option(function):
    OPTIONS.append(function)
    return function


def draw(seed):
    """Return the case of a seed."""
    case = Case(seed)
    for each in OPTIONS:
        each(case)
    return case


# The antenna


@option
def frequency(case):
    centre = case.pick("frequency", {1e9: 3, 1.6e9: 1, 2.4e9: 4, 5.8e9: 2, 10e9: 1})
    dual = centre < 3e9 and case.chance("dual band", 0.2)
    case.bands = (centre, round(2.2 * centre, -8)) if dual else (centre,)


def _sources(case, kind):
    forward = case.between("forward", 0.5, 1)
    if kind == "dipole":
        return Sources.element([X, Y, Z][case.pick("dipole's axis", [0, 1, 2])] + 0.3 * X + 0.2 * Y)
    if kind == "circular":
        hand = case.pick("hand", {-1j: 1, 1j: 1}) * case.between("ellipticity", 0.6, 1)
        return Sources.element(X + complex(hand) * np.exp(0.1j) * Y, forward)
    patch = Sources.element(X + case.between("slant", 0.15, 0.6) * Y, forward)
    if kind == "patch":
        return patch
    columns, rows = (case.pick("elements", [4, 6, 8]), 1) if kind == "fan beam" else (3, 3)
    x, y = (np.ravel(a - a.mean()) for a in np.meshgrid(np.arange(columns), np.arange(rows)))
    steering = np.exp(-1j * np.pi * x * np.sin(np.radians(case.pick("steering", [0, 0, 20]))))
    return patch.array(case.wavelength / 2 * (np.outer(x, X) + np.outer(y, Y)), steering)


@option
def antenna(case):
    ports = case.pick("ports", {1: 9, 2: 7, 3: 1, 4: 3})
    arrays = {"fan beam": 3, "narrow beam": 1} if ports == 1 and len(case.bands) == 1 else {}
    sources = _sources(case, case.pick("antenna", {"dipole": 2, "patch": 3, "circular": 3} | arrays))
    if ports > 1 and case.pick("ports' layout", ["ring", "row"]) == "ring":
        each = [sources.moved(0.25 * case.wavelength * X).turned(360 * n / ports) for n in range(ports)]
    else:
        each = [sources.moved((n - (ports - 1) / 2) * 0.45 * case.wavelength * Y) for n in range(ports)]
    cables = case.pick("antenna's cables", {"none": 3, "short": 3, "one long": 2})
    delays = [0.0 if cables == "none" else case.between("delay", 0, 1e-9) for _ in each]
    delays[-1] += case.between("long delay", 4e-9, 10e-9) if cables == "one long" else 0
    built = Antenna(
        tuple(each),
        tuple((centre, case.between("Q", 2, 8)) for centre in case.bands),
        resistance=case.between("resistance", 0.7, 1.5),
        radiation_efficiency=case.pick("radiation efficiency", [1.0, 0.9, 0.6]),
        delays=tuple(delays),
        cable_loss_db=0.0 if cables == "none" else case.between("cable loss", 0, 0.5),
    )
    case.configurations, case.declared = [Configuration("", built)], {"ports": ports}


@option
def mounting(case):
    place = case.pick(
        "mounting", {"centred": 6, "off centre": 2, "far forward": 3 if case.bands[-1] > 5e9 else 0.5}
    )
    wavelengths = {"centred": 0 * Z, "off centre": np.array([0.1, -0.05, 0.2]), "far forward": 12 * Z}[place]
    case.offset = tuple(np.minimum(wavelengths * case.wavelength, 0.4).round(4).tolist())
    case.station["simulation"]["antenna_offset"] = list(case.offset)
    if case.chance("radius", 0.6):
        case.declared["radius"] = float(f"{case.radius + case.wavelength / 10:.3g}")


# The station

_SMALL_ANALYSERS = {
    "nanovna": {"band": [10e6, 1.5e9], "if_bandwidth": 30},
    "nanovna-v2": {"band": [10e6, 3e9], "if_bandwidth": 100},
    "librevna": {"band": [10e6, 6e9], "if_bandwidth": 100, "power": -10},
}


@option
def analyser(case):
    small = {name: 1 for name, keys in _SMALL_ANALYSERS.items() if keys["band"][1] > case.bands[-1] + 450e6}
    large = {"keysight-pna": 6, "rohde-schwarz": 3, "keysight-ena": 2, "copper-mountain": 2}
    driver = case.pick("analyser", large | (small if case.ports <= 2 else {}))
    vna = case.station["vna"] = {"driver": driver, "address": "simulated"}
    if driver in small:
        vna |= {"ports": 2, "max_power": 0, "s_uncertainty": 0.01} | _SMALL_ANALYSERS[driver]
        return
    vna["ports"] = case.pick("analyser's ports", {4: 3, 2: 1})
    vna |= {"power": 10, "if_bandwidth": 100} if case.bands[-1] > 3e9 else {"if_bandwidth": 300}
    vna["s_uncertainty"] = case.pick("calibration residual", [0.0003, 0.002])
    case.station["simulation"]["calibration_residual"] = vna["s_uncertainty"]
    if case.ports <= 2 and case.chance("calibrate", 0.1):
        vna["calibrate"] = {"method": case.pick("calibration method", ["solt", "unknown-thru"])}


_PRESETS = {"speeds": "1.5 3 4.5 6 7.5 9 10.5 12"}
# For each driver, the channels of one controller, and the options of an axis.
_POSITIONERS = {
    "ets-emcenter": (["1A", "1B", "2A"], {"max_speed": "12 deg/s"}),
    "innco": (["DT1", "DT2", "DT3"], {}),
    "grbl": (["X", "Y", "Z"], {}),
    "ets-ethernet": (["1", "2", "3"], {"max_speed": "12 deg/s", "min_speed": "0.75 deg/s"}),
    "ets-2090": (["1"], _PRESETS),
    "maturo": (["1", "3", "5"], _PRESETS),
    "velmex-vxm": (["1", "2"], {"degrees_per_step": 0.01}),
    "rotctld": (["AZ"], {}),
    "manual": (["1", "2", "3"], {}),
}
_GEOMETRIES = {
    "roll-over-azimuth": ["azimuth", "roll"],
    "turntable": ["azimuth"],
    "azimuth-over-elevation": ["azimuth", "elevation"],
    "elevation-over-azimuth": ["azimuth", "elevation"],
}


@option
def positioner(case):
    geometry = case.pick("geometry", dict(zip(_GEOMETRIES, [5, 3, 1, 1], strict=True)))
    probe = case.pick("probe", {"switched": 5, "turned": 3, "turned by hand": 1, "fixed": 2})
    driver = case.pick("positioner", dict.fromkeys(_POSITIONERS, 1) | {"ets-emcenter": 4, "innco": 4})
    (channels, options), controllers, axes = _POSITIONERS[driver], {}, {}
    for number, name in enumerate(_GEOMETRIES[geometry] + ["probe"] * probe.startswith("turned")):
        box, place = divmod(number, len(channels))
        axes[name] = {"limits": [-5, 95] if name == "probe" else [-185, 185]}
        if name == "probe" and probe == "turned by hand":
            controllers["operator"], axes[name]["controller"] = {"driver": "manual"}, "operator"
            continue
        controllers[f"box-{box}"] = {"driver": driver, "address": "simulated"}
        axes[name] |= {"controller": f"box-{box}", "channel": channels[place], "options": dict(options)}
        if driver == "rotctld":
            axes[name]["offset"] = 225
    case.station |= {"geometry": geometry, "controllers": controllers, "axes": axes}
    if probe == "fixed":
        case.station["probe"] = {"polarisation": case.pick("fixed probe", {"horizontal": 2, "vertical": 1})}
    if case.chance("one axis at a time", 0.1):
        case.station["one_axis_at_a_time"] = True


@option
def switch(case):
    routes = {"probe_routes": ["B1", "B2"]} if case.chose("probe") == "switched" else {}
    if case.chance("switched cables", 0.5 if case.ports > 1 else 0.1):
        routes["antenna_routes"] = ["A1", "A2", "A3", "A4"]
    if routes:
        case.station["switch"] = {"driver": "mini-circuits-rc", "address": "simulated"} | routes


@option
def distance(case):
    wanted = case.pick("distance", [1.5, 3.0, 5.0] if case.bands[-1] < 6e9 else [1.5, 3.0])
    far_enough = max(
        2.2 * (2 * case.declared.get("radius", case.radius)) ** 2 / case.wavelength, 6 * case.radius
    )
    if "radius" not in case.declared:
        # Nothing tells labctl that the antenna is off centre, so the range must be long enough for that not to matter.
        far_enough = max(far_enough, 100 * float(np.linalg.norm(case.offset)))
    case.station["distance"] = wanted
    if (
        case.pick("range", {"compact": 1} if far_enough > wanted else {"compact": 2, "direct": 3})
        == "compact"
    ):
        case.station["plane_wave"] = True


@option
def tolerances(case):
    """A surveyed chamber declares that it has no faults but those drawn below, which makes the judge keener."""
    if case.pick("tolerances", {"surveyed": 3, "typical": 2}) == "surveyed":
        absent = ["reflectivity", "support", "probe_cross_polar", "leakage", "crosstalk"]
        case.station["tolerances"] |= dict.fromkeys(absent, -60) | {
            "load_return_loss": 50,
            "cable_return_loss": 50,
            "cable_phase": 0.1,
            "switch_repeatability": 0.002,
            "compression": 0.005,
            "phase_centre": 0.005,
            "centring": 0,
            "axis_intersection": 0,
        }


@option
def reference(case):
    if case.pick("reference", {"horn": 4, "none": 1}) == "none":
        case.station["reference"] = "none"
        return
    error, simulation = case.pick("reference's uncertainty", [0.02, 0.2]), case.station["simulation"]
    keys = case.station["reference"] = {"uncertainty": error, "cross_polar": -60}
    simulation["reference_gain_error"] = error
    if case.chance("reference's cross-polarisation", 0.3):
        keys["cross_polar"] = simulation["reference_cross_polar"] = -35
    if case.chance("reference's offset", 0.3):
        keys["offset"] = [round(0.13 * case.wavelength, 4)] * 2
    if case.chance("reference's phase centre", 0.2):
        keys["phase_centre"] = 0.05
    if case.chose("switched cables") and case.chance("every cable", 0.3):
        keys["every_cable"] = True


# The steps


def _angle_step(case):
    """Return a step that puts at least two samples in the beam."""
    length = 2 * case.antenna.radius / case.wavelength + 0.5
    return case.pick("step in angle", [step for step in (5, 10, 15, 20, 30) if step <= 26 / length][-3:])


def _grid(case, first):
    step, turntable = _angle_step(case), case.station["geometry"] == "turntable"
    small = wavenumber(case.bands[-1]) * case.antenna.radius < 2
    shapes = {"cut": 8, "circle": 2, "boresight": 1, "few directions": 1 if first else 4}
    if not turntable:
        shapes |= {"two cuts": 3}
    if not turntable and first and case.ports <= 2:
        shapes |= {"sphere": 4, "hemisphere": 0.5, "four circles": 0.5} if small else {"four circles": 2}
    shape = case.pick("grid", shapes)
    plane = 0 if turntable else case.pick("plane", {0: 3, 90: 1})
    reach = step * min(90 // step, case.pick("steps to each side", [3, 4, 6]))
    if not first and step % 10 == 0 and case.chance("interleaved", 0.4):
        reach -= step // 2
    return {
        "cut": {"theta": span(-reach, reach, step), "phi": plane},
        "two cuts": {"theta": span(-reach, reach, step), "phi": [0, 90]},
        "circle": {"theta": span(-180, 180, max(step, 10)), "phi": plane},
        "four circles": {"theta": span(-180, 180, 30 if small else 10), "phi": [0, 45, 90, 135]},
        "boresight": {"theta": 0, "phi": 0},
        "few directions": {
            "theta": [-45, 0, 25] if case.chance("three directions", 0.5) else 45,
            "phi": plane,
        },
        "sphere": {"theta": span(0, 180, 30), "phi": span(0, 330, 30)},
        "hemisphere": {"theta": span(0, 90, 15), "phi": span(0, 315, 45)},
    }[shape]


def _pattern(case, first):
    offsets = case.pick("pattern's frequencies", {(0,): 6, (1,): 2, (-1, 0, 1): 2, (0, 2): 1})
    centre = case.pick("band", range(len(case.bands)))
    keys = {"frequencies": [case.bands[centre] + n * case.frequency_step for n in offsets]} | _grid(
        case, first
    )
    shape, probe = case.chose("grid"), case.chose("probe")
    principal = shape not in ("sphere", "hemisphere", "four circles")
    any_plane = principal or "elevation" not in case.station["axes"]
    both = probe != "fixed" and (case.has_reference or probe != "switched")
    if not (both or any_plane):
        return None
    choices = {"both": 5 if principal else 15} if both else {}
    if probe == "fixed":
        choices = {case.chose("fixed probe"): 1}
    elif any_plane and not case.applies("polarisation"):
        choices |= {"horizontal": 2, "vertical": 1 if both or first else 0.3}
    keys["polarisation"] = case.pick("polarisation", choices)
    scans = shape not in ("boresight", "few directions") and any_plane
    along_axis = case.station["geometry"] != "azimuth-over-elevation" or keys["phi"] == 0
    if scans and along_axis and case.chose("positioner") not in ("rotctld", "manual"):
        slow = case.chose("analyser") in _SMALL_ANALYSERS or case.station["corrections"].get("gating")
        cheap = shape in ("cut", "two cuts", "circle") and not slow
        # Far from the axis the phase turns quickly, which makes a continuous scan hardest.
        weight = 20 if case.chose("mounting") == "far forward" else 4
        keys["scan"] = case.pick("scan", {"stepped": 5, "quickest": 1, "continuous": weight if cheap else 0})
    whole = shape == "sphere" and keys["polarisation"] == "both" and "radius" in case.declared
    if whole and case.chance("band-limited", 0.4):
        keys |= {"sampling": "band-limited", "phi": span(0, 345, 15)}
    if case.chance("accuracy", 0.06):
        keys["accuracy"] = -30
    if case.ports > 1 and case.chance("ports one at a time", 0.25):
        keys["ports"] = "one-at-a-time"
    if principal and case.chance("repeats", 0.1):
        keys["repeats"] = 2
    return keys


def _sweeps(case, keys):
    """Return about how many sweeps a pattern step takes, which is what a dry run's time depends on."""
    theta, cuts = values(keys["theta"]), 12 if "sampling" in keys else len(values(keys["phi"]))
    samples, radius = len(theta), case.declared.get("radius", 0)
    if keys.get("scan", "stepped") != "stepped" and cuts < 4:
        samples = np.ptp(theta) / min(5, 20 * case.wavelength / max(radius, case.wavelength))
    singly = case.chose("switched cables") or "ports" in keys
    passes = case.ports if singly else -(-case.ports // (case.station["vna"]["ports"] - 1))
    return samples * cuts * passes * (2 if keys["polarisation"] == "both" else 1) * keys.get("repeats", 1)


def _affordable_pattern(case, first):
    """Draw pattern steps until one can be measured, and is quick to simulate."""
    while True:
        before = len(case.drawn)
        keys = _pattern(case, first)
        whole = case.chose("grid") in ("sphere", "hemisphere", "four circles")
        if keys and _sweeps(case, keys) <= (
            300 if whole and case.ports == 1 else 180 if whole else 60 if first else 40
        ):
            return {"pattern": keys}
        del case.drawn[before:]


def _sweep(case, centre):
    unit = case.frequency_step
    low, high = case.pick("sweep", {(-10, 10): 4, (-3, 3): 2, (0, 8): 1})
    keys = {
        "frequencies": span(centre + low * unit, centre + high * unit, unit / case.pick("density", [1, 2]))
    }
    if case.chance("averages", 0.15):
        keys["averages"] = 2
    if case.chance("repeated sweeps", 0.15):
        keys["repeats"] = 2
    return {"s_parameters": keys}


@option
def corrections(case):
    possible = ["drift", "leakage"]
    if case.has_reference:
        possible += ["terminations"] + ["polarisation"] * (case.chose("probe") != "fixed")
        possible += ["gating"] * (case.antenna.radius < case.wavelength)
    chosen = [name for name in possible if case.chance(f"correct {name}", 0.25)]
    case.station["corrections"] = dict.fromkeys(chosen, True)
    if "gating" in chosen and case.chance("antenna's band", 0.8):
        case.declared["band"] = [case.bands[0] - 300e6, case.bands[-1] + 300e6]
    recipe = case.pick("recipe's corrections", {"auto": 12, "none": 1, "list": 1 if chosen else 0})
    if recipe != "auto":
        case.recipe["corrections"] = "none" if recipe == "none" else chosen[:1]


@option
def steps(case):
    patterns = case.pick("pattern steps", {0: 1, 1: 5, 2: 5, 3: 1})
    found = [_affordable_pattern(case, first=number == 0) for number in range(patterns)]
    if not patterns or case.chance("S-parameters", 0.5):
        centres = [*case.bands, *[case.bands[0]] * case.chance("overlapping sweeps", 0.15)]
        place = case.pick("sweeps' place", [0, 0, 1, 3])
        found[place:place] = [_sweep(case, centre) for centre in centres]
    if case.chance("prompt", 0.05):
        found.insert(1, {"prompt": "Close the door."})
    case.configurations[0].steps = found


@option
def filling_in(case):
    """A later step measures halfway between the angles of the first, perhaps on other cables."""
    first = next(iter(case.of_kind("pattern")), {})
    is_cut = (
        isinstance(first.get("theta"), dict) and first["phi"] in (0, 90) and first["theta"]["step"] % 10 == 0
    )
    if is_cut and _is_small(case) and case.chance("filling in", 0.3):
        start, stop, step = first["theta"].values()
        keys = deepcopy(first) | {"theta": span(start + step // 2, stop - step // 2, step)}
        if case.ports > 1:
            keys["ports"] = case.pick("ports when filling in", ["together", "one-at-a-time"])
        case.configurations[0].steps.append({"pattern": keys})


@option
def gain_step(case):
    if not case.chance("gain step", 0.08):
        return
    method = case.pick("gain method", ["two-antenna", "three-antenna"])
    gains = {"A": 8.0, "B": 8.0} if method == "two-antenna" else {"A": 6.0, "B": 9.0, "C": 12.0}
    keys = {"frequencies": [case.bands[0], case.bands[0] + case.frequency_step], "method": method}
    keys |= {"antennas": list(gains), "pad": 30, "mismatch": case.pick("gain's mismatch", [True, False])}
    case.station["simulation"]["gains"] = gains
    case.configurations[0].steps.append({"gain": keys})


def _is_small(case):
    return sum(_sweeps(case, keys) for keys in case.of_kind("pattern")) < 45


@option
def second_configuration(case):
    if _is_small(case) and case.chance("second configuration", 0.12):
        detuned = tuple((0.98 * centre, q) for centre, q in case.antenna.resonances)
        covered = replace(case.antenna, resonances=detuned, radiation_efficiency=0.5)
        again = [deepcopy(step) for step in case.configurations[0].steps if "gain" not in step]
        case.configurations.append(Configuration("Radome", covered, again))


@option
def states(case):
    if _is_small(case) and case.of_kind("pattern") and case.chance("states", 0.08):
        bias = {"set": "BIAS {value}", "query": "BIAS?", "limits": [0, 7]}
        sensors = {"temperature": {"query": "MEAS:TEMP?", "unit": "degC"}}
        case.station["equipment"] = {"supply": {"controls": {"bias": bias}, "sensors": sensors}}
        for keys in case.of_kind("pattern") + case.of_kind("s_parameters"):
            keys["states"] = {"bias": [1, 2]}


@option
def direction_of_transmission(case):
    if case.chose("analyser") not in _SMALL_ANALYSERS and case.chance("antenna transmits", 0.08):
        case.declared["transmits"] = True
    elif case.chose("analyser") not in _SMALL_ANALYSERS and case.chance("active antenna", 0.04):
        case.declared |= {"active": True, "max_power": 10}


# How it is run


def _hours(case):
    """Return a step whose slow sweep lets some hours pass."""
    sweep = span(case.bands[0] - 10 * case.frequency_step, case.bands[0] + 10 * case.frequency_step, 10e6)
    averages = round(case.pick("hours", [1, 3]) * 3600 / len(values(sweep)) / case.ports**2)
    # The drift of those hours is real, and nothing can watch it.
    case.may_fail.add("drift")
    return {"s_parameters": {"frequencies": sweep, "if_bandwidth": 1, "averages": min(averages, 999)}}


@option
def reused_calibration(case):
    patterns, vna = case.of_kind("pattern"), case.station["vna"]
    can_wait = (
        vna["driver"] in ("keysight-pna", "rohde-schwarz")
        and "calibrate" not in vna
        and not case.chose("states")
    )
    can_wait &= case.applies("drift")
    if patterns and case.has_reference and case.chance("reused calibration", 0.4 if can_wait else 0.08):
        case.earlier_steps = deepcopy(case.configurations[0].steps)
        for keys in (step["pattern"] for step in case.earlier_steps if "pattern" in step):
            keys |= {"theta": [0, 30], "phi": 0, "scan": "stepped", "sampling": "grid"}
        # A first S-parameter step would change the sweeps that other corrections need.
        if can_wait and (case.of_kind("s_parameters") or len(case.station["corrections"]) == 1):
            case.earlier_steps.append(_hours(case))
    elif len(patterns) > 1 and can_wait and case.chance("hours between steps", 0.5):
        case.configurations[0].steps.insert(-1, _hours(case))


@option
def interruption(case):
    if case.chance("interrupted", 0.12):
        case.interrupt_after = round(case.between("points before Ctrl-C", 1, 60))


# The faults of the chamber. One that is corrected is large, and one that is only declared is small.


def _declare(case, **sizes):
    case.station["tolerances"] |= sizes


@option
def echoes(case):
    gated = case.applies("gating")
    if case.chance("echoes", 0.7 if gated else 0.2):
        level = -25 if gated else -40
        echo = {"level": level, "delay": case.between("echo's delay", 14e-9, 28e-9)}
        echo |= {"azimuth": case.between("echo's azimuth", -170, 170), "elevation": 10}
        case.station["simulation"]["echoes"] = [echo]
        _declare(case, reflectivity=level)


@option
def drift(case):
    if case.chance("drift", 0.8 if case.applies("drift") else 0.2):
        hourly = {"gain": 0.3, "phase": 10} if case.applies("drift") else {"gain": 0.03, "phase": 0.3}
        case.station["simulation"]["drift"] = hourly


@option
def mismatch(case):
    if case.chance("mismatch", 0.8 if case.applies("terminations") else 0.2):
        sizes = dict.fromkeys(
            ["load_return_loss", "cable_return_loss"], 15 if case.applies("terminations") else 28
        )
        case.station["simulation"] |= sizes
        _declare(case, **sizes)


@option
def probe_faults(case):
    if case.chance("probe's cross-polarisation", 0.8 if case.applies("polarisation") else 0.2):
        level = case.station["simulation"]["probe_cross_polar"] = -25 if case.applies("polarisation") else -38
        _declare(case, probe_cross_polar=level)
    if case.chose("probe") == "switched" and case.chance("probe's imbalance", 0.5):
        case.station["simulation"]["probe_imbalance"] = {"gain": -1, "phase": 25}


@option
def leakage(case):
    if case.chance("leakage", 0.8 if case.applies("leakage") else 0.15):
        level = case.station["simulation"]["leakage"] = -35 if case.applies("leakage") else -55
        _declare(case, leakage=level)


@option
def switch_faults(case):
    if "switch" in case.station and case.chance("switch's faults", 0.3):
        case.station["simulation"] |= {
            "switch_crosstalk": -55,
            "switch_repeatability": {"gain": 0.02, "phase": 0.1},
        }
        _declare(case, crosstalk=-55, switch_repeatability=0.02)


@option
def mechanical_faults(case):
    simulation = case.station["simulation"]
    if case.chose("positioner") not in ("rotctld", "manual") and case.chance("backlash", 0.15):
        simulation["backlash"] = 0.3
        for axis in case.station["axes"].values():
            axis |= {} if axis["controller"] == "operator" else {"backlash": 0.3}
    if case.chance("cable flex", 0.15):
        simulation["cable_flex"] = 1
        _declare(case, cable_phase=1)
    if case.station["geometry"] != "turntable" and case.chance("axes miss", 0.1):
        simulation["axes_miss"] = round(case.wavelength / 200, 5)
        _declare(case, axis_intersection=simulation["axes_miss"])


@option
def compression(case):
    if case.chance("compression", 0.08):
        # A full reflection reads 0.03 dB low, which the analyser's stated uncertainty must then cover.
        vna = case.station["vna"]
        case.station["simulation"]["compression"] = vna.get("power", 0) + 5
        vna["s_uncertainty"] = max(vna["s_uncertainty"], 0.002)
        _declare(case, compression=0.05)


@option
def instrument_faults(case):
    if case.chose("analyser") not in _SMALL_ANALYSERS and case.chance("instrument faults", 0.08):
        kind = case.pick("instrument fault", ["split", "late", "dropped", "truncated", "error-queue"])
        case.station["simulation"]["faults"] = {kind: 0.003}


@option
def mistakes(case):
    """These are the mistakes that the manual promises to detect on such a station."""
    patterns = case.of_kind("pattern")
    if not (patterns and case.has_reference and case.chance("operator's mistake", 0.04)):
        return
    possible = {}
    if any(len(values(keys["theta"])) > 3 for keys in patterns):
        possible["loose_cable"] = 1
    if all(keys["polarisation"] == "both" for keys in patterns):
        possible["stuck_probe"] = True
    if possible:
        name = case.pick("mistake", list(possible))
        case.station["simulation"]["mistakes"], case.mistake = {name: possible[name]}, True


# The recipe


def _is_swept(case, keys):
    sweeps = [values(each["frequencies"]) for each in case.of_kind("s_parameters")]
    return all(any(sweep[0] <= f <= sweep[-1] for sweep in sweeps) for f in keys["frequencies"])


@option
def modes(case):
    if case.ports == 1 or (case.of_kind("pattern") and not case.has_reference):
        return
    own = {"names": ["A", "B", "C"], "voltage": [[1, -1, 0], [1, 1, -2], [1, 1, 1]]}
    if case.chance("modes", 0.6):
        case.recipe["modes"] = {2: "dual", 3: own, 4: "quad"}[case.ports]
        if all(_is_swept(case, keys) for keys in case.of_kind("pattern")) and case.chance(
            "coupled feed", 0.3
        ):
            case.recipe["mode_impedances"] = [80, 30, 20, 40][: case.ports]


@option
def reference_planes(case):
    if case.chance("port extension", 0.2):
        lines = [{"delay": delay, "loss": case.antenna.cable_loss_db} for delay in case.antenna.delays]
        case.recipe["port_extension"] = lines
    if case.of_kind("pattern") and case.chance("phase reference", 0.1):
        case.recipe["phase_reference"] = list(case.offset) if any(case.offset) else [0, 0, 0.01]


def _is_complete(case):
    """Return whether every pattern has both polarisations in absolute gain, of a passive antenna."""
    patterns = case.of_kind("pattern")
    both = bool(patterns) and all(keys["polarisation"] == "both" for keys in patterns)
    return both and case.has_reference and not case.declared.get("active")


@option
def receiver(case):
    swept = all(_is_swept(case, keys) for keys in case.of_kind("pattern"))
    if _is_complete(case) and swept and case.chance("receiver", 0.5):
        case.recipe["receiver"] = {"t_min": 37, "r_n": 6, "gamma_opt": 0}


@option
def service(case):
    if not case.of_kind("pattern"):
        return
    if case.chance("upright", 0.3):
        case.recipe["mounting"] = {"forward": "z", "up": "y"}
    if case.chance("chosen polarisation", 0.15):
        case.recipe["co_polar"] = case.pick("co-polar", ["right", "theta", "x", 45])
    if case.chance("elevation mask", 0.3):
        case.recipe["elevation_mask"] = case.pick("mask", [30, 45])
    if case.chance("reference's delay", 0.3):
        case.recipe["reference_group_delay"] = 0.8e-9


@option
def limits(case):
    if not case.chance("limits", 0.5):
        return
    found, unit = [], case.frequency_step
    if case.of_kind("s_parameters"):
        band = [case.bands[0] - case.pick("limit's band", [0, 1, 5]) * unit, case.bands[-1] + unit]
        found.append({"return_loss": case.between("return loss", 3, 15), "band": band})
        found.append({"bandwidth": case.between("bandwidth", 0.02, 0.4) * case.bands[-1]})
    if case.of_kind("pattern") and case.has_reference:
        found.append({"peak_gain": case.between("peak gain", -3, 9)})
    if _is_complete(case):
        found.append({"axial_ratio": case.between("axial ratio", 1, 6)})
        if case.of_kind("pattern")[0]["theta"] == span(0, 180, 30):
            found.append({"efficiency": case.between("efficiency", 0.4, 0.95)})
    if case.of_kind("pattern") and case.has_reference and case.chance("limit on a port", 0.3):
        found.append({"peak_gain": case.between("port's gain", -3, 9), "ports": [1]})
    if _is_complete(case) and case.chance("limit over a cone", 0.4):
        found.append({"gain": case.between("gain in the cone", -9, 3), "ports": [1], "scan_angle": 40})
    if case.chance("guarded", 0.4):
        case.recipe["decision"] = "guarded"
    if found:
        case.recipe["limits"] = [limit | {"name": f"limit {n}"} for n, limit in enumerate(found, 1)]


@option
def exported_sweeps(case):
    """The raw sweeps of a run with one pattern step are exported, imported, and gated and transformed as an archive."""
    patterns = case.of_kind("pattern")
    if len(patterns) != 1 or "elevation" in case.station["axes"] or case.chose("states") or case.mistake:
        return
    is_scan = case.chose("grid") in ("sphere", "four circles") and case.chose("range") == "direct"
    if "sampling" not in patterns[0] and len(case.configurations) == 1:
        case.chance("exported sweeps", 0.5 if is_scan or case.applies("gating") else 0.05)


@option
def survey(case):
    """The chamber is surveyed first. That takes far longer than any run, so it is rare."""
    patterns = case.of_kind("pattern")
    quick = case.chose("analyser") not in _SMALL_ANALYSERS and case.chose("positioner") != "manual"
    plain = not (case.mistake or case.chose("exported sweeps") or "faults" in case.station["simulation"])
    if not (patterns and quick and plain and case.has_reference and len(case.bands) == 1):
        return
    is_sphere = case.chose("grid") == "sphere" and len(patterns) == 1 and _is_complete(case)
    if case.radius < case.wavelength and case.chance("survey", 0.15 if is_sphere else 0.01):
        # No gate could remove an echo this early, and the station does not declare it.
        echo = {"level": -28, "delay": 3e-9, "azimuth": case.between("early echo", 40, 140), "elevation": 5}
        case.station["simulation"]["echoes"] = [echo]
