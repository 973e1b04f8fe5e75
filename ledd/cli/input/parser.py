"""From a command line to a subcommand's name and arguments."""

import re
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from ... import __version__
from ...text import near_miss, printable, quoted
from ..errors import UsageError
from .syntax import COMMANDS, EFFECT_FLAGS, EFFECTS, GLOBAL_FLAGS, Argument


class _Parser(ArgumentParser):
    def __init__(self, prog: str, arguments: Iterable[Argument], **options: Any) -> None:
        super().__init__(
            prog, allow_abbrev=False, formatter_class=RawDescriptionHelpFormatter, **options
        )
        for name, shown, help, parse, nargs, default, choices in arguments:
            help = (f"{help}: {', '.join(choices)}" if choices else help).replace("%", "%%")
            details: dict[str, Any] = {"action": "store_true"}
            if shown:
                details = {"metavar": shown, "type": parse, "nargs": nargs, "choices": choices}
            self.add_argument(name, help=help, default=[] if nargs == "*" else default, **details)

    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{printable(message)} (see `{self.prog} --help`)")


def _top_parser() -> _Parser:
    lines = [f"  {name:<14}{command.summary}" for name, command in COMMANDS.items()]
    parser = _Parser(
        "leddctl",
        GLOBAL_FLAGS,
        usage="leddctl [--session] [--json] COMMAND ...",
        description="Controls the LEDs that ledd serves.\n\ncommands:\n" + "\n".join(lines),
        epilog="`leddctl COMMAND --help` describes one. No hardware? Try `leddctl demo`.",
    )
    parser.add_argument("--version", action="version", version=f"leddctl {__version__}")
    return parser


def _command_parser(name: str) -> _Parser:
    command = COMMANDS[name]
    forms = {None: "{}", "?": "[{}]", "*": "[{} ...]", "+": "{} ..."}
    words = [forms[a.nargs].format(a.shown) for a in command.arguments if not a.is_flag]
    if command.runs_program:
        words.append("-- COMMAND ..." if command.needs_daemon else "[-- COMMAND ...]")
    return _Parser(
        f"leddctl {name}",
        (*command.arguments, *GLOBAL_FLAGS),
        usage=" ".join(["leddctl", name, "[OPTIONS]", *words]),
        description=f"{command.summary[0].upper()}{command.summary[1:]}.",
    )


def _parse_effect(arguments: Namespace) -> None:
    """The words after `hold` or `preview`. A pattern's name alone stands for `play` and it."""
    kind, *words = (
        arguments.effect if arguments.effect[0] in EFFECTS else ["play", *arguments.effect]
    )
    if kind != arguments.effect[0] and len(words) > 1 and (hint := near_miss(words[0], EFFECTS)):
        raise UsageError(f"there is no effect {quoted(words[0])}{hint}")
    parser = _Parser(f"leddctl {kind}", [a for a in EFFECTS[kind] if not a.is_flag])
    parser.parse_args(words, arguments)
    for flag in EFFECT_FLAGS:
        if flag not in EFFECTS[kind] and getattr(arguments, flag.name[2:]) is not None:
            raise UsageError(f"{flag.name} does not apply to {kind}")
    arguments.kind = kind


def parse(words: Sequence[str]) -> Namespace:
    at = next((i for i, word in enumerate(words) if not word.startswith("-")), len(words))
    name, before, after = "".join(words[at : at + 1]), list(words[:at]), list(words[at + 1 :])
    if name not in COMMANDS or not set(before) <= {flag.name for flag in GLOBAL_FLAGS}:
        _top_parser().parse_args(["--help"] if name == "help" else before)
        if at == len(words):
            raise UsageError(
                "name a command, such as `leddctl list`; `leddctl --help` has them all"
            )
        hint = near_miss(name, COMMANDS) or "; `leddctl --help` lists them"
        raise UsageError(f"there is no command {quoted(name)}{hint}")

    program: list[str] = []
    if COMMANDS[name].runs_program and "--" in after:
        after, program = after[: after.index("--")], after[after.index("--") + 1 :]
    if name == "hold" and not program and not {"-h", "--help"} & set(after):
        raise UsageError("hold needs a command after --, as in `leddctl hold blink status -- make`")
    # With a space before it, argparse does not take -10% for a flag.
    after = [f" {word}" if re.match(r"-[0-9.]", word) else word for word in after]
    arguments = _command_parser(name).parse_intermixed_args(before + after)
    arguments.name = arguments.kind = name
    arguments.program = program
    if "effect" in arguments:
        _parse_effect(arguments)
    return arguments
