"""Sphinx's settings for `make site`. The source is the repository's root, so that links hold."""

import robmiss

project, release = "robmiss", robmiss.__version__
root_doc = "docs/index"
include_patterns = ["README.md", "docs/*.md", "config/README.md", "tests/files/README.md"]
extensions = ["myst_parser"]
myst_heading_anchors = 3
smartquotes = False  # which would turn a flag's two hyphens into a dash

html_theme = "furo"
html_title = f"robmiss {release}"
html_show_copyright = html_copy_source = False
html_extra_path = ["index.html"]
