"""Results to show, and ways to read what a page says without a browser."""

import json
import re
from base64 import b64decode
from html import unescape

import numpy as np

import labctl
from tests.analysis.antennas import QUAD, reference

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
