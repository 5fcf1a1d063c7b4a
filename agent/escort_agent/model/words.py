"""Wording that several parts share."""


def counted(count: int, noun: str) -> str:
    """As in "1 epoch" and "2 epochs", for a noun whose plural only adds an s."""
    return f"{count} {noun}{'' if count == 1 else 's'}"
