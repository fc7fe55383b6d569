"""Users' text on a terminal."""


def printable(text: str) -> str:
    """Users' text with control characters spelt out, so that it cannot drive a terminal or forge a line."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
