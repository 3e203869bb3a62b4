"""The settings with which ``make docs`` builds the site."""

import re
from typing import Any

from sphinx.application import Sphinx

from ed_plugins import __version__

project = "ed-plugins"
release = __version__
author = project_copyright = "The ed-plugins developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
default_role = "code"

autodoc_default_options = {"members": True, "exclude-members": "model_config"}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"{project} {release}"
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def _drop_private_modules(*event: Any) -> None:
    lines = event[-1]
    lines[:] = [re.sub(r"\bed_plugins(?:\.\w+)*\._\w+(?:\.\w+)*\.(?=[A-Z])", "", line) for line in lines]


def setup(app: Sphinx) -> None:
    """Show the type of an attribute without the private module that defines it."""
    app.connect("autodoc-process-docstring", _drop_private_modules, priority=600)
