"""Colours as people write them. D-Bus, the board file and leddctl all parse them here."""

Color = tuple[int, int, int]
WHITE: Color = (255, 255, 255)


def parse_color(text: str) -> Color:
    """Raises ValueError, whose text completes "... must be"."""
    digits = text[1:]
    if len(text) != 7 or text[0] != "#" or digits.strip("0123456789abcdefABCDEF"):
        raise ValueError("a colour of the form #rrggbb")
    red, green, blue = bytes.fromhex(digits)
    return red, green, blue


def format_color(color: Color) -> str:
    return "#" + bytes(color).hex()
