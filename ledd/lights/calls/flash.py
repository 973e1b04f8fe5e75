"""`Strobe` and `Arm`: their limits, and their share of the pulsed budget."""

import math
import time

from ...chips.parts import Flash
from ...config.model import MAX_PRIORITY, FlashConfig
from ...config.scale import Channel
from ...effects.options import Options
from ...engine.timeline import MS_NS
from ...errors import CallError, CoolingDown, Failed, NotSupported, Offline, OverBudget, check_range
from ...hardware.i2c.chip_spec import masks_and_bits
from ..budget import Budget, fits, largest_share
from ..group import Group
from ..render import Power
from .call import Call


def max_milliamps(config: FlashConfig) -> int:
    return math.ceil(config.limit_ma)


def _flash_code(flash: Flash, config: FlashConfig, milliamps: int) -> int:
    lowest_ma = math.ceil(flash.dac.milliamps(flash.lowest_code))
    check_range(
        "the current in mA", milliamps, min(lowest_ma, max_milliamps(config)), max_milliamps(config)
    )
    if milliamps >= config.limit_ma:
        return config.max_code
    return min(flash.dac.code_within(milliamps), config.max_code)


def _max_codes(budget: Budget, flashing: Group, headroom_ma: float) -> list[int]:
    """A limit for each channel that holds the other LEDs within the headroom."""
    chip = budget.chip
    max_codes = [0xFFFF] * len({output.channel for output in chip.config.driver.outputs.values()})
    if fits(chip.config.budget_ma, headroom_ma):
        return max_codes
    peaks: dict[Channel, int] = {}
    for group in budget.groups:
        if group.config.gpo:
            headroom_ma -= budget.worst_ma(group)  # a signal is never dimmed
        elif group is not flashing:
            channel_peaks = zip(group.scale.channels, *group.peak_codes(), strict=True)
            peaks |= {
                channel: max(codes)
                for channel, *codes in channel_peaks
                if channel.led.chip == chip.name
            }
    if not fits(0, headroom_ma):
        raise OverBudget(
            f"chip {chip.name} would draw {chip.config.pulsed_budget_ma - headroom_ma:.1f} mA, "
            f"but its pulsed budget is {chip.config.pulsed_budget_ma:.1f} mA"
        )

    def limits(share: float) -> dict[Channel, int]:
        """Up to a half, from dark to what is asked for now; from there on, to each maximum."""
        return {
            channel: int(
                peak * min(2 * share, 1) + (channel.led.max_code - peak) * max(2 * share - 1, 0)
            )
            for channel, peak in peaks.items()
        }

    def load_at(share: float) -> float:
        return sum(channel.milliamps(code) for channel, code in limits(share).items())

    for channel, code in limits(largest_share(load_at, headroom_ma)).items():
        max_codes[channel.led.output.channel] = code
    return max_codes


def _check_ready(call: Call, group: Group) -> None:
    chip = group.chips[0]
    if call.arbiter.power is not Power.ON:
        raise NotSupported(
            f"the system is going to {call.arbiter.power.value}, so no flash can start"
        )
    if not group.own.enabled:
        raise NotSupported(f"group {group.name} is blanked: set Enabled first")
    chip.require_ready()
    if not chip.strobe.is_ready:
        wait_ms = max(math.ceil((chip.strobe.ready_ns - time.monotonic_ns()) / MS_NS), 1)
        raise CoolingDown(f"the flash of group {group.name} is cooling down: wait {wait_ms} ms")


def strobe(call: Call, group: Group, milliamps: int, ms: int, *, fires: bool) -> int:
    """With `fires` false the current is only armed, for the CAMHL pin to select."""
    chip, config, events = group.chips[0], group.config.flash, call.arbiter.events
    flash, budget = chip.config.driver.flash, call.arbiter.budgets[chip]
    assert config and flash
    if not fires and not config.camhl_pin:
        raise NotSupported(f"group {group.name} has no camhl_pin = true in the board file")
    code = _flash_code(flash, config, milliamps)
    check_range("the time in ms", ms, 1, config.max_ms)
    _check_ready(call, group)

    flash_ma = flash.dac.milliamps(code) * sum(c.led_count for c in group.scale.channels)
    # While armed, the pin may as well leave the torch on.
    own_ma = flash_ma if fires else max(flash_ma, budget.worst_ma(group))
    max_codes = _max_codes(budget, group, chip.config.pulsed_budget_ma - own_ma)
    mask, bits = masks_and_bits(chip.config.driver, flash.assignments(code, ms, fires=fires))
    request = call.arbiter.new_request(call.caller, "flash", Options(MAX_PRIORITY), group.name)

    def answer(written: bool) -> None:
        error: CallError | None = None
        if not written:
            error = chip.offline_error()
        elif not chip.strobe.was_lit and chip.strobe.was_cut:
            error = Failed(f"the strobe on chip {chip.name} was cut before it was lit: try again")
        elif not chip.strobe.was_lit:
            error = Offline(f"the strobe was over before chip {chip.name} could take it")
        request.is_answered = not error
        events.group_changed.emit(group)
        call.done(error)

    def ended() -> None:
        group.strobe, reason = None, chip.strobe.end_reason
        events.strobe_changed.emit()

        def announce(error: CallError | None) -> None:
            if request.is_answered:
                events.effect_ended.emit(request, "failed" if chip.strobe.was_cut else reason)

        chip.flush(announce)

    chip.strobe.guard.socket_fd()  # so that a missing guard is refused before anything changes
    group.strobe = request
    events.strobe_changed.emit()
    registers = {"mask": mask, "bits": bits, "max_codes": max_codes}
    chip.strobe.start(ms * MS_NS, registers, flash_ma if fires else 0.0, answer, ended)
    return request.id
