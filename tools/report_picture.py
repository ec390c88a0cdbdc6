"""Make the pictures of results in docs/images, from dry runs and their reports as Chromium shows them.

The tutorial's pictures come from the tutorial's own examples. report.png comes from the procedure quad-mode,
and certificate.png from a survey of the station walls.
"""

import io
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

import labctl
from tools.manual_examples import run_examples

DOCS = Path(__file__).parents[1] / "docs"
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
# So that report.png fits on a screen.
LEFT_OUT = (
    "#summary .wide, .aside, #operator, main > section:not(#summary, #patterns, #beams), "
    "#patterns figure:nth-child(n + 5), #beams figure:nth-child(n + 5), output"
)


def save(picture: Image.Image, name: str) -> None:
    reduced = picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    reduced.save(DOCS / "images" / f"{name}.png", optimize=True)


def photograph(run: Path, parts: dict[str, str], left_out: str) -> None:
    """Save parts of a run's report. ``parts`` has the CSS selector for each picture's name."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        # The window is tall enough for the whole page, so that the toolbar covers nothing.
        page = browser.new_page(viewport={"width": 1280, "height": 3000})
        page.set_default_timeout(180_000)
        page.goto((run / "report.html").as_uri())
        page.eval_on_selector_all(left_out, "parts => parts.forEach(part => part.remove())")
        for name, selector in parts.items():
            save(Image.open(io.BytesIO(page.locator(selector).screenshot())), name)


def tutorial(folder: Path) -> None:
    run_examples(DOCS / "tutorial.md", folder)
    patch = {"tutorial-front-page": ".cover", "tutorial-reflection": "#network", "tutorial-cut": "#cuts"}
    photograph(folder / "rehearsal", patch, "output")
    photograph(folder / "quad", {"tutorial-modal-reflection": "#network"}, "output")
    save(Image.open(folder / "modes.png"), "tutorial-modes")


def report(folder: Path) -> None:
    labctl.run("quad-mode", station="default", out=folder)
    photograph(folder, {"report": "body"}, LEFT_OUT)


def certificate(folder: Path) -> None:
    labctl.survey(station="walls", out=folder, band=1e9, radius=0.15, third_antenna=True)
    left_out = "main > section:not(#echoes), #echoes figure:nth-child(n + 3), .aside, .toolbar, output"
    photograph(folder, {"certificate": "body"}, left_out)


if __name__ == "__main__":
    for make in tutorial, report, certificate:
        if make.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with TemporaryDirectory() as folder:
                make(Path(folder))
