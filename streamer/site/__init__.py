"""Several cameras behind one modem, from one file: each a process, with one cap and one plan."""
