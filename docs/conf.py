"""Sphinx's settings for `make docs`. The site is the README, and the pages that the README links to."""

import re
import shutil
from pathlib import Path

from ensweep import __version__

project, release = "ensweep", __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"ensweep {release}"
html_show_copyright = html_copy_source = False

# The whole checkout is the source, so that a link means the same here as where the repository is hosted.
root_doc = "README"
include_patterns = ["*.md", "docs/*.md", "docs/*.rst"]
exclude_patterns = [".venv", "tests", "ensweep*", "build"]
myst_heading_anchors = 4

# Docstrings mark code as Markdown does.
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True


def list_pages(_app, page, source):
    """In the order of the README's table. Sphinx then fails on a page that the table lacks."""
    if page == root_doc:
        pages = re.findall(r"\]\(([\w/-]+)\.(?:md|rst)\)", source[0].rpartition("\n## Docs\n")[2])
        source[0] += "\n```{toctree}\n:hidden:\n\n" + "\n".join(dict.fromkeys(pages)) + "\n```\n"


def add_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", list_pages)
    app.connect("build-finished", add_index)
