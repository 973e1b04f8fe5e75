"""Prints the rows of docs/performance.md, and more. Usage: run.py [--rounds N] [ROW...]"""

import argparse
import asyncio
import sys
from contextlib import ExitStack
from pathlib import Path

sys.path.insert(1, str(Path(__file__).parents[1]))

from call_rows import calls
from command_rows import commands, held_key
from cost_rows import breathing, scaling, sleeping, start_up, transfers
from harness import Bench, build
from kernel_rows import kernel_light
from table import print_heading
from timing_rows import flash_guard, full_bus, lateness, long_fade

_ORDER = lateness, long_fade, calls, breathing, transfers, sleeping, start_up, scaling, full_bus
ROWS = {rows.__name__: rows for rows in (*_ORDER, flash_guard, kernel_light, commands, held_key)}


async def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - ROWS.keys():
        parser.error(f"there is no row {unknown.pop()}; there are {', '.join(ROWS)}")
    build()
    print_heading()
    with ExitStack() as stack:
        bench = Bench(stack)
        for name in arguments.rows or ROWS:
            await ROWS[name](bench, arguments.rounds)


asyncio.run(main())
