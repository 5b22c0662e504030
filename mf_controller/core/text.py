"""Keeps text that users or logs supply from steering a terminal."""


def printable(text: str) -> str:
    """With a space in place of each control character, line breaks among them."""
    return "".join(character if character.isprintable() else " " for character in text)
