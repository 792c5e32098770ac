"""The manual as a site. The pages are plain Markdown, so that GitHub shows them too."""

import re

project = "riskatlas"
extensions = ["myst_parser"]
exclude_patterns = ["tools"]
myst_heading_anchors = 4
highlight_language = "none"
html_theme = "furo"
html_title = "riskatlas"
html_show_copyright = html_show_sphinx = html_copy_source = False


def _with_contents(_app, name, source):
    """The side bar follows the lists of the first page."""
    if name == "index":
        for part, links in re.findall(r"^## (.*)\n\n((?:- .*\n)+)", source[0], re.MULTILINE):
            pages = "\n".join(f"{title} <{page}>" for title, page in re.findall(r"\[(.*?)\]\((.*?)\.md\)", links))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{pages}\n```\n"


def setup(app):
    app.connect("source-read", _with_contents)
