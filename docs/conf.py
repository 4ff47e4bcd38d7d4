"""The site: `sphinx-build -W docs build/site`. The pages are written to read on GitHub too."""

import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

import contract_opt

DOCS = Path(__file__).resolve().parent

project = html_title = "contract_opt"
release = contract_opt.__version__
copyright = "2026, the contract_opt developers"

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # so that the site reads with no network
    "sphinx_copybutton",
]
templates_path = ["_templates"]
exclude_patterns = ["_templates", "**/.ipynb_checkpoints"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
copybutton_exclude = ".linenos, .gp, .go"

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests run each lesson, and compare what it prints with what is stored
nb_code_prompt_show, nb_code_prompt_hide = "Show the code", "Hide the code"

default_role = "literal"
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_member_order = "bysource"
# Some file systems would not tell its page from that of `backtest`.
autosummary_filename_map = {"contract_opt.Backtest": "contract_opt.Backtest-class"}
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False

FILE_BLOCK = re.compile(r'^```(\w+) title="(.*?)"\n', re.MULTILINE)
RELATIVE_LINK = re.compile(r"(?<!!)\[([^\]]*)\]\((\.\./[^)#]*)[^)]*\)")
INTERNAL = re.compile(r", \*\*mistaken|(, \*)?, _\w+")
NO_LEXER = {"csv": "text"}


def adapt_page(app: Sphinx, page: str, source: list[str]) -> None:
    """Caption the blocks that are files, and unlink what is in the repository but not on the site."""

    def captioned(block: re.Match[str]) -> str:
        language, name = block.groups()
        return f"```{{code-block}} {NO_LEXER.get(language, language)}\n:caption: {name}\n\n"

    def unlinked(link: re.Match[str]) -> str:
        target = (DOCS / page).parent / link[2]
        return link[0] if target.resolve().is_relative_to(DOCS) else link[1]

    source[0] = RELATIVE_LINK.sub(unlinked, FILE_BLOCK.sub(captioned, source[0]))


def hide_internals(app: Sphinx, *details: Any) -> tuple[str, str] | None:
    """Drop private fields from a signature, and `**mistaken`, which only catches misspelt keywords."""
    *_, signature, returns = details
    return (INTERNAL.sub("", signature), returns) if signature else None


def setup(app: Sphinx) -> None:
    app.connect("source-read", adapt_page)
    app.connect("autodoc-process-signature", hide_internals)
