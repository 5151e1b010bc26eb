"""Draws the first page of the demo's report as it prints, for the README. It needs Chromium and `chromedriver`."""

import base64
import io
import os
import shutil
import tempfile
from pathlib import Path

from PIL import Image
from selenium import webdriver

import shockspec

DOCS = Path(__file__).parent
WIDTH, MARGIN = 688, 28  # CSS pixels: the text of an A4 page, and a border around it


def picture(report: Path) -> bytes:
    options = webdriver.ChromeOptions()
    for flag in ("headless", "disable-gpu", "disable-background-networking", "disable-component-update"):
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium will not start as root without it
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        size = {"width": WIDTH + 2 * MARGIN, "height": 1100, "deviceScaleFactor": 2, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
        browser.get(report.as_uri())
        height = browser.execute_script(
            "const page = document.getElementById('first-page'); document.body.replaceChildren(page);"
            f"page.style.padding = '{MARGIN}px'; return page.offsetHeight"
        )
        clip = {"x": 0, "y": 0, "width": size["width"], "height": height, "scale": 1}
        return base64.b64decode(browser.execute_cdp_cmd("Page.captureScreenshot", {"clip": clip})["data"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shockspec.run(DOCS.parent / "specs" / "demo.shock", out=Path(folder, "out"))
        drawn = Image.open(io.BytesIO(picture(Path(folder, "out", "report.html"))))
    drawn.convert("RGB").quantize(128).save(DOCS / "first_page.png", optimize=True)  # a third of the size
