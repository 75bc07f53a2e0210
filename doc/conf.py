"""Build with ``sphinx-build -W doc doc/_build``.

The tutorials download their recordings, unless ``CFCHARM_TEST_DATA`` names a folder with them.
"""

import tempfile
import warnings
import zlib
from pathlib import Path

import mne
from sphinx_gallery.sorting import FileNameSortKey

import mne_cfcharm

project = "mne-cfcharm"
release = mne_cfcharm.__version__
copyright = "the mne-cfcharm developers"
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.intersphinx",
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "literal"

autodoc_typehints = "none"
numpydoc_show_class_members = False
plot_formats = [("png", 100)]
plot_html_show_formats = plot_html_show_source_link = False

# The few names of MNE that the manual links are listed here, so that it builds offline.
_MNE_CLASSES = (
    "io.Raw Epochs SourceEstimate Label Forward Covariance Annotations Report "
    "minimum_norm.InverseOperator"
)
_links = {f"mne.{name}".rpartition(".")[2]: f"mne.{name}" for name in _MNE_CLASSES.split()}
_entries = "".join(f"{name} py:class 1 generated/{name}.html -\n" for name in _links.values())
_inventory = Path(tempfile.gettempdir(), "mne-cfcharm-links.inv")
_inventory.write_bytes(
    b"# Sphinx inventory version 2\n# Project: MNE\n# Version: \n# Compressed using zlib.\n"
    + zlib.compress(_entries.encode())
)
intersphinx_mapping = {"mne": ("https://mne.tools/stable/", str(_inventory))}
numpydoc_xref_param_type = True
numpydoc_xref_ignore = "all"
# numpydoc would link these words to Python's and NumPy's manuals.
_unlinked = ["bool", "sequence", "iterable", "callable", "generator", "array-like"]
numpydoc_xref_aliases = _links | {name: name for name in [*_links.values(), *_unlinked]}

_wide_pages = ["speed"]
_wide_pages += [
    f"validation/{page.stem}" for page in Path(__file__).parent.glob("validation/*.rst")
]

html_theme = "pydata_sphinx_theme"
html_title = "mne-cfcharm"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_show_sourcelink = False
html_theme_options = {
    "header_links_before_dropdown": 7,
    "navigation_with_keys": False,
    "secondary_sidebar_items": {"**": ["page-toc"]} | {page: [] for page in _wide_pages},
}
html_sidebars = {"index": [], "paths": [], "speed": []}
# Equations become MathML, which browsers draw themselves, so the site works offline.
html_math_renderer = "mathml"


def _reset(gallery_conf, fname):
    """Keep the logs short, and fail a tutorial on a warning that it does not expect."""
    mne.set_log_level("warning")
    warnings.filterwarnings("error", category=mne_cfcharm.CfcWarning)


sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": FileNameSortKey,
    "reset_modules": ("matplotlib", _reset),
    "abort_on_example_error": True,
    "download_all_examples": False,
    "remove_config_comments": True,
    "ignore_repr_types": r"matplotlib\.",
    "write_computation_times": False,
}
suppress_warnings = ["config.cache"]  # Sphinx cannot pickle the function above.


def _visit_math(translator, node):
    from docutils import nodes
    from docutils.utils.math.latex2mathml import tex2mathml

    translator.body.append(tex2mathml(node.astext(), as_block=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def setup(app):
    """Register the MathML renderer."""
    app.add_html_math_renderer("mathml", (_visit_math, None), (_visit_math, None))
