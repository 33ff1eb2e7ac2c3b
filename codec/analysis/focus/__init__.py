"""Focus: the scenery is held still, and the bits go to the things in front of it.

It is a filter before the encoder, so the format knows nothing of it. Each cell shows either the
camera's picture, or a held copy of that picture's mean, in which the encoder finds nothing to code.
"""
