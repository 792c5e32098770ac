import re
import runpy
import subprocess
import sys

from support import ROOT

DOCS = ROOT / "docs"


def test_the_reference_is_that_of_the_code():
    for path, text in runpy.run_path(str(DOCS / "tools" / "reference.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run make docs"


def test_the_site_builds_with_no_warning_and_is_searched_with_no_network(tmp_path, visit):
    command = [
        sys.executable,
        "-m",
        "sphinx",
        "--quiet",
        "--fail-on-warning",
        "--conf-dir",
        DOCS / "tools",
        DOCS,
        tmp_path,
    ]
    built = subprocess.run(command, capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, "")
    for file in tmp_path.glob("*.html"):
        assert not re.search(r'<(script|img|link)[^>]+(src|href)="(https?:)?//', file.read_text(encoding="utf-8"))
    page = visit(tmp_path / "search.html")
    # A browser will not fetch the results' excerpts from a file.
    page.add_init_script("window.fetch = () => new Promise(() => {})")
    page.goto(f"{page.url}?q=Bernoulli")
    page.locator("ul.search").get_by_role("link", name="Cluster tests and inquiries").first.wait_for()
