"""Reads a report as a person would: its text, and its first page on paper."""

import base64
import html
import re

PAPERS = {"A4": (8.27, 11.69), "Letter": (8.5, 11)}  # inches


def parts_of(out):
    """The text of the first page, the sections and the appendix, without what is folded away."""
    page = (out / "report.html").read_text(encoding="utf-8").split("<body>")[1]
    first, rest = re.sub(r"(?s)<details>.*?</details>", "", page).split("<nav", 1)
    body, _, appendix = rest.split("</nav>")[1].partition('<section id="appendix">')
    return [" ".join(html.unescape(re.sub("<[^>]+>", " ", part)).split()) for part in (first, body, appendix)]


def sheets(browser, paper="A4"):
    width, height = PAPERS[paper]
    printed = browser.execute_cdp_cmd("Page.printToPDF", {"paperWidth": width, "paperHeight": height})
    return len(re.findall(rb"/Type\s*/Page\b", base64.b64decode(printed["data"])))


def sheets_of_first_page(browser, out):
    """How many it takes of each paper, once all that follows it is cut down to a line on a sheet of its own."""
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    browser.get((out / "report.html").as_uri())
    browser.execute_script(
        "const next = document.createElement('p'); next.textContent = 'next';"
        "document.querySelector('main').replaceChildren(document.getElementById('first-page'), next)"
    )
    return {paper: sheets(browser, paper) - 1 for paper in PAPERS}
