"""Colours as people write them. D-Bus, the board file and leddctl all parse them here."""

import re

from .text import near_miss

Color = tuple[int, int, int]
WHITE: Color = (255, 255, 255)

# Chosen for LEDs, and released before the CSS names were taken: these differ from them.
_OWN_NAMES = """
amber=ffbf00 green=00ff00 lime=80ff00 orange=ff8000 pink=ff69b4 purple=a020f0 violet=8000ff
"""
_CSS_NAMES = """
aliceblue=f0f8ff antiquewhite=faebd7 aqua=00ffff aquamarine=7fffd4 azure=f0ffff beige=f5f5dc
bisque=ffe4c4 black=000000 blanchedalmond=ffebcd blue=0000ff blueviolet=8a2be2 brown=a52a2a
burlywood=deb887 cadetblue=5f9ea0 chartreuse=7fff00 chocolate=d2691e coral=ff7f50
cornflowerblue=6495ed cornsilk=fff8dc crimson=dc143c cyan=00ffff darkblue=00008b darkcyan=008b8b
darkgoldenrod=b8860b darkgray=a9a9a9 darkgreen=006400 darkgrey=a9a9a9 darkkhaki=bdb76b
darkmagenta=8b008b darkolivegreen=556b2f darkorange=ff8c00 darkorchid=9932cc darkred=8b0000
darksalmon=e9967a darkseagreen=8fbc8f darkslateblue=483d8b darkslategray=2f4f4f
darkslategrey=2f4f4f darkturquoise=00ced1 darkviolet=9400d3 deeppink=ff1493 deepskyblue=00bfff
dimgray=696969 dimgrey=696969 dodgerblue=1e90ff firebrick=b22222 floralwhite=fffaf0
forestgreen=228b22 fuchsia=ff00ff gainsboro=dcdcdc ghostwhite=f8f8ff gold=ffd700 goldenrod=daa520
gray=808080 greenyellow=adff2f grey=808080 honeydew=f0fff0 hotpink=ff69b4 indianred=cd5c5c
indigo=4b0082 ivory=fffff0 khaki=f0e68c lavender=e6e6fa lavenderblush=fff0f5 lawngreen=7cfc00
lemonchiffon=fffacd lightblue=add8e6 lightcoral=f08080 lightcyan=e0ffff lightgoldenrodyellow=fafad2
lightgray=d3d3d3 lightgreen=90ee90 lightgrey=d3d3d3 lightpink=ffb6c1 lightsalmon=ffa07a
lightseagreen=20b2aa lightskyblue=87cefa lightslategray=778899 lightslategrey=778899
lightsteelblue=b0c4de lightyellow=ffffe0 limegreen=32cd32 linen=faf0e6 magenta=ff00ff maroon=800000
mediumaquamarine=66cdaa mediumblue=0000cd mediumorchid=ba55d3 mediumpurple=9370db
mediumseagreen=3cb371 mediumslateblue=7b68ee mediumspringgreen=00fa9a mediumturquoise=48d1cc
mediumvioletred=c71585 midnightblue=191970 mintcream=f5fffa mistyrose=ffe4e1 moccasin=ffe4b5
navajowhite=ffdead navy=000080 oldlace=fdf5e6 olive=808000 olivedrab=6b8e23 orangered=ff4500
orchid=da70d6 palegoldenrod=eee8aa palegreen=98fb98 paleturquoise=afeeee palevioletred=db7093
papayawhip=ffefd5 peachpuff=ffdab9 peru=cd853f plum=dda0dd powderblue=b0e0e6 rebeccapurple=663399
red=ff0000 rosybrown=bc8f8f royalblue=4169e1 saddlebrown=8b4513 salmon=fa8072 sandybrown=f4a460
seagreen=2e8b57 seashell=fff5ee sienna=a0522d silver=c0c0c0 skyblue=87ceeb slateblue=6a5acd
slategray=708090 slategrey=708090 snow=fffafa springgreen=00ff7f steelblue=4682b4 tan=d2b48c
teal=008080 thistle=d8bfd8 tomato=ff6347 turquoise=40e0d0 wheat=f5deb3 white=ffffff
whitesmoke=f5f5f5 yellow=ffff00 yellowgreen=9acd32
"""
NAMES = dict(entry.split("=") for entry in (_OWN_NAMES + _CSS_NAMES).split())

_MIN_KELVIN, _MAX_KELVIN = 1000, 15000  # where Krystek's formula holds
_XYZ_TO_SRGB = (3.2406, -1.5372, -0.4986), (-0.9689, 1.8758, 0.0415), (0.0557, -0.2040, 1.0570)


def _srgb_byte(share: float) -> int:
    return round(255 * (12.92 * share if share < 0.0031308 else 1.055 * share ** (1 / 2.4) - 0.055))


def _black_body(kelvin: int) -> Color:
    """In sRGB, as the CSS names are. Krystek's formula (1985) gives the CIE 1960 u and v."""
    u = (0.860117757 + 1.54118254e-4 * kelvin + 1.28641212e-7 * kelvin**2) / (
        1 + 8.42420235e-4 * kelvin + 7.08145163e-7 * kelvin**2
    )
    v = (0.317398726 + 4.22806245e-5 * kelvin + 4.20481691e-8 * kelvin**2) / (
        1 - 2.89741816e-5 * kelvin + 1.61456053e-7 * kelvin**2
    )
    x, y, z = 3 * u, 2 * v, 4 - u - 10 * v
    linear = [max(a * x + b * y + c * z, 0) for a, b, c in _XYZ_TO_SRGB]
    red, green, blue = (_srgb_byte(part / max(linear)) for part in linear)
    return red, green, blue


def parse_color(text: str) -> Color:
    """Raises ValueError, whose text completes "... must be"."""
    word = text.strip().lower()
    word = NAMES.get(re.sub("[ _-]", "", word), word)
    if found := re.fullmatch("(?:#|0x)?([0-9a-f]{6})|#?([0-9a-f]{3})", word):
        red, green, blue = bytes.fromhex(found[1] or "".join(digit * 2 for digit in found[2]))
        return red, green, blue
    if found := re.fullmatch(r"(?:rgb)?\((.*)\)", word):
        word = found[1]
    if re.fullmatch(",".join([" *[0-9]{1,9} *"] * 3), word):
        red, green, blue = map(int, word.split(","))
        if max(red, green, blue) > 255:
            raise ValueError("a colour whose three parts are each from 0 to 255")
        return red, green, blue
    if found := re.fullmatch("([0-9]{1,9}) ?k", word):
        if not _MIN_KELVIN <= int(found[1]) <= _MAX_KELVIN:
            raise ValueError(f"a colour temperature from {_MIN_KELVIN}K to {_MAX_KELVIN}K")
        return _black_body(int(found[1]))
    raise ValueError(f"a colour: a CSS name, #rrggbb, 255,136,0 or 2700K{near_miss(word, NAMES)}")


def format_color(color: Color) -> str:
    return "#" + bytes(color).hex()


def led_color(name: str) -> Color:
    """White for one that has no colour to draw, such as "ir"."""
    return parse_color(name) if name in NAMES or name.startswith("#") else WHITE


def on_screen(color: Color, share: float = 1) -> Color:
    """A little paler, so that pure blue shows on a dark ground."""
    red, green, blue = (round((60 + part * 195 / 255) * share) for part in color)
    return red, green, blue
