"""`--help`, and advice on a command line that does not parse."""

import os
import re
import textwrap
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import groupby

from ... import __version__
from ...text import printable
from ..errors import UsageError
from . import values
from .syntax import COMMANDS, EFFECTS, GLOBAL_FLAGS, Argument

_COLUMNS, _TERM_COLUMNS = 80, 22
_FORMS = {None: "{}", "?": "[{}]", "*": "[{} ...]", "+": "{} ..."}
_TWO_NAMES = r"[A-Za-z*][\w*?,-]* [A-Za-z*][\w*?,-]*|[0-9]+ [0-9]+"
_LAST_VALUES = ("level", "color", "mode")  # with only two words, the second is meant as this
_EXAMPLES = """
  leddctl list
  leddctl set display +10%
  leddctl blink status --color red --repeat 3"""


def _print_terms(heading: str, terms: Iterable[tuple[str, str]]) -> None:
    for number, (term, text) in enumerate(terms):
        print(f"\n{heading}:\n" * (not number), end="")
        first, others = f"  {term} ".ljust(_TERM_COLUMNS), " " * _TERM_COLUMNS
        print(textwrap.fill(text, _COLUMNS, initial_indent=first, subsequent_indent=others))


def _term(argument: Argument) -> tuple[str, str]:
    term = f"{argument.name} {argument.shown}" if argument.is_flag else argument.shown
    return term, argument.help + f": {', '.join(argument.choices or ())}" * bool(argument.choices)


def _usage(arguments: Iterable[Argument]) -> str:
    return " ".join(_FORMS[a.nargs].format(a.shown) for a in arguments if not a.is_flag)


def print_help(name: str | None, *, only_version: bool) -> None:
    if only_version:
        print(f"leddctl {__version__}")
    elif not name:
        print("usage: leddctl [--session] [--json] COMMAND ...")
        print("\nControls the LEDs that ledd serves.")
        print(_EXAMPLES)
        for purpose, commands in groupby(COMMANDS.values(), lambda command: command.purpose):
            _print_terms(purpose, ((command.name, command.summary) for command in commands))
        _print_terms("options", [*map(_term, GLOBAL_FLAGS), ("--version", "print the version")])
        print("\n`leddctl COMMAND --help` describes one. No hardware? Try `leddctl demo`.")
    else:
        command = COMMANDS[name]
        program = "-- COMMAND ..." if command.needs_daemon else "[-- COMMAND ...]"
        words = _usage(command.arguments), program * command.runs_program
        print("usage: leddctl", name, "[OPTIONS]", *filter(None, words))
        print(f"\n{command.summary[0].upper()}{command.summary[1:]}.")
        _print_terms("arguments", (_term(a) for a in command.arguments if not a.is_flag))
        if any(argument.shown == "EFFECT" for argument in command.arguments):
            _print_terms("effects", ((kind, _usage(EFFECTS[kind])) for kind in EFFECTS))
        _print_terms("options", (_term(a) for a in command.arguments + GLOBAL_FLAGS if a.is_flag))


def misplaced_word_hint(places: Sequence[Argument], words: Sequence[str], taken: int) -> str:
    """A clause on what was perhaps meant, when parsing stopped after `taken` of the words."""
    if len(words) < 2 or not places or not re.search("GROUPS|CHIPS", places[0].shown):
        return ""
    if all(map(os.path.lexists, words[:2])):
        return "; these are file names: put a wildcard in quotes, as in '*'"
    if any(place.name in ("on", "period") for place in places):
        with suppress(UsageError):
            flag = "--color" if values.amount(words[taken - 1]).color else "--brightness"
            return f"; did you mean {flag} {printable(words[taken - 1])}?"
    is_bad_value = len(words) == 2 and any(place.name in _LAST_VALUES for place in places)
    if taken <= 2 and not is_bad_value and re.fullmatch(_TWO_NAMES, " ".join(words[:2])):
        return f"; put commas between several names, as in {words[0].rstrip(',')},{words[1]}"
    return ""
