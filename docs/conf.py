"""The manual: sphinx-build -W docs build/manual. It needs the extra docs, and no network."""

import pandas_anova

project = "pandas-anova"
release = pandas_anova.__version__
html_title = f"{project} {release}"
html_show_copyright = html_show_sourcelink = False

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = ["_templates"]
exclude_patterns = ["_templates", "**/.ipynb_checkpoints"]

# The tests run the notebooks. The manual shows the output that is stored in them.
nb_execution_mode = "off"
myst_heading_anchors = 3

autodoc_typehints = "none"
autodoc_class_signature = "separated"
autodoc_member_order = "bysource"
default_role = "py:obj"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_theme_options = {
    "navigation_with_keys": False,
    "show_prev_next": False,
    "secondary_sidebar_items": {"**": ["page-toc"], "spss-and-r": []},
}
html_sidebars = {"index": [], "stata": [], "spss-and-r": [], "changelog": []}
html_static_path = ["_static"]
html_css_files = ["manual.css"]
