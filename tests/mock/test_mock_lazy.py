"""Skipping over a long blink or slope gives what stepping through it gives."""

import random
from contextlib import suppress

import pytest

from ledd.mock.board import MODELS
from ledd.mock.limits import Wiring


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("model", "registers", "longest_wait_ns"),
    [
        ("ltc3207", [0x00, 0x01, 0x02, 0x0D, 0x0E, 0x0F], 8 * 10**9),
        ("ltc3220", [0x00, 0x01, 0x02, 0x13], 8 * 10**9),
        ("mp3313", [0x10, 0x11, 0x17, 0x18, 0x19, 0x19], 10**8),
    ],
)
def test_skipping_changes_nothing(model, registers, longest_wait_ns, seed):
    class Stepping(MODELS[model]):
        def _skip_ahead(self, until_ns):
            pass

    wiring = Wiring(limits_ma={"1": 10, "2": 15})
    chips = MODELS[model](0, wiring), Stepping(0, wiring)
    dice, now_ns = random.Random(seed), 0
    for _ in range(150):
        now_ns += dice.randrange(longest_wait_ns)
        message = bytes([dice.choice(registers), dice.randrange(256)])
        pin = dice.choice(list(chips[0].idle_pins))
        level = dice.choices([chips[0].idle_pins[pin], 0, 1], [8, 1, 1])[0]
        kinds = []
        for chip in chips:
            chip.set_pin(now_ns, pin, level)
            with suppress(OSError):
                chip.transfer(now_ns, [message])
            kinds.append({text.split(":")[0] for text in chip.violations(now_ns)})
            chip.clear_violations(now_ns)
        assert kinds[0] == kinds[1]
    assert len(chips[1].history(now_ns, "1")) > 10
    for output in chips[0].output_names():
        assert chips[0].history(now_ns, output) == chips[1].history(now_ns, output)
