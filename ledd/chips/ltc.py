"""What the LTC families share: the charge pump, and the LTC3207's and LTC3220's outputs."""

from collections.abc import Mapping
from functools import partial

from . import parts
from .parts import Dac, Field, Output, Pump, RampTime, Setting, Timers, Value, choices

BLINK_BITS, RAMP_BITS, GPO_BITS = 0x40, 0x80, 0xC0
RAMP_TIMES_MS = (240, 480, 960)
# Inferred: the ramp lies in the middle of its typical period.
_TYPICAL_PERIODS_MS = (313, 625, 1250)
_BLINK_MS = (625, 1250), (156, 1250), (625, 2500), (156, 2500)  # on, and period
_BLINK_RATES = tuple(parts.BlinkRate(*times_ms, code) for code, times_ms in enumerate(_BLINK_MS))


def settings(*modes: str) -> tuple[Setting, ...]:
    about = "keep a forced pump mode while dark, to feed a load from CPO"
    mode = Setting("pump_mode", "auto", "the charge pump's gain", choices("auto", *modes))
    return mode, Setting("keep_pump_on", False, about, choices(False, True)), parts.USE_TIMERS


def pump(
    values: Mapping[str, Value], force_1p5x: Field, force_2x: Field, *, has_1x: bool = True
) -> Pump:
    bits = {"auto": (0, 0), "1x": (1, 1), "1.5x": (1, 0), "2x": (0, 1)}
    usable = {mode: pair for mode, pair in bits.items() if has_1x or mode != "1x"}
    modes = {mode: {force_1p5x: low, force_2x: high} for mode, (low, high) in usable.items()}
    # Two dropout delays of 0.4 ms lead to 2x.
    return Pump(modes, boost_gap_ms=3.5, stays_on=bool(values["keep_pump_on"]))


def _level_field(number: int) -> Field:
    return Field("level", number, 0, 6)


def universal_registers(count: int) -> dict[int, str]:
    return {number: f"ULED{number}" for number in range(1, count + 1)}


def universal_fields(count: int) -> list[Field]:
    return [x for n in range(1, count + 1) for x in (Field("mode", n, 6, 2), _level_field(n))]


def universal_outputs(count: int, dac: Dac, *, has_enu: bool) -> dict[str, Output]:
    usual = Output(0, _level_field(1), dac, dac.full_scale_ma, has_timers=True, gpo_bits=GPO_BITS)
    output = partial(usual._replace, can_pull_down=True, can_follow_enu=has_enu)
    return {str(n): output(channel=n - 1, field=_level_field(n)) for n in range(1, count + 1)}


def timers(blink: Field, ramp: Field, up: Field, max_periods_ms: tuple[int, int, int]) -> Timers:
    times = zip(RAMP_TIMES_MS, _TYPICAL_PERIODS_MS, max_periods_ms, strict=True)
    ramp_times = tuple(
        RampTime(ramp_ms, code, (typical_ms - ramp_ms) / 2, max_ms)
        for code, (ramp_ms, typical_ms, max_ms) in enumerate(times, start=1)
    )
    return Timers(blink, _BLINK_RATES, BLINK_BITS, ramp, up, ramp_times, RAMP_BITS)
