"""LTC3220 and LTC3220-1: eighteen outputs of 20 mA. Write-only."""

from collections.abc import Mapping

from . import ltc
from .parts import Driver, Field, Model, Pin, Value, Wiring, image, linear

_OUTPUT_COUNT = 18
REGISTERS = {0x00: "COMMAND", **ltc.universal_registers(_OUTPUT_COUNT), 0x13: "GRAD/BLINK"}
FIELDS = (
    SHUTDOWN := Field("Shutdown", 0x00, 3),
    FORCE_2X := Field("Force2x", 0x00, 2),
    FORCE_1P5X := Field("Force1p5x", 0x00, 1),
    QUICK_WRITE := Field("QuickWrite", 0x00, 0),
    *ltc.universal_fields(_OUTPUT_COUNT),
    BLINK_RATE := Field("Blink", 0x13, 3, 2),
    RAMP_TIME := Field("Gradation", 0x13, 1, 2),
    UP := Field("Up", 0x13, 0),
)
_DAC = linear(63, 20.0, code_1_ma=0.395)


def _driver(values: Mapping[str, Value], wiring: Wiring) -> Driver:
    timers = ltc.timers(BLINK_RATE, RAMP_TIME, UP, max_periods_ms=(410, 820, 1640))
    return Driver(
        image=image(REGISTERS, {}),
        outputs=ltc.universal_outputs(_OUTPUT_COUNT, _DAC, has_enu=False),
        continuous_ma=360,
        pulsed_ma=360,
        shutdown={SHUTDOWN: 1, FORCE_1P5X: 0, FORCE_2X: 0},
        triggers=(UP,),
        pump=ltc.pump(values, FORCE_1P5X, FORCE_2X),
        quick_write=QUICK_WRITE,
        timers=timers if values["use_timers"] else None,
    )


_SETTINGS = ltc.settings("1x", "1.5x", "2x")
_RESET = Pin("reset_gpio", "rst", low_ms=0.001)  # 20 ns would do
MODELS = (
    Model("ltc3220", (0x1C,), REGISTERS, FIELDS, _SETTINGS, _driver, pin=_RESET),
    Model("ltc3220-1", (0x1D,), REGISTERS, FIELDS, _SETTINGS, _driver, pin=_RESET),
)
