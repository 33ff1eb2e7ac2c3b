"""Where frames come from. `source.open_source` is the way in."""
