"""Loads a whole board file."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence

from ..chips.parts import ROUNDING_MA, Wiring
from ..text import printable
from .chips import read_chips
from .groups import read_groups
from .kernel_lights import LightClaims
from .model import BoardConfig, ChipConfig, KernelLightConfig, Led, Source
from .outputs import OutputClaims
from .patterns import read_patterns
from .scale import Scale
from .section import InvalidError, Section, as_number
from .source import UnreadableError, read_table

FORMAT_VERSION = 1
DEFAULT_PATH = "/etc/ledd/ledd.toml"
BOARDS_DIRECTORY = os.path.join(os.path.dirname(os.path.dirname(__file__)), "boards")
DEMO_PATH = os.path.join(BOARDS_DIRECTORY, "demo.toml")


class BoardError(Exception):
    """Everything that is wrong with a board file, one line for each problem."""

    def __init__(self, path: str, problems: Sequence[str], chips: Sequence[ChipConfig] = ()):
        self.lines = [f"{printable(path)}: {problem}" for problem in problems]
        self.chips = chips  # those that could be made out all the same
        super().__init__("\n".join(self.lines))


def _version(value: object) -> int:
    if as_number(value) != FORMAT_VERSION:
        raise InvalidError(f"must be {FORMAT_VERSION}, the only version that this ledd reads")
    return FORMAT_VERSION


def _wired(chip: ChipConfig, leds: Sequence[Led]) -> ChipConfig:
    wiring = Wiring(
        used=frozenset(led.output_name for led in leds),
        follows_enu=frozenset(led.output_name for led in leds if led.follows_enu),
        gpo=frozenset(led.output_name for led in leds if led.lit_bits == led.output.gpo_bits),
    )
    return chip._replace(driver=chip.model.driver(chip.settings, wiring))


def _defaults_over_budget(chip: ChipConfig, scales: Iterable[Scale]) -> Iterator[str]:
    load_ma = sum(x.load_ma(x.codes(x.config.default or 0), chip.name) for x in scales)
    if load_ma > chip.budget_ma + ROUNDING_MA:
        where = f"chips.{chip.name}.budget_ma = {chip.budget_ma:.4g}"
        yield f"{where}: its groups' defaults draw {load_ma:.4g} mA; lower a default"


def load_board(path: str, *, simulated: bool = False) -> BoardConfig:
    """The board, or a BoardError with everything that is wrong with it."""
    try:
        table = read_table(path)
    except UnreadableError as error:
        raise BoardError(path, [str(error)]) from None
    return _read_board(Source(path, table, simulated=simulated), {})


def read_again(board: BoardConfig, pattern: str) -> BoardConfig:
    """The same text, with this light of the kernel's as it is now. Raises BoardError."""
    return _read_board(board.source, {p: x for p, x in board.kernel_lights.items() if p != pattern})


def _read_board(source: Source, known: Mapping[str, KernelLightConfig]) -> BoardConfig:
    path, table, simulated = source.path, source.table, source.simulated
    problems: list[str] = []
    board = Section(table, "", problems)
    board.require("version", _version)
    all_chips = read_chips(board, simulated=simulated)
    lights = LightClaims(known, simulated=simulated)
    all_groups = read_groups(board, OutputClaims(all_chips, lights))
    patterns = read_patterns(board, all_groups)
    board.refuse_unknown_keys()
    if not all_chips and "groups" not in board and not problems:
        needs = "a board needs at least one [chips.NAME], or a group of kernel lights"
        board.complain("chips", needs)

    groups = {name: group for name, group in all_groups.items() if group}
    chips = {name: chip for name, chip in all_chips.items() if chip}
    lit = [Scale(group) for group in groups.values() if group.default]
    problems += [line for chip in chips.values() for line in _defaults_over_budget(chip, lit)]
    if problems:
        raise BoardError(path, problems, [chip for chip in chips.values() if chip.bus])
    config = BoardConfig(chips, groups, patterns, source)
    return config._replace(chips={n: _wired(chip, config.leds_on(n)) for n, chip in chips.items()})
