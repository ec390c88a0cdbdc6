"""The report, the comparison and the live page, in headless Chromium."""

import io
import re
import shutil

import numpy as np
import pytest
from matplotlib import colormaps, image

import labctl
from labctl import dataset
from labctl.campaign.store_writer import Store
from tests.analysis.antennas import expected, reference, short_dipoles
from tests.report.pages import AWKWARD


@pytest.fixture
def report(visit, tmp_path):
    return lambda source: visit(labctl.write_report(source, tmp_path / "r.html", overwrite=True).as_uri())


def captions(page, section):
    return page.locator(f"#{section} figcaption").all_text_contents()


def test_each_control_redraws_what_depends_on_it_and_names_appear_as_typed(report, result):
    page = report(result)
    assert page.title() == page.locator("h1").text_content() == AWKWARD
    assert AWKWARD in page.locator("#limits").text_content()
    assert any(AWKWARD in caption for caption in captions(page, "beams"))
    assert page.locator("img, b").count() == 0
    changes = [
        ("mode", "MM3", "network"),
        ("mode", "Port 2", "merits"),
        ("polarisation", "right and left hand", "cuts"),
        ("cuts", "φ = 45°, φ = 135°, θ = 45°", "cuts"),
        ("beams", "maximum gain", "beams"),
        ("weights", "OPMN pair, beam y", "weights"),
        ("view", "all directions", "pairs"),
        ("frequency", "900 MHz", "fixed"),
    ]
    assert {name for name, _, _ in changes} == {s.get_attribute("name") for s in page.locator("select").all()}
    for name, option, section in changes:
        before = page.inner_text(f"#{section} .plots")
        page.select_option(f"[name={name}]", label=option)
        assert page.inner_text(f"#{section} .plots") != before, name
    assert captions(page, "cuts")[0] == "Port 2, φ = 45°900 MHz"
    assert "Patterns at 900 MHz" in page.inner_text("#summary")
    assert "Patterns at 1 GHz" not in page.inner_text("#summary")
    assert page.locator("figure").count() == page.locator("figure > svg").count()
    assert "NaN" not in "".join(page.eval_on_selector_all("path", "all => all.map(p => p.getAttribute('d'))"))


def test_a_map_shows_the_solvers_gain_in_the_right_place_and_colour(report):
    page = report(reference("skewed").isel(frequency=[1], sweep_frequency=[30]))
    arrays = expected("skewed")
    true = 10 * np.log10(arrays["max_gain"][1, arrays["theta"] <= 90])
    disc = page.locator("#beams image").first
    disc.scroll_into_view_if_needed()
    box, picture = disc.bounding_box(), image.imread(io.BytesIO(disc.screenshot()))
    for row, column in [(1, 2), (3, 8), (5, 14), (5, 22)]:
        offset = arrays["theta"][row] / 180 * np.exp(1j * np.radians(arrays["phi"][column]))
        x, y = (0.5 + offset.real) * box["width"], (0.5 - offset.imag) * box["height"]
        page.mouse.move(box["x"] + x, box["y"] + y)
        reading = page.locator("#beams output").first.text_content().replace("−", "-")
        assert float(reading.split()[0]) == pytest.approx(true[row, column], abs=0.02)
        colour = colormaps["viridis"]((true[row, column] - true.min()) / np.ptp(true))
        assert picture[int(y), int(x), :3] == pytest.approx(colour[:3], abs=0.06)


def test_one_port_gets_a_true_polar_cut_a_pattern_that_turns_and_a_printed_page(report):
    page = report(short_dipoles([[0, 0, 1]], step=15))
    assert page.locator("[name=mode], #weights, #beams").count() == 0
    path = page.locator("#cuts .curve").first.get_attribute("d")
    points = np.array(re.findall(r"([\d.]+) ([\d.]+)", path), float)
    # The scale runs from -35 to 5 dBi over 150 units, and a short dipole has 1.76 dBi broadside.
    assert np.ptp(points[:, 0]) / 2 == pytest.approx(150 * 36.76 / 40, abs=0.2)
    assert np.ptp(points[:, 1]) < np.ptp(points[:, 0])

    surface = page.locator("svg.surface")
    before = surface.locator("image").first.get_attribute("href")
    surface.drag_to(surface, source_position={"x": 200, "y": 100}, target_position={"x": 220, "y": 180})
    assert surface.locator("image").first.get_attribute("href") != before

    assert page.pdf().startswith(b"%PDF")
    page.emulate_media(media="print")
    assert page.locator("nav").is_hidden()
    assert page.locator("#cuts svg.polar").first.is_visible()
    assert page.locator("pre").first.is_visible()


def test_an_unfinished_run_shows_its_bands_and_its_coverage(report, interrupted):
    page = report(interrupted)
    assert page.locator("h1").text_content() == AWKWARD
    assert page.locator(".tag").all_text_contents() == ["Simulated, not measured", "Unfinished"]
    assert "not measured" in page.inner_text("#coverage .legend")
    assert page.locator("#cuts .band").count() > 0
    assert page.locator("#uncertainty svg.lines, #uncertainty table:visible").count() == 2


def test_cuts_and_a_single_point_are_drawn_too(report):
    page = report(labctl.process(reference("dual").sel(phi=[0, 90, 180, 270]), {"modes": "dual"}))
    assert captions(page, "cuts") == ["DM, φ = 0°1 GHz", "DM, φ = 90°1 GHz"]
    assert page.locator("#beams svg.lines").count() == 1
    page = report(dataset.network_data([1e9], [[[0.1]]]))
    assert page.locator("figure > svg").count() == 2


def test_a_comparison_lays_both_on_the_same_axes(visit, result, tmp_path):
    labctl.compare(result, reference("skewed"), tmp_path / "c.html")
    page = visit((tmp_path / "c.html").as_uri())
    page.select_option("[name=mode]", label="MM2")
    assert page.locator("#network .legend").first.locator("span").all_text_contents() == ["A: MM2", "B: MM2"]
    assert page.locator("#cuts figure").first.locator(".curve").count() == 4
    assert AWKWARD in page.locator("header").text_content()


def test_the_live_page_waits_for_a_run_and_follows_it(visit, interrupted, tmp_path):
    with labctl.watch(tmp_path / "run") as address:
        page = visit(address)
        page.get_by_text("There is no run in this folder yet.").wait_for()
        shutil.copytree(interrupted, tmp_path / "copy")
        with Store(tmp_path / "copy") as store:
            store.add_event(0, "asked", text=AWKWARD)
        (tmp_path / "copy").rename(tmp_path / "run")
        page.get_by_text("waiting for an answer").wait_for()
        assert page.locator("h1").text_content() == AWKWARD
        assert AWKWARD in page.locator("#state").text_content()
        assert AWKWARD in page.locator("#warnings").text_content()
        assert [caption[:3] for caption in page.locator("figcaption").all_text_contents()] == ["Cut", "Dir"]
        assert page.locator("img, b").count() == 0
        page.goto("about:blank")
