"""A board of the kernel's lights, on the simulated tree, beside one chip."""

import errno
from bisect import bisect_right
from dataclasses import dataclass, replace

from model_board import CHIPS, HOUR_MS, Board, Lamp
from support.rig import now_ns


class KernelLight:
    """The one device of the group with the same name."""

    budgets_ma = ()

    def __init__(self, name, light):
        self.name, self.light = name, light
        self._is_failing, self._failed_ns = False, 0
        self._history = [(0, self._codes(), False)]  # ns, codes, and whether a trigger did it
        self._store, light.store = light.store, self._store_and_record

    def _codes(self):
        has_colors = (self.light.path / "multi_index").exists()
        return self.light.color if has_colors else [self.light.level]

    def _store_and_record(self, name, text):
        if self._is_failing:
            self._failed_ns = now_ns()
            return errno.EBUSY
        error = self._store(name, text)
        self._history.append((now_ns(), self._codes(), name == "trigger"))
        return error

    def codes_seen(self, since_ns):
        history = self._history[:]
        history = history[bisect_right(history, since_ns, key=lambda entry: entry[0]) - 1 :]
        # The kernel darkens an LED that leaves its trigger, which is no detour of ledd's.
        seen = [codes for _, codes, by_trigger in history[:-1] if not by_trigger] + [history[-1][1]]
        return list(zip(*seen, strict=True))

    def set_stuck(self, rig, is_stuck):
        self.light.gate.clear() if is_stuck else self.light.gate.set()

    def set_failing(self, rig, is_failing):
        self._is_failing = is_failing

    async def recovers(self, rig, since_ns):
        await rig.group(self.name).becomes("Online", True)
        return self._failed_ns > since_ns


@dataclass(frozen=True, kw_only=True)
class KernelLamp(Lamp):
    kernel: KernelLight
    is_guest: bool = True

    def codes_seen(self, rig, since_ns):
        return self.kernel.codes_seen(since_ns)


def kernel_board(tree):
    devices, lamps = {"keys": CHIPS.devices["keys"]}, {}

    def add(name, path, max_level, keys="", files=None, **traits):
        light = tree.add(path, max_level, **files or {})
        devices[name] = kernel = KernelLight(name, light)
        keys = f'leds = "{light.path}"{keys}'
        lamps[name] = KernelLamp(
            device=name, kernel=kernel, keys=keys, max_level=max_level, **traits
        )

    add("plain", "leds/white:status", 255, has_triggers=True, weight=3)
    add("act", "leds/ACT", 1, has_triggers=True, weight=2)
    add("display", "backlight/intel_backlight", 120_000, is_panel=True, lowest_step=1, weight=3)
    add("keyboard", "leds/keys", 2, ', function = "kbd_backlight"', is_dark_in_sleep=True, weight=2)
    add(
        "torch",
        "leds/white:flash",
        7,
        files={"flash_strobe": 0},
        is_torch=True,
        is_dark_in_sleep=True,
    )
    colors = {"multi_index": "blue green red"}
    add(
        "status",
        "leds/rgb:status",
        248,
        files=colors,
        is_rgb=True,
        mark='function = "status"',
        weight=3,
    )
    lamps |= {name: replace(CHIPS.lamps[name], weight=0.5) for name in ("keypad", "logo")}
    patterns = {
        "uneven": {"logo": [[20, 2 * HOUR_MS]], "plain": [[9, 4 * HOUR_MS], [40, 4 * HOUR_MS]]},
        "abrupt": {"status": [[10, 20]], "act": [[1, 20]], "display": [[30, 4 * HOUR_MS]]},
    }
    return Board(devices, lamps, patterns)
