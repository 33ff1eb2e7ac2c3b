"""From measurements to figures, tables, files and the page."""
