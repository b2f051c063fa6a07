"""Sphinx's settings for the manual. The navigation is in index.md."""

project = "irsnet"
author = "The irsnet authors"
html_show_copyright = False

extensions = ["myst_parser"]
myst_heading_anchors = 4  # so that links to headings work as they do in a repository's viewer
smartquotes = False  # which would turn an option's two hyphens into a dash

html_theme = "furo"
html_title = "irsnet"
html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]
