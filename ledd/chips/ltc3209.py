"""LTC3209-1 and LTC3209-2: main, camera and auxiliary LEDs. Write-only, in three-byte frames."""

from collections.abc import Mapping
from functools import partial

from . import ltc, parts
from .parts import Driver, Field, Flash, Model, Output, Setting, Value, Wiring, choices, linear

# The chip has no sub-addresses: these are places in its frame.
REGISTERS = {0: "REGA", 1: "REGB", 2: "REGC"}
FIELDS = (
    MAIN := Field("MAIN", 0, 0, 8),
    CAM_HIGH := Field("high", 1, 4, 4),
    CAM_LOW := Field("low", 1, 0, 4),
    FORCE_2X := Field("Force2x", 2, 7),
    FORCE_1P5X := Field("Force1p5", 2, 6),
    Field("Dth", 2, 4, 2),  # test mode: always 0
    SELECT_HIGH := Field("Scamhilo", 2, 3),
    DROP_2MS := Field("Drop2ms", 2, 2),
    AUX := Field("DAUX", 2, 0, 2),
)
_SETTINGS = (
    Setting("rref_kohm", 24.3, "the resistor that sets every full scale", span=(20, 30)),
    *ltc.settings("1.5x", "2x"),
    Setting("dropout_ms", 2, "the delay before the pump steps up", choices(150, 2), field=DROP_2MS),
)
_REFERENCE_VOLTS = 1.23
_CONTINUOUS_MA = 300


def _driver(main_leds: int, cam_leds: int, values: Mapping[str, Value], wiring: Wiring) -> Driver:
    reference_ma = _REFERENCE_VOLTS / float(values["rref_kohm"])
    camera, camera_ma = linear(15, reference_ma * 7900 / cam_leds), _CONTINUOUS_MA / cam_leds
    pump = ltc.pump(values, FORCE_1P5X, FORCE_2X, has_1x=False)
    return Driver(
        image=parts.image(REGISTERS, parts.chosen(_SETTINGS, values)),
        outputs={
            "main": Output(0, MAIN, linear(255, reference_ma * 550), 31, main_leds),
            "cam": Output(1, CAM_LOW, camera, camera_ma, cam_leds, mirror_field=CAM_HIGH),
            "aux": Output(2, AUX, linear(3, reference_ma * 272), 30, gpo_bits=0),
        },
        continuous_ma=_CONTINUOUS_MA,
        pulsed_ma=600,
        shutdown={FORCE_1P5X: 0, FORCE_2X: 0, DROP_2MS: 0},
        # Two dropout delays of 2 ms lead to 2x. Those of 150 ms would outlast a step or a strobe.
        pump=pump._replace(boost_gap_ms=15, while_moving={DROP_2MS: 1}),
        flash=Flash(
            outputs=("cam",),
            dac=camera,
            lowest_code=1,
            current_field=CAM_HIGH,
            fire_field=SELECT_HIGH,
            max_ms=9000,  # the pulsed rating holds for less than 10 s
            off_address=CAM_HIGH.address,
            off_messages=(bytes(3),),
            has_pin=True,
        ),
    )


MODELS = (
    Model("ltc3209-1", (0x1B,), REGISTERS, FIELDS, _SETTINGS, partial(_driver, 6, 1), framed=True),
    Model("ltc3209-2", (0x1B,), REGISTERS, FIELDS, _SETTINGS, partial(_driver, 5, 2), framed=True),
)
