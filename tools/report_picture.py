"""Make docs/images/report.png: a dry run of quad-mode, and parts of its report as Chromium shows them."""

import io
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import sync_playwright

import labctl

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "report.png"
FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
# So that the picture fits on a screen.
LEFT_OUT = (
    "#summary .wide, .aside, #network, #patterns figure:nth-child(n + 5), #beams figure:nth-child(n + 5), "
    "#beams ~ section, output"
)


def screenshot(report: Path) -> bytes:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": 1280, "height": 800})
        page.goto(report.as_uri())
        page.eval_on_selector_all(LEFT_OUT, "parts => parts.forEach(part => part.remove())")
        return page.screenshot(full_page=True)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        labctl.run("quad-mode", station="default", out=folder)
        picture = Image.open(io.BytesIO(screenshot(Path(folder, "report.html")))).convert("RGB")
    PICTURE.parent.mkdir(exist_ok=True)
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(PICTURE, optimize=True)
