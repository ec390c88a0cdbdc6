"""Results to show, and ways to read what a page says without a browser."""

import json
import re
from base64 import b64decode
from html import unescape

import numpy as np

import labctl
from tests.analysis.antennas import QUAD, joined, reference, short_dipoles

AWKWARD = "Ünïcödé <b>&amp;</b></script><img src=x onerror=alert(1)> $x^2$ $\\bad{$ {{7*7}} 'é\""
EVERYTHING = QUAD | {
    "polarimeter": "ludwig3",
    "subsets": {f"_{AWKWARD}": ["MM1", "MM2"]},
    "beams": {"circular": {"weights": [1, "1j", 0, 0]}},
    "limits": [
        {"name": "match", "return_loss": "10 dB", "modes": ["MM1"], "band": ["950 MHz", "1050 MHz"]},
        {"name": AWKWARD, "peak_gain": "20 dBi"},
    ],
}


def lopsided(recipe=EVERYTHING):
    return labctl.process(reference("skewed").assign_attrs(antenna=AWKWARD), recipe)


def written(source, folder):
    return labctl.write_report(source, folder / "report.html", overwrite=True).read_text(encoding="utf-8")


def words(page):
    """Return the text of a page as it is with no script."""
    bare = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", bare)).split())


def embedded(page):
    return json.loads(re.search(r'id="data">(.*?)</script>', page, re.DOTALL)[1])


def array(data, place):
    text, *scaling = data["arrays"][place]
    values = np.frombuffer(b64decode(text), "<f2" if scaling else "<f4").astype(float)
    return scaling[0] + scaling[1] * values if scaling else values


LOWER_BAND, UPPER_BAND = [2.4e9, 2.45e9, 2.5e9], [5.2e9, 5.5e9, 5.8e9]


def router(**recipe):
    """Two short dipoles, 84.26° apart, which are matched in two bands and less efficient in the upper one."""
    pair = short_dipoles([[0, 0, 1], [0.99**0.5, 0, 0.1]], step=30)
    sweep, hertz = np.arange(20, 63) * 1e8, np.array(LOWER_BAND + UPPER_BAND)
    reflection = np.where((abs(sweep - 2.45e9) < 0.2e9) | (abs(sweep - 5.5e9) < 0.55e9), 0.1, 0.9)
    s = reflection[:, None, None] * np.eye(2) + 0.01 * (1 - np.eye(2))
    field = np.sqrt([0.8, 0.9, 0.85, 0.6, 0.5, 0.7])[:, None, None, None, None] * pair.field_se.values
    data = joined(sweep, s, hertz, pair.theta.values, pair.phi.values, field)
    data["error_scale"] = ("source", "frequency"), [[0.005, 0.005, 0.005, 0.01, 0.01, 0.03]]
    return labctl.process(data.assign_coords(source=["reference gain"]), recipe)
