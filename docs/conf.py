"""The settings of Sphinx, which builds the manual for `make docs`."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.writers.html5 import HTML5Translator

import workbench

project = "Brine Workbench"
release = workbench.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the -- of an option into a dash

default_role = "literal"  # docstrings put names in single backticks, as Markdown does
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = False
html_show_search_summary = False  # a browser cannot fetch the summaries of a site in a folder
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]


def _write_mathml(translator: HTML5Translator, node: nodes.Element) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    """Write equations as MathML, which a browser typesets without a script from the network."""
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
