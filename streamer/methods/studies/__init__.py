"""Each paper's experiment, on the user's files. See docs/methods.md.

A study is a module with a dataclass of `Row` and a function from one file's name to its rows.
"""
