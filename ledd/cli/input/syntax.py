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
    """A subcommand. Its module is imported only when it runs."""

    summary: str
    handler: str  # module:function, in ledd.cli.commands
    arguments: tuple[Argument, ...] = ()
    needs_daemon: bool = True
    runs_program: bool = False  # takes "-- COMMAND"

    def load(self) -> Any:
        module, _, function = self.handler.partition(":")
        return getattr(__import__(f"ledd.cli.commands.{module}", fromlist=[function]), function)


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
_FADE_FLAGS = (
    Argument(
        "--priority", "N", "0 is the group's own setting; 1 to 255 show over it", values.whole(255)
    ),
    Argument("--timeout", "TIME", "end it after this long", values.duration_ms),
    Argument("--at-most", "", "never brighter than what lies beneath; needs a priority"),
    Argument("--tag", "NAME", "replace your request of this name, which `stop --tag` ends"),
    Argument("--fade-out", "TIME", "however it ends; needs a priority", values.duration_ms),
    _COLOR,
    Argument("--curve", "CURVE", "the shape of ramps", choices=("auto", "perceptual", "linear")),
    Argument(
        "--engine",
        "ENGINE",
        "whether ledd or the chip times it",
        choices=("auto", "software", "hardware"),
    ),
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
    "blink": (
        _GROUPS,
        _time("on", "the time lit", 500),
        _time("off", "the time dark (default: as ON)", None),
        *EFFECT_FLAGS,
    ),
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


def _effect(name: str, summary: str) -> dict[str, Command]:
    return {name: Command(summary, "effects:start_effect", (*EFFECTS[name], _WAIT))}


COMMANDS = {
    "list": Command("show the groups", "groups:list_groups", (_GROUPS.optional("*"),)),
    "get": Command(
        "print a group's level",
        "groups:get",
        (
            _GROUPS,
            Argument("--percent", "", "as the eye sees it, from 0 to 100"),
            Argument("--color", "", "an RGB group's colour instead, as #rrggbb"),
        ),
    ),
    "set": Command(
        "set levels",
        "levels:set_levels",
        (_GROUPS, _LEVEL, Argument("more", "GROUPS LEVEL", "further pairs", nargs="*"), _COLOR),
    ),
    "toggle": Command(
        "turn groups off, or back on; or go to the next of some levels",
        "levels:toggle",
        (
            _GROUPS,
            Argument("levels", "LEVEL", "such as off 30% max", values.fixed_amount, nargs="*"),
            Argument("--time", "TIME", "fade for this long", values.duration_ms, default=0),
            Argument("--together", "", "all go off if any is lit"),
        ),
    ),
    "color": Command(
        "set an RGB group's colour",
        "levels:set_color",
        (_GROUPS, Argument("color", "COLOR", _COLOR_FORMS, values.color)),
    ),
    "blank": Command("darken groups, and keep their levels", "levels:set_enabled", (_GROUPS,)),
    "unblank": Command("undo blank", "levels:set_enabled", (_GROUPS,)),
    "auto": Command(
        "print or set whether groups follow their light sensors",
        "auto:auto",
        (_GROUPS, Argument("state", "STATE", "on or off", choices=("on", "off")).optional()),
    ),
    "trigger": Command(
        "print or set the trigger of a kernel LED",
        "trigger:trigger",
        (_GROUPS, Argument("trigger", "NAME", "such as heartbeat, or none").optional()),
    ),
    **_effect("fade", "fade to a level"),
    **_effect("blink", "blink"),
    **_effect("breathe", "fade up and down"),
    **_effect("play", "play a named pattern, or steps"),
    "flash": Command(
        "fire a camera flash",
        "effects:flash",
        (
            Argument("groups", "GROUP", "a group with flash_ma"),
            Argument(
                "current", "CURRENT", "such as 300mA (default max)", values.flash_milliamps
            ).optional(),
            _time("time", "how long it burns (default 100ms, within the group's limit)", None),
            Argument("--arm", "", "do not fire: let the CAMHL pin do it during TIME"),
            _WAIT,
        ),
    ),
    "stop": Command(
        "end effects",
        "effects:stop",
        (
            Argument("groups", "GROUPS|ID", "default: all that you may stop").optional(),
            Argument("--tag", "NAME", "only the requests with this tag"),
        ),
    ),
    "hold": Command(
        "show an effect while a command runs",
        "hold:hold",
        (_EFFECT, *EFFECT_FLAGS),
        runs_program=True,
    ),
    "watch": Command("show the board live", "watch:watch", (_GROUPS.optional("*"),)),
    "monitor": Command("print each change, ended effect and fault", "monitor:monitor"),
    "status": Command("show chips, faults, currents and who holds what", "status:status"),
    "registers": Command(
        "show what the chips were sent, by field", "chips:registers", (_CHIPS.optional("*"),)
    ),
    "lamp-test": Command(
        "light every LED", "effects:lamp_test", (_time("time", "for how long", 2000), _WAIT)
    ),
    "identify": Command(
        "blink each group in turn, by name",
        "identify:identify",
        (
            _GROUPS.optional("*"),
            Argument("--time", "TIME", "for each (default 2s)", values.duration_ms, default=2000),
        ),
    ),
    "reload": Command("make ledd read its board file again", "chips:reload"),
    "reset": Command("reset chips, and restore their light", "chips:reset", (_CHIPS,)),
    "clear-faults": Command("forget past faults", "chips:clear_faults", (_CHIPS.optional("*"),)),
    "pump": Command(
        "force a charge pump's mode",
        "chips:pump",
        (_CHIPS, Argument("mode", "MODE", "the gain", choices=("auto", "1x", "1.5x", "2x"))),
    ),
    "inject-fault": Command(
        "make a simulated chip report a fault",
        "chips:inject_fault",
        (_CHIPS, Argument("fault", "FAULT", "such as led-open")),
    ),
    "preview": Command(
        "draw an effect, or `auto GROUP TRACE.csv`, as an SVG",
        "preview:preview",
        (
            _EFFECT,
            _CONFIG,
            Argument("--output", "FILE", "where to write (default: standard output)"),
            Argument(
                "--from", "LEVEL", "the level before it (default: as at start)", values.fixed_amount
            ),
            Argument("--duration", "TIME", "how much to draw", values.duration_ms),
            *EFFECT_FLAGS,
        ),
        needs_daemon=False,
    ),
    "init": Command(
        "print a board file to start from",
        "init:init",
        (
            Argument(
                "models",
                "MODEL",
                "one for each chip, such as ltc3220; or --detect's DIR",
                nargs="*",
            ),
            Argument("--detect", "", "for the lights that the kernel has, in DIR or /sys/class"),
        ),
        needs_daemon=False,
    ),
    "demo": Command(
        "take a tour of a simulated board",
        "demo:demo",
        (Argument("--quick", "", "at five times the speed"),),
        needs_daemon=False,
    ),
    "sandbox": Command(
        "run a shell or a command beside a private ledd",
        "sandbox:sandbox",
        (
            Argument("directory", "DIR", "where --detect looks (default /sys/class)").optional(),
            _CONFIG,
            Argument("--detect", "", "drive this machine's own lights, and hand them back after"),
        ),
        needs_daemon=False,
        runs_program=True,
    ),
}
