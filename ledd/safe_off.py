"""`ledd --safe-off`: puts right what a crash left behind, with no event loop, bus or engine."""

import errno
import os
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from .config.buses import adapter_paths
from .config.load import BoardError, load_board
from .config.model import ChipConfig
from .state.loans import give_all_back
from .state.notes import Notes, guard_note_path
from .text import printable

_TRIES = 8
_RETRY_S = 0.01
# Writes a message, or with `reads` sends a register's address and returns its value.
Transfer = Callable[[bytes, bool], int | None]


def _real_transfer(stack: ExitStack, chip: ChipConfig) -> Transfer:
    from smbus2 import SMBus

    paths = adapter_paths(chip.bus)
    if len(paths) != 1:
        raise OSError(errno.ENODEV, "no single adapter has this name")
    # No lock is taken: the daemon that holds it may be the one that hangs.
    bus = stack.enter_context(SMBus())
    bus.open(paths[0])

    def transfer(data: bytes, reads: bool) -> int | None:
        if reads:
            return bus.read_byte_data(chip.address, data[0])
        if len(data) == 3:
            bus.write_word_data(chip.address, data[0], data[1] | data[2] << 8)
        else:
            bus.write_byte_data(chip.address, data[0], data[1])
        return None

    return transfer


def _simulated_transfer(directory: str, stack: ExitStack, chip: ChipConfig) -> Transfer:
    from .mock import client

    link = stack.enter_context(client.connect_adapter(directory, chip.bus)[0])

    def transfer(data: bytes, reads: bool) -> int | None:
        answer = client.transfer(link, chip.address, data, *[1] * reads)
        return answer[0] if reads else None

    return transfer


def _end_flash(chip: ChipConfig, transfer: Transfer) -> None:
    flash, readback = chip.driver.flash, chip.driver.readback
    assert flash
    if readback and transfer(bytes([readback.id_address]), True) != readback.id_value:
        raise OSError(errno.EMEDIUMTYPE, f"its ID is not that of an {chip.model.name}")
    for message in flash.off_messages:
        transfer(message, False)


def _guard_says_off(chip: ChipConfig) -> bool:
    return os.path.isfile(path := guard_note_path(chip.name)) and os.path.getsize(path) > 0


def _chips(path: str, *, simulated: bool) -> tuple[list[ChipConfig], list[ChipConfig], list[str]]:
    """Every chip, those that may be flashing, and the board file's errors."""
    try:
        board = load_board(path, simulated=simulated)
    except BoardError as error:
        # The file may have been edited since the start: take every chip that could flash.
        return list(error.chips), [c for c in error.chips if c.driver.flash], [str(error)]
    chips = list(board.chips.values())
    return chips, [chip for chip in chips if board.has_flash(chip.name)], []


def safe_off(path: str, notes: Notes, *, simulated: bool, mock_directory: str | None) -> int:
    chips, flashing, file_errors = _chips(path, simulated=simulated)
    # Unlike a guard, we cannot keep the other LEDs of an LTC3209 lit.
    flashing = [chip for chip in flashing if not _guard_says_off(chip)]
    pump_messages = {chip.name: notes.read(f"pump-{chip.name}") for chip in chips}
    chips = [chip for chip in chips if chip in flashing or pump_messages[chip.name]]
    if simulated and not mock_directory:
        chips = []  # that board ended with its daemon
    connect = partial(_simulated_transfer, mock_directory) if mock_directory else _real_transfer
    # Those with no timer of their own first, and a dead chip does not keep the others waiting.
    left = sorted(chips, key=lambda chip: -chip.driver.flash.max_ms if chip.driver.flash else 0)
    failures: dict[str, str] = {}
    for attempt in range(_TRIES):
        time.sleep(_RETRY_S * bool(attempt))
        failures = {}
        for chip in left:
            try:
                with ExitStack() as stack:
                    transfer = connect(stack, chip)
                    if chip in flashing:
                        _end_flash(chip, transfer)
                    if message := pump_messages[chip.name]:
                        transfer(bytes.fromhex(message), False)
                        notes.write(f"pump-{chip.name}", None)
            except OSError as error:
                job = "end the flash" if chip in flashing else "release the pump"
                where = f"{chip.name} on {printable(chip.bus)}"
                failures[chip.name] = f"cannot {job} of chip {where}: {error.strerror}"
        if not (left := [chip for chip in left if chip.name in failures]):
            break
    if errors := file_errors + list(failures.values()) + (kept := give_all_back(notes)):
        from .log import set_up_logging  # slow to import, so only after the flashes

        set_up_logging().error("%s", "\n".join(errors))
    return 2 if file_errors else 1 if failures or kept else 0
