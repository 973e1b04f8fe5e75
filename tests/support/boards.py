"""Board files for tests, and the datasheets' currents."""


def board(chips, groups, extra=""):
    """Each chip and group is the inside of a TOML inline table."""
    lines = ["version = 1"]
    lines += [f"chips.{name} = {{ {keys} }}" for name, keys in chips.items()]
    lines += [f"groups.{name} = {{ {keys} }}" for name, keys in groups.items()]
    return "\n".join([*lines, extra, ""])


LTC3220 = 'model = "ltc3220", bus = 1'
LTC3207 = 'model = "ltc3207-1", bus = 1'
LTC3209 = 'model = "ltc3209-1", bus = 2'
MP3313 = 'model = "mp3313", bus = 1, ovp_volts = 30'
MP3313_LINEAR = MP3313 + ', mapping = "linear"'
RGB = 'red = "keys:13", green = "keys:14", blue = "keys:15"'

KEYS = board(
    {"keys": LTC3220},
    {
        "one": 'leds = "keys:5"',
        "two": 'leds = "keys:6"',
        "capped": 'leds = "keys:7-8", max_ma = 10',
        "status": RGB,
    },
)
CAMERA = board(
    {"camera": LTC3209},
    {
        "main": 'leds = "camera:main"',
        "aux": 'leds = "camera:aux"',
        "flash": 'leds = "camera:cam", max_ma = 100, flash_ma = 400, flash_max_ms = 5000',
    },
)


def panel(keys="", group=""):
    chip = MP3313_LINEAR + (keys and f", {keys}")
    return board({"panel": chip}, {"display": 'leds = "panel:1-3"' + (group and f", {group}")})


def ltc3220_ma(code):
    return 0.395 if code == 1 else 20 * code / 63


def ltc3207_ma(code):
    return 27.5 * code / 63


def ltc3209_main_ma(code):
    return 1.23 / 24.3 * 550 * code / 255


def ltc3209_cam_ma(code):
    return 1.23 / 24.3 * 7900 * code / 15


def mp3313_linear_ma(code):
    return code and (40.806 + 12.195 * code) / 1000


def mp3313_exponential_ma(code):
    return code and 51.1 * 1.003040572**code / 1000


def lightness(share):
    """CIE 1976 L*."""
    return 116 * share ** (1 / 3) - 16 if share > 0.008856 else 903.3 * share
