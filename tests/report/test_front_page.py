"""The front page: from the procedure, through the run and its result, to the report."""

import json
import re
from base64 import b64decode, b64encode

import pytest
import yaml
from PIL import Image

import labctl
from labctl import dataset
from tests.dry_runs import S_PARAMETERS
from tests.report.pages import AWKWARD, words, written

NETWORK = dataset.network_data([1e9], [[[0.1]]])
SVG = b'<svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>'


def pictures(page):
    return [b64decode(text) for text in re.findall(r'<img [^>]*src="data:image/\w+;base64,([^"]*)"', page)]


def test_the_procedures_front_page_outlives_its_files_and_a_second_processing(steered, tmp_path):
    page = written(labctl.process(labctl.load(steered)), tmp_path)
    opening = words(page.partition("</header>")[0])
    assert f"{AWKWARD} beam 2" in opening
    assert re.search(r"Antenna Array Serial number 007 Operator Bench 2 Date \d{4}-\d\d-\d\d", opening)
    assert re.search(r"Uncertainty of gain (± \d\.\d\d) dB.* At 10 GHz .* all together \1", words(page))
    assert len(pictures(page)) == 2
    assert not any(b"private remark" in picture for picture in pictures(page))


def test_only_the_first_states_own_report_has_all_the_states(steered):
    first, second = (steered / name for name in ("report.html", "report-2-beam-5.html"))
    assert 'id="states"' in first.read_text(encoding="utf-8")
    assert 'id="states"' not in second.read_text(encoding="utf-8")


def test_another_antenna_keeps_the_operator_but_not_the_serial_number(tmp_path):
    steps = [
        S_PARAMETERS,
        {"configuration": {"name": "wet", "front_page": {"operator": "B"}}},
        S_PARAMETERS,
        {"configuration": {"name": "other", "antenna": {"ports": 1}}},
        S_PARAMETERS,
    ]
    content = {"antenna": {"ports": 1}, "front_page": {"serial_number": 1, "operator": "A"}, "steps": steps}
    (tmp_path / "p.yaml").write_text(yaml.safe_dump(content), encoding="utf-8")
    labctl.run(tmp_path / "p.yaml", station="default", out=tmp_path / "run")
    files = ("result.nc", "result-2-wet.nc", "result-3-other.nc")
    assert [json.loads(labctl.load(tmp_path / "run" / name).attrs["front_page"]) for name in files] == [
        {"serial_number": "1", "operator": "A"},
        {"serial_number": "1", "operator": "B"},
        {"operator": "B"},
    ]


def test_only_the_pixels_of_a_picture_reach_the_page(tmp_path):
    Image.new("L", (8, 8)).save(tmp_path / "logo.png")
    with (tmp_path / "logo.png").open("ab") as file:
        file.write(SVG)
    (tmp_path / "f.yaml").write_text("steps: []\nfront_page: {logo: logo.png}", encoding="utf-8")
    page = labctl.write_report(NETWORK, tmp_path / "r.html", front_page=tmp_path / "f.yaml")
    (picture,) = pictures(page.read_text(encoding="utf-8"))
    assert picture.endswith(b"IEND\xaeB`\x82")


@pytest.mark.parametrize(
    ("content", "complaint"),
    [(None, "Check the name"), (SVG, "PNG or JPEG"), (b"\x89PNG\r\n\x1a\n", "whole")],
)
def test_a_picture_that_cannot_be_used_is_refused_by_the_plan_with_its_line(tmp_path, content, complaint):
    if content:
        (tmp_path / "logo.png").write_bytes(content)
    text = "antenna: {ports: 1}\nfront_page:\n  logo: logo.png\nsteps: [{s_parameters: {frequencies: 1 GHz}}]"
    (tmp_path / "p.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(labctl.InputError, match=f"line 3: logo: .*{complaint}"):
        labctl.plan(tmp_path / "p.yaml", station="default")


@pytest.mark.parametrize("stored", ['" onerror="alert(1)', b64encode(SVG).decode()])
def test_a_stored_picture_is_checked_again(tmp_path, stored):
    with pytest.raises(labctl.InputError, match="logo in the attribute 'front_page'"):
        written(NETWORK.assign_attrs(front_page=json.dumps({"logo": stored})), tmp_path)
