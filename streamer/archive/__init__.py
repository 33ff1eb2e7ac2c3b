"""Folders of .fsv segments, by camera and by the wall clock. See docs/looking-back.md."""
