"""Makes the README's pictures from what leddctl prints. Usage: make_pictures.py [DIRECTORY]"""

import os
import random
import re
import subprocess
import sys
import tempfile
from html import escape
from pathlib import Path

from cli_terminal import Terminal

from ledd.testing import MockBoard

LEDDCTL = str(Path(sys.executable).with_name("leddctl"))
COLUMNS, ROWS = 104, 14
CELL_WIDTH, CELL_HEIGHT, MARGIN = 9, 22, 14
SETUP = (
    "set display 85% keypad 60% status max subdisplay 30%",
    "blink charge 625ms 625ms",
    "breathe logo 2s --brightness max",
    "hold blink status 2s 1s --color violet -- leddctl watch",
)


def _color(style, layer):
    found = re.search(rf"(?:^|;){layer};2;(\d+);(\d+);(\d+)", style)
    return found and "#" + bytes(map(int, found.groups())).hex()


def _cell(char, style, x, y):
    """Lamps and bars become shapes, which look the same with any font."""
    ink, middle = _color(style, 38) or "#dde2e8", y + CELL_HEIGHT / 2
    if char in "●○":
        paint = f'fill="{ink}"' if char == "●" else f'fill="none" stroke="{ink}"'
        return f'<circle cx="{x + CELL_WIDTH / 2}" cy="{middle}" r="3.8" {paint}/>'
    if char in "━─":
        stroke = f'stroke="{ink}" stroke-width="{4 if char == "━" else 1}"'
        return f'<path d="M{x} {middle}h{CELL_WIDTH}" {stroke} shape-rendering="crispEdges"/>'
    bold = ' font-weight="bold"' * (style.split(";")[0] == "1")
    return f'<text x="{x}" y="{middle + 5}" fill="{ink}"{bold}>{escape(char)}</text>'


def terminal_svg(rows):
    width = max(map(len, rows)) * CELL_WIDTH + 2 * MARGIN
    height = len(rows) * CELL_HEIGHT + 2 * MARGIN
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="monospace" font-size="15">',
        "<title>leddctl watch</title>",
        f'<rect width="{width}" height="{height}" rx="8" fill="#0d0f12"/>',
    ]
    for number, row in enumerate(rows):
        y = MARGIN + number * CELL_HEIGHT
        cells = [(*cell, MARGIN + column * CELL_WIDTH, y) for column, cell in enumerate(row)]
        if panel := [(x, fill) for _, style, x, _ in cells if (fill := _color(style, 48))]:
            size = f'width="{len(panel) * CELL_WIDTH}" height="{CELL_HEIGHT}"'
            parts.append(f'<rect x="{panel[0][0]}" y="{y}" {size} fill="{panel[0][1]}"/>')
        parts.append("".join(_cell(*cell) for cell in cells if cell[0] != " "))
    return "\n".join([*parts, "</svg>\n"])


def made_up_trace():
    """A noisy room, a lamp that is switched on, two shadows, and dusk."""
    dice, rows = random.Random(1), []
    for second in range(600):
        lux = 40 if second < 90 else 700 * 0.5 ** (max(second - 300, 0) / 60)
        is_shaded = 150 <= second < 154 or 220 <= second < 223
        rows.append(f"{second},{lux * dice.uniform(0.85, 1.15) * (0.05 if is_shaded else 1):.0f}")
    return "\n".join(rows)


def main(directory):
    with MockBoard() as board:
        path = f"{os.path.dirname(LEDDCTL)}:{os.environ['PATH']}"
        env = {**board.environment, "COLORTERM": "truecolor", "PATH": path}
        *commands, watch = (["leddctl", *command.split()] for command in SETUP)
        for command in commands:
            subprocess.run(command, env=env, check=True, stdout=subprocess.DEVNULL)
        with Terminal(watch, env, COLUMNS, ROWS) as terminal:
            terminal.shows(r"status +●.*\n charge +●.*\n logo .* [5-9]\d%(.*\n)+ lid .*mA")
            (directory / "watch.svg").write_text(terminal_svg(terminal.cells()), encoding="utf-8")
            terminal.type("q")
            terminal.finish()
    preview = [LEDDCTL, "preview", "play", "message", "--output", directory / "preview.svg"]
    subprocess.run(preview, check=True)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "made-up.csv").write_text(made_up_trace())
        output = "--output", directory.absolute() / "auto.svg"
        command = [LEDDCTL, "preview", "auto", "display", "made-up.csv", *output]
        subprocess.run(command, cwd=scratch, check=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "docs")
