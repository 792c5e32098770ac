"""Follows each tutorial in an empty folder, and takes its pictures. It needs Chromium."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parents[1]


def save(page, name):
    page.wait_for_timeout(500)
    picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        DOCS / "pictures" / name, optimize=True
    )


def follow(tutorial, language, browser, folder):
    for command in re.findall(r"^riskatlas (.*)", (DOCS / tutorial).read_text(encoding="utf-8"), re.MULTILINE):
        subprocess.run([sys.executable, "-m", "riskatlas", *shlex.split(command)], cwd=folder, check=True)
    for name, file, width, height in (
        ("map", "tokyo-atlas/map.html", 1180, 700),
        ("report", "tokyo-atlas/report.html", 900, 1100),
        ("reply", "reply.html", 820, 760),
    ):
        page = browser.new_page(viewport={"width": width, "height": height})
        page.goto((folder / file).as_uri())
        if name == "map":
            page.locator(".atlas-search input").fill("Adachi")
            page.keyboard.press("Enter")
        save(page, f"{name}-{language}.png")


if __name__ == "__main__":
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium"))
        for tutorial, language in (("tutorial.md", "en"), ("tutorial-ja.md", "ja")):
            with tempfile.TemporaryDirectory() as scratch:
                follow(tutorial, language, chromium, Path(scratch))
