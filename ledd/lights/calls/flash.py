"""`Strobe` and `Arm`: their limits, and their share of the pulsed budget."""

import math
import time

from ...config.model import MAX_PRIORITY
from ...config.scale import Channel
from ...effects.options import Options
from ...engine.timeline import MS_NS
from ...errors import CallError, CoolingDown, NotSupported, OverBudget, check_range
from ...hardware.device import Burst
from ..budget import Budget, fits, largest_share
from ..group import Group
from ..light import AWAKE, reach
from .call import Call


def _max_codes(budget: Budget, flashing: Group, pulsed_ma: float, own_ma: float) -> dict[int, int]:
    """A limit for each channel that holds the other LEDs within what the flash leaves them."""
    name, headroom_ma = budget.device.name, pulsed_ma - own_ma
    if fits(budget.limit_ma, headroom_ma):
        return {}
    peaks: dict[Channel, int] = {}
    for group in budget.groups:
        if group.config.gpo:
            headroom_ma -= budget.worst_ma(group)  # a signal is never dimmed
        elif group is not flashing:
            channel_peaks = zip(group.scale.channels, *reach(group.lamp, group.wanted), strict=True)
            peaks |= {c: max(codes) for c, *codes in channel_peaks if c.led.chip == name}
    if not fits(0, headroom_ma):
        raise OverBudget(
            f"chip {name} would draw {pulsed_ma - headroom_ma:.1f} mA, "
            f"but its pulsed budget is {pulsed_ma:.1f} mA"
        )

    def limits(share: float) -> dict[Channel, int]:
        """Up to a half, from dark to what is asked for now; from there on, to each maximum."""
        asked, beyond = min(2 * share, 1), max(2 * share - 1, 0)
        return {c: int(n * asked + (c.led.max_code - n) * beyond) for c, n in peaks.items()}

    def load_at(share: float) -> float:
        return sum(channel.milliamps(code) for channel, code in limits(share).items())

    fitting = limits(largest_share(load_at, headroom_ma))
    return {channel.led.output.channel: code for channel, code in fitting.items()}


def strobe(call: Call, group: Group, milliamps: int, ms: int, *, fires: bool) -> int:
    """With `fires` false the current is only armed, for the CAMHL pin to select."""
    device, config, events = group.devices[0], group.config.flash, call.arbiter.events
    flash, ledger = device.flash, call.arbiter.ledger
    assert config and flash
    if not fires and not config.camhl_pin:
        raise NotSupported(f"group {group.name} has no camhl_pin = true in the board file")
    led_ma = flash.current_for(config, milliamps)
    check_range("the time in ms", ms, 1, config.max_ms)
    if ledger.power is not AWAKE:
        going = "sleep" if ledger.power.state == "sleep" else "shut down"
        raise NotSupported(f"the system is going to {going}, so no flash can start")
    if not group.wanted.enabled:
        raise NotSupported(f"group {group.name} is blanked: set Enabled first")
    device.require_ready()
    if not flash.is_ready():
        wait_ms = max(math.ceil((flash.ready_ns - time.monotonic_ns()) / MS_NS), 1)
        raise CoolingDown(f"the flash of group {group.name} is cooling down: wait {wait_ms} ms")

    budget = ledger.budgets[device]
    flash_ma = led_ma * sum(channel.led_count for channel in group.scale.channels)
    # While armed, the pin may as well leave the torch on.
    own_ma = flash_ma if fires else max(flash_ma, budget.worst_ma(group))
    max_codes = _max_codes(budget, group, device.pulsed_budget_ma, own_ma)
    request = call.arbiter.new_request(call.caller, "flash", Options(MAX_PRIORITY), group.name)

    def answer(error: CallError | None) -> None:
        request.is_answered = not error
        events.group_changed.emit(group)
        call.done(error)

    def announce(error: CallError | None) -> None:
        if request.is_answered:
            events.effect_ended.emit(request, flash.end_reason())

    def ended() -> None:
        group.strobe = None
        events.strobe_changed.emit()
        device.flush(announce)

    flash.start(Burst(ms, led_ma, max_codes, fires), answer, ended)
    group.strobe = request
    events.strobe_changed.emit()
    return request.id
