"""LTC3207 and LTC3207-1: twelve outputs of 27.5 mA and a camera output. Write-only."""

from collections.abc import Mapping

from . import ltc, parts
from .parts import Driver, Field, Flash, Model, Output, Setting, Value, Wiring, choices, linear

_OUTPUT_COUNT = 12
REGISTERS = {
    0x00: "COMMAND",
    **ltc.universal_registers(_OUTPUT_COUNT),
    0x0D: "CAM",
    0x0E: "ENU",
    0x0F: "G/B/ENU",
}
FIELDS = (
    CAMHL := Field("CAMHL", 0x00, 7),
    FORCE_2X := Field("Force2x", 0x00, 3),
    FORCE_1P5X := Field("Force1p5", 0x00, 2),
    QUICK_WRITE := Field("QuickWrite", 0x00, 1),
    UP := Field("UP", 0x00, 0),
    *ltc.universal_fields(_OUTPUT_COUNT),
    CAM_HIGH := Field("high", 0x0D, 4, 4),
    CAM_LOW := Field("low", 0x0D, 0, 4),
    ENU_1_TO_8 := Field("ENU1-8", 0x0E, 0, 8),
    BLINK_RATE := Field("Blink", 0x0F, 6, 2),
    RAMP_TIME := Field("Gradation", 0x0F, 4, 2),
    ENU_9_TO_12 := Field("ENU9-12", 0x0F, 0, 4),
)
_ABOUT_ENU = "LEDs that follow ENU ramp on its edges in this time"
_SETTINGS = (
    *ltc.settings("1x", "1.5x", "2x"),
    Setting("enu_ramp_ms", 0, _ABOUT_ENU, choices(0, *ltc.RAMP_TIMES_MS), field=RAMP_TIME),
)
_CAMERA = linear(15, 425.0)


def _driver(values: Mapping[str, Value], wiring: Wiring) -> Driver:
    followers = sum(1 << int(name) - 1 for name in wiring.follows_enu)
    enu = {ENU_1_TO_8: followers & 0xFF, ENU_9_TO_12: followers >> 8}
    timers = ltc.timers(BLINK_RATE, RAMP_TIME, UP, max_periods_ms=(450, 900, 1800))
    pin_ramps = bool(values["enu_ramp_ms"])
    image = parts.image(REGISTERS, parts.chosen(_SETTINGS, values) | enu)
    if pin_ramps:
        timers = timers._replace(ramp_times=())
        # Also while they are dark, or each blink would pass the counter from ENU to UP and back.
        image |= {int(name): ltc.RAMP_BITS for name in wiring.follows_enu - wiring.gpo}
    outputs = ltc.universal_outputs(_OUTPUT_COUNT, linear(63, 27.5), has_enu=True)
    outputs["cam"] = Output(len(outputs), CAM_LOW, _CAMERA, 300, mirror_field=CAM_HIGH)
    return Driver(
        image=image,
        outputs=outputs,
        continuous_ma=350,
        pulsed_ma=600,
        shutdown={FORCE_1P5X: 0, FORCE_2X: 0},
        triggers=(UP, CAMHL),
        pump=ltc.pump(values, FORCE_1P5X, FORCE_2X),
        quick_write=QUICK_WRITE,
        timers=timers if values["use_timers"] else None,
        enu_bits=ltc.RAMP_BITS if pin_ramps else 0,
        flash=Flash(
            outputs=("cam",),
            dac=_CAMERA,
            lowest_code=1,
            current_field=CAM_HIGH,
            fire_field=CAMHL,
            max_ms=2000,  # the chip's safety timer
            off_address=CAM_HIGH.address,
            off_messages=(bytes([CAM_HIGH.address, 0]), bytes([CAMHL.address, 0])),
            has_pin=True,
        ),
    )


def _conflicts(values: Mapping[str, Value]) -> dict[str, str]:
    needs_timer = values["enu_ramp_ms"] and not values["use_timers"]
    return {"enu_ramp_ms": "needs use_timers = true"} if needs_timer else {}


MODELS = (
    Model("ltc3207", (0x1B,), REGISTERS, FIELDS, _SETTINGS, _driver, conflicts=_conflicts),
    Model("ltc3207-1", (0x1A,), REGISTERS, FIELDS, _SETTINGS, _driver, conflicts=_conflicts),
)
