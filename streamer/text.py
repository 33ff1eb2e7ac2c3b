"""Text from users and from the network, made fit to show."""


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot forge a line or drive the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
