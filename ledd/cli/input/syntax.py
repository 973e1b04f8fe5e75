"""Every subcommand and its arguments, as data. The parser and the completion read it."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

from . import values

HOLD_PRIORITY = 100


class Arguments(SimpleNamespace):
    """A parsed command line: an attribute for each of its subcommand's arguments, given or not."""


class Argument(NamedTuple):
    """A flag or a positional argument. A flag with no `shown` is a switch.

    `shown` is its name in the help, and also tells the completion what to offer."""

    name: str
    shown: str
    help: str
    parse: Callable[[str], object] = str
    nargs: str | None = None  # "?", "*" or "+"
    default: object = None
    choices: tuple[str, ...] | None = None

    @property
    def is_flag(self) -> bool:
        return self.name.startswith("-")

    @property
    def attribute(self) -> str:
        return self.name.lstrip("-").replace("-", "_")

    def optional(self, default: object = None) -> "Argument":
        return self._replace(nargs="?", default=default)


class Command(NamedTuple):
    """A subcommand. Its module, in ledd.cli.commands, is imported only when it runs."""

    purpose: str
    name: str
    module: str
    summary: str
    arguments: tuple[Argument, ...]

    @property
    def needs_daemon(self) -> bool:
        return self.name not in ("init", "demo", "sandbox", "preview")

    @property
    def runs_program(self) -> bool:
        """Whether it takes "-- COMMAND"."""
        return self.name in ("hold", "sandbox")

    def load(self) -> Any:
        """The function of its name, which ends in _ where Python has one of that name."""
        module = vars(__import__(f"ledd.cli.commands.{self.module}", fromlist=["*"]))
        return module.get(f"{self.name}_") or module[self.name.replace("-", "_")]


def _time(name: str, help: str, default_ms: int | None) -> Argument:
    help += f", such as 300ms or 2s (default {default_ms}ms)" if default_ms else ""
    return Argument(name, name.upper(), help, values.duration_ms).optional(default_ms)


GLOBAL_FLAGS = (
    Argument("--session", "", "use the session bus, not the system bus"),
    Argument("--json", "", "print JSON"),
)
_GROUPS = Argument("groups", "GROUPS", "a name, a list such as keypad,logo, or a wildcard: '*'")
_CHIPS = Argument("chips", "CHIPS", "a name, a list such as keys,panel, or a wildcard: '*'")
_LEVEL = Argument(
    "level",
    "LEVEL|COLOR",
    "40 in the group's own steps; 50% as the eye sees it; 5mA; on, off or max; a change: +10%, "
    "-10% or 10%-, and in steps +2, -2 or 2-; or a colour, which turns an RGB group on in it. "
    "With --color it may be left out",
    values.amount,
).optional()
_COLOR_FORMS = "a CSS name such as orange, '#ff8800', f80, 0xff8800, 255,136,0 or 2700K"
_COLOR = Argument("--color", "COLOR", f"on an RGB group: {_COLOR_FORMS}", values.color)
_CONFIG = Argument("--config", "FILE", "a board file (default: the demo board)")
_WAIT = Argument("--wait", "", "return when it ends; Ctrl-C ends it")
_ON = _time("on", "the time lit", 500)
_FADE_FLAGS = (
    Argument("--priority", "N", "0 is the own setting; 1 to 255 show over it", values.whole(255)),
    Argument("--timeout", "TIME", "end it after this long", values.duration_ms),
    Argument("--at-most", "", "never brighter than what lies beneath; needs a priority"),
    Argument("--tag", "NAME", "replace your request of this name, which `stop --tag` ends"),
    Argument("--fade-out", "TIME", "however it ends; needs a priority", values.duration_ms),
    _COLOR,
    Argument("--curve", "CURVE", "the shape of ramps", choices=("auto", "perceptual", "linear")),
    Argument("--engine", "ENGINE", "who times it", choices=("auto", "software", "hardware")),
)
EFFECT_FLAGS = (
    *_FADE_FLAGS,
    Argument("--brightness", "LEVEL", "the peak, such as 40, 50% or 5mA", values.fixed_amount),
    Argument("--repeat", "N", "cycles; 0 or -1 is without end", values.repeat),
    Argument("--sync", "", "keep in phase with other effects of the same period"),
)
# What may follow `hold` and `preview`. All but `set` are subcommands with the same arguments.
EFFECTS = {
    "set": (_GROUPS, _LEVEL, *_FADE_FLAGS),
    "fade": (_GROUPS, _LEVEL, _time("time", "how long it takes", 500), *_FADE_FLAGS),
    "blink": (_GROUPS, _ON, _time("off", "the time dark (default: as ON)", None), *EFFECT_FLAGS),
    "breathe": (_GROUPS, _time("period", "of one breath", 3000), *EFFECT_FLAGS),
    "play": (
        Argument("groups", "PATTERN|GROUPS", "a pattern, or the groups to play on"),
        Argument(
            "steps",
            "PATTERN|STEP",
            "after GROUPS: a pattern; or steps LEVEL:TIME, COLOR:TIME or COLOR:LEVEL:TIME, each "
            "of which ramps to the next; or a kernel pattern such as 0 1000 31 2000",
            nargs="*",
        ),
        *EFFECT_FLAGS,
    ),
}
AUTO_PREVIEW = _GROUPS, Argument("trace", "FILE", "of seconds,lux")
_EFFECT = Argument("effect", "EFFECT", "an effect with its arguments, or a pattern", nargs="+")


_ALL_GROUPS, _ALL_CHIPS = _GROUPS.optional("*"), _CHIPS.optional("*")
_AS_PERCENT = Argument("--percent", "", "as the eye sees it, from 0 to 100")
_AS_COLOR = Argument("--color", "", "an RGB group's colour instead, as #rrggbb")
_MORE_PAIRS = Argument("more", "GROUPS LEVEL", "further pairs", nargs="*")
_NEW_COLOR = Argument("color", "COLOR", _COLOR_FORMS, values.color)
_STATE = Argument("state", "STATE", "on or off", choices=("on", "off")).optional()
_TRIGGER = Argument("trigger", "NAME", "such as heartbeat, or none").optional()
_TEST_TIME = _time("time", "for how long", 2000)
_TIME_EACH = Argument("--time", "TIME", "for each (default 2s)", values.duration_ms, default=2000)
_PUMP_MODE = Argument("mode", "MODE", "the gain", choices=("auto", "1x", "1.5x", "2x"))
_FAULT = Argument("fault", "FAULT", "such as led-open")
_QUICK = Argument("--quick", "", "at five times the speed")
_TOGGLE = (
    Argument("levels", "LEVEL", "such as off 30% max", values.fixed_amount, nargs="*"),
    Argument("--time", "TIME", "fade for this long", values.duration_ms, default=0),
    Argument("--together", "", "all go off if any is lit"),
)
_FLASH = (
    Argument("groups", "GROUP", "a group with flash_ma"),
    Argument("current", "CURRENT", "such as 300mA (default max)", values.flash_milliamps, "?"),
    _time("time", "how long it burns (default 100ms, within the group's limit)", None),
    Argument("--arm", "", "do not fire: let the CAMHL pin do it during TIME"),
)
_STOP = (
    Argument("groups", "GROUPS|ID", "default: all that you may stop").optional(),
    Argument("--tag", "NAME", "only the requests with this tag"),
)
_PREVIEW = (
    _EFFECT,
    _CONFIG,
    Argument("--output", "FILE", "where to write (default: standard output)"),
    Argument("--from", "LEVEL", "the level before it (default: as at start)", values.fixed_amount),
    Argument("--duration", "TIME", "how much to draw", values.duration_ms),
    *EFFECT_FLAGS,
)
_INIT = (
    Argument("models", "MODEL", "one for each chip, such as ltc3220; or --detect's DIR", nargs="*"),
    Argument("--detect", "", "for the lights that the kernel has, in DIR or /sys/class"),
)
_SANDBOX = (
    Argument("directory", "DIR", "where --detect looks (default /sys/class)").optional(),
    _CONFIG,
    Argument("--detect", "", "drive this machine's own lights, and hand them back after"),
)

# By what a person wants to do. Each has its name, its module, its summary and its arguments.
_TABLE: dict[str, list[tuple[str, str, str, tuple[Argument, ...]]]] = {
    "set the light": [
        ("set", "levels", "set levels", (_GROUPS, _LEVEL, _MORE_PAIRS, _COLOR)),
        ("toggle", "levels", "turn groups off or on, or to the next level", (_GROUPS, *_TOGGLE)),
        ("color", "levels", "set an RGB group's colour", (_GROUPS, _NEW_COLOR)),
        ("blank", "levels", "darken groups, and keep their levels", (_GROUPS,)),
        ("unblank", "levels", "undo blank", (_GROUPS,)),
        ("auto", "groups", "print or set whether groups follow light sensors", (_GROUPS, _STATE)),
        ("trigger", "groups", "print or set the trigger of a kernel LED", (_GROUPS, _TRIGGER)),
    ],
    "play effects": [
        ("fade", "effects", "fade to a level", (*EFFECTS["fade"], _WAIT)),
        ("blink", "effects", "blink", (*EFFECTS["blink"], _WAIT)),
        ("breathe", "effects", "fade up and down", (*EFFECTS["breathe"], _WAIT)),
        ("play", "effects", "play a named pattern, or steps", (*EFFECTS["play"], _WAIT)),
        ("flash", "effects", "fire a camera flash", (*_FLASH, _WAIT)),
        ("hold", "hold", "show an effect while a command runs", (_EFFECT, *EFFECT_FLAGS)),
        ("stop", "effects", "end effects", _STOP),
    ],
    "see what is going on": [
        ("list", "groups", "show the groups", (_ALL_GROUPS,)),
        ("get", "groups", "print a group's level", (_GROUPS, _AS_PERCENT, _AS_COLOR)),
        ("status", "status", "show chips, faults, currents and who holds what", ()),
        ("watch", "watch", "show the board live", (_ALL_GROUPS,)),
        ("monitor", "monitor", "print each change, ended effect and fault", ()),
    ],
    "bring up a board": [
        ("init", "init", "print a board file to start from", _INIT),
        ("reload", "chips", "make ledd read its board file again", ()),
        ("identify", "identify", "blink each group in turn, by name", (_ALL_GROUPS, _TIME_EACH)),
        ("lamp-test", "effects", "light every LED", (_TEST_TIME, _WAIT)),
        ("registers", "chips", "show what the chips were sent, by field", (_ALL_CHIPS,)),
        ("reset", "chips", "reset chips, and restore their light", (_CHIPS,)),
        ("clear-faults", "chips", "forget past faults", (_ALL_CHIPS,)),
        ("pump", "chips", "force a charge pump's mode", (_CHIPS, _PUMP_MODE)),
    ],
    "try it without hardware": [
        ("demo", "demo", "take a tour of a simulated board", (_QUICK,)),
        ("sandbox", "sandbox", "run a shell or a command beside a private ledd", _SANDBOX),
        ("preview", "preview", "draw an effect, or `auto GROUP TRACE.csv`, as an SVG", _PREVIEW),
        ("inject-fault", "chips", "make a simulated chip report a fault", (_CHIPS, _FAULT)),
    ],
}
COMMANDS = {row[0]: Command(purpose, *row) for purpose, rows in _TABLE.items() for row in rows}
