"""From a command line to a subcommand's name and arguments.

argparse would take -10% for a flag, and would cost a brightness key a tenth of its time."""

from collections.abc import Iterable, Sequence

from ...text import near_miss, quoted
from ..errors import UsageError
from . import values
from .syntax import AUTO_PREVIEW, COMMANDS, EFFECT_FLAGS, EFFECTS, GLOBAL_FLAGS, Argument, Arguments

_LONGEST_DOUBTFUL_MS = 99


def _is_flag(word: str) -> bool:
    return word.startswith("-") and word[1:2] not in "0123456789."


def _value(argument: Argument, word: str, into: Arguments) -> object:
    if argument.choices and word not in argument.choices:
        allowed = ", ".join(argument.choices)
        raise UsageError(f"{argument.shown} is {quoted(word)}, but must be one of {allowed}")
    value = argument.parse(word)
    is_step = argument.name == "steps" and ":" in word
    if argument.parse is values.duration_ms or is_step:
        time = word.rpartition(":")[2]
        if time.isascii() and time.isdigit() and 0 < float(time) <= _LONGEST_DOUBTFUL_MS:
            into.hint = f"the time {time} is {time} ms; write {time}s for seconds, or {time}ms"
    return value


def _take_flags(arguments: Iterable[Argument], words: Iterable[str], into: Arguments) -> list[str]:
    """Returns the other words."""
    flags = {flag.name: flag for flag in arguments if flag.is_flag}
    vars(into).update({flag.attribute: flag.default for flag in flags.values()})
    others, unread = list[str](), iter(words)
    for word in unread:
        name, equals, text = word.partition("=")
        if word == "--":
            others += unread
        elif not _is_flag(word):
            others.append(word)
        elif not (flag := flags.get(name)):
            raise UsageError(f"there is no flag {quoted(name)} here{near_miss(name, flags)}")
        elif not flag.shown and equals:
            raise UsageError(f"{name} takes no value")
        elif not flag.shown:
            setattr(into, flag.attribute, True)
        elif not equals and _is_flag(text := next(unread, "--")):
            raise UsageError(f"{name} needs a value: {name} {flag.shown}")
        else:
            setattr(into, flag.attribute, _value(flag, text, into))
    return others


def _take_positionals(arguments: Iterable[Argument], words: list[str], into: Arguments) -> None:
    places, unread = [place for place in arguments if not place.is_flag], words.copy()
    # A time with its unit is known by its form, so it may come before a level or a current.
    if len(places) == 3 and places[2].name == "time" and any(map(values.is_time, words[1:2])):
        places[1:] = places[2], places[1]
    try:
        for place in places:
            if not unread and place.nargs in (None, "+"):
                raise UsageError(f"{place.shown} is missing")
            if place.nargs in ("*", "+"):
                value: object = [_value(place, unread.pop(0), into) for _ in unread.copy()]
            else:
                value = _value(place, unread.pop(0), into) if unread else place.default
            setattr(into, place.attribute, value)
        if unread:
            raise UsageError(f"{quoted(unread[0])} is one word too many")
    except UsageError as error:
        from .help import misplaced_word_hint

        taken = len(words) - len(unread)
        raise UsageError(f"{error}{misplaced_word_hint(places, words, taken)}") from None


def _take_effect(into: Arguments) -> None:
    """The words after `hold` or `preview`. A pattern's name alone stands for `play` and it."""
    kind, *words = into.effect if into.effect[0] in EFFECTS else ["play", *into.effect]
    is_auto = into.name == "preview" and into.effect[0] == "auto" and len(words) > 1
    kind, words = ("auto", words[1:]) if is_auto else (kind, words)
    takes = AUTO_PREVIEW if is_auto else EFFECTS[kind]
    if kind != into.effect[0] and len(words) > 1 and (hint := near_miss(words[0], EFFECTS)):
        raise UsageError(f"there is no effect {quoted(words[0])}{hint}")
    _take_positionals(takes, words, into)
    for flag in EFFECT_FLAGS:
        if flag not in takes and getattr(into, flag.attribute) is not None:
            raise UsageError(f"{flag.name} does not apply to {kind}")
    into.kind = kind


def _exit_with_help(name: str | None, words: Sequence[str]) -> None:
    """If one of the words asks for it."""
    if {"-h", "--help", *["--version"] * (not name)} & set(words):
        from .help import print_help

        print_help(name, only_version="--version" in words and not name)
        raise SystemExit(0)


def parse(words: Sequence[str]) -> Arguments:
    at = next((i for i, word in enumerate(words) if not word.startswith("-")), len(words))
    name, before, after = "".join(words[at : at + 1]), list(words[:at]), list(words[at + 1 :])
    if name == "help":
        _exit_with_help(next((word for word in after if word in COMMANDS), None), ["--help"])
    _exit_with_help(None, before)
    arguments = Arguments(name=name, kind=name, program=[], hint="")
    _take_flags(GLOBAL_FLAGS, before, arguments)
    if at == len(words):
        raise UsageError("name a command, such as `leddctl list`; `leddctl --help` has them all")
    if not (command := COMMANDS.get(name)):
        hint = near_miss(name, COMMANDS) or "; `leddctl --help` lists them"
        raise UsageError(f"there is no command {quoted(name)}{hint}")

    end = after.index("--") if "--" in after else len(after)
    _exit_with_help(name, after[:end])
    if command.runs_program:
        after, arguments.program = after[:end], after[end + 1 :]
    if name == "hold" and not arguments.program:
        raise UsageError("hold needs a command after --, as in `leddctl hold blink status -- make`")
    try:
        others = _take_flags((*command.arguments, *GLOBAL_FLAGS), before + after, arguments)
        _take_positionals(command.arguments, others, arguments)
        if hasattr(arguments, "effect"):
            _take_effect(arguments)
    except UsageError as error:
        raise UsageError(f"{error} (see `leddctl {name} --help`)") from None
    return arguments
