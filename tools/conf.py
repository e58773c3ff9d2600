"""Sphinx's settings; build_docs.py gathers the sources."""

from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

from ic_explore import __version__

project, release = "IC Explore", __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions, myst_heading_anchors = ["dollarmath"], 3
nb_execution_mode = "off"
default_role, autodoc_typehints, add_module_names = "code", "none", False
html_theme, html_show_copyright, html_math_renderer = "furo", False, "mathml"
html_static_path, html_css_files = ["static"], ["site.css"]


def _formula(writer: Any, node: nodes.Element) -> None:
    """Browsers draw MathML by themselves, where MathJax would have to be fetched."""
    writer.body.append(convert(node.astext(), display="block" if isinstance(node, nodes.math_block) else "inline"))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_formula, None), (_formula, None))
