"""`demo`: a tour of the simulated demo board, by the same commands that a user would type."""

import contextlib
import io
import re
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from ..client.connection import Client
from ..client.snapshot import Snapshot
from ..errors import CommandError
from ..input.parser import parse
from ..input.syntax import COMMANDS, Arguments
from ..output import board_view
from ..output.tables import say
from ..output.terminal import Line, Screen, Span, encodable, is_terminal
from ..signal_pipe import Readers
from .sandbox import simulated_board

_FRAME_S = 0.03
_QUICK_FACTOR = 5
_FAULT_PATIENCE_S = 20
_SPARKS = "▁▂▃▄▅▆▇█"
_SPARK_COLUMNS = 30
_CAPTION_ROWS = 5


class Scene(NamedTuple):
    """One stop of the tour: its commands, and the groups to watch for `seconds` after them."""

    seconds: float
    groups: str
    commands: str  # with "; " between them. A time in braces shrinks with --quick
    fault_on: str = ""


_SCENES = {
    "Levels: in steps, in percent as the eye sees it, or in milliamps": Scene(
        1.2, "keypad subdisplay logo", "set keypad 20 subdisplay 80% logo 5mA"
    ),
    "Fades, even to the eye: 2,047 steps on the MP3313, 31 on the LTC3220": Scene(
        1.8, "display keypad", "fade display max {1500}; fade keypad off {1500}"
    ),
    "Colour, on three outputs": Scene(0.7, "status", "set status orange"),
    "A fade into another colour": Scene(1.2, "status", "fade status max {1000} --color cyan"),
    "Two blinks: the LTC3207 times one itself, and ledd's C core the other": Scene(
        2.5, "charge logo", "blink charge 625ms 625ms; blink logo {100} {200} --brightness max"
    ),
    "Priorities: one program breathes green": Scene(
        1.2, "status", "breathe status {1200} --color green --priority 10"
    ),
    "Another's alarm covers it, and then the breath returns": Scene(
        2.0, "status", "blink status {120} --color red --priority 90 --repeat 4"
    ),
    "A pattern from the board file, on two groups at once": Scene(
        2.0, "status keypad", "stop; play message"
    ),
    "A strobe on the LTC3209: the C core ends it, whatever Python does": Scene(
        1.0, "flash", "stop; flash flash 400mA 400ms"
    ),
    "A string of the backlight breaks, and ledd reads the fault from the chip": Scene(
        1.0, "display", "inject-fault panel led-open", fault_on="panel"
    ),
}


def _run(daemon: Client, command: str) -> None:
    arguments = parse(command.split())
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        COMMANDS[arguments.name].load()(daemon, arguments)


def _follow_scene(
    daemon: Client, scene: Scene, speed: int, show: Callable[[Snapshot], bool], readers: Readers
) -> list[Snapshot]:
    """Looks at the board until the scene is over, or `show` returns False."""
    frames, deadline_s = [], time.monotonic() + _FAULT_PATIENCE_S
    ends_s = time.monotonic() + scene.seconds / speed
    while True:
        frames.append(board := daemon.board())
        now_s = time.monotonic()
        if scene.fault_on and not board.chips[scene.fault_on]["Faults"]:
            if now_s > deadline_s:
                raise CommandError(f"ledd did not report the fault on chip {scene.fault_on}")
            ends_s = now_s + _FRAME_S + scene.seconds / speed
        elif now_s >= ends_s:
            return frames
        if not show(board):
            return frames
        list(daemon.signals(readers, _FRAME_S))


def _print_summary(scene: Scene, frames: list[Snapshot]) -> None:
    for name in scene.groups.split():
        group = frames[0].groups[name]
        currents = [board_view.simulated_currents(b, b.groups[name]) for b in frames]
        series = [max(leds) for leds in currents]
        top_ma = max(*series, group["PeakMilliamps"])
        samples = [series[i * len(series) // _SPARK_COLUMNS] for i in range(_SPARK_COLUMNS)]
        sparks = "".join(_SPARKS[round(ma / top_ma * (len(_SPARKS) - 1))] for ma in samples)
        span = " to ".join(dict.fromkeys(f"{ma:.1f}" for ma in (min(series), max(series))))
        if "Color" in group:
            span = "RGB " + "/".join(f"{ma:.1f}" for ma in max(reversed(currents), key=max))
        timed = f", in {group['Engine']}" * (group["Engine"] != "none")
        say(encodable(f"  {name:<11}{sparks}  {span} mA{timed}"))
    if scene.fault_on:
        faults = frames[-1].chips[scene.fault_on]["Faults"]
        say(f"  chip {scene.fault_on} reports {', '.join(faults)}")
    say()


def _draw(screen: Screen, caption: list[Line], board: Snapshot) -> bool:
    width, height = screen.size
    lights = {name: board_view.simulated_light(board, g) for name, g in board.groups.items()}
    lines = board_view.board_lines(board, lights, None, width, height - _CAPTION_ROWS)
    screen.draw([*caption, *[[]] * _CAPTION_ROWS][:_CAPTION_ROWS] + lines)
    return not screen.wants_to_quit


def _tour(address: str, speed: int) -> None:
    screen = Screen() if is_terminal() else None
    daemon = Client(session=True, address=address)
    with contextlib.ExitStack() as stack:
        readers = stack.enter_context(screen.shown()) if screen else {}
        for number, (caption, scene) in enumerate(_SCENES.items(), start=1):
            timed = re.sub(r"\{(\d+)\}", lambda ms: f"{int(ms[1]) // speed}ms", scene.commands)
            for command in (commands := timed.split("; ")):
                _run(daemon, command)
            count, typed = f"{number}/{len(_SCENES)}", [f"$ leddctl {c}" for c in commands]
            if screen:
                title = [Span(f" {count:>5} ", board_view.GREY), Span(caption, bold=True)]
                below = ([Span(f"       {line}", board_view.GREY)] for line in typed)
                heading = [[], title, *below]
                _follow_scene(daemon, scene, speed, partial(_draw, screen, heading), readers)
                if screen.wants_to_quit:
                    return
            else:
                for line in (f"{count} {caption}", *(f"  {line}" for line in typed)):
                    say(line)
                _print_summary(scene, _follow_scene(daemon, scene, speed, lambda board: True, {}))


def demo(arguments: Arguments) -> None:
    say("Starting a private bus, and ledd with four simulated chips.")
    with simulated_board() as board:
        _tour(board.bus_address, _QUICK_FACTOR if arguments.quick else 1)
    say("The currents came from the simulated chips, which recorded no violation.")
    say("`leddctl sandbox` gives you a shell with the same board.")
