"""MP3313: a boost converter for three strings with one 11-bit level. It can be read."""

from collections.abc import Mapping

from . import parts
from .parts import Dac, Driver, Field, Flash, Output, Readback, Setting, Value, Wiring, choices

REGISTERS = {
    0x00: "chip ID",
    0x01: "software reset",
    0x10: "enable",
    0x11: "brightness control",
    0x12: "PWM control",
    0x13: "boost control",
    0x14: "flash current",
    0x15: "auto frequency high",
    0x16: "auto frequency low",
    0x17: "flash control",
    0x18: "brightness LSB",
    0x19: "brightness MSB",
    0x1E: "fault control",
    0x1F: "fault flags",
}
FIELDS = (
    DEV_ID := Field("DEV_ID", 0x00, 4, 4),
    REV_ID := Field("REV_ID", 0x00, 0, 4),
    Field("SRST", 0x01, 0),  # never used: it lights the panel fully, at 38 V
    CHANNELS := Field("CHEN", 0x10, 1, 3),
    EN := Field("EN", 0x10, 0),
    MAPMD := Field("MAPMD", 0x11, 7),
    BRTMD := Field("BRTMD", 0x11, 4, 3),
    SLPEN := Field("SLPEN", 0x11, 3),
    TSLP := Field("TSLP", 0x11, 0, 3),
    PWMSR := Field("PWMSR", 0x12, 6, 2),
    PWM_P := Field("PWM_P", 0x12, 5),
    HYS := Field("HYS", 0x12, 2, 3),
    FILTER := Field("FILTER", 0x12, 0, 2),
    FS_SHFT := Field("FS_SHFT", 0x13, 6),
    FS := Field("FS", 0x13, 5),
    L_MIN := Field("L_MIN", 0x13, 4),
    OVP := Field("OVP", 0x13, 2, 2),
    CL := Field("CL", 0x13, 0, 2),
    FL_CL := Field("FL_CL", 0x14, 7),
    IFL := Field("IFL", 0x14, 0, 7),
    FS_AUTOH := Field("FS_AUTOH", 0x15, 0, 8),
    FS_AUTOL := Field("FS_AUTOL", 0x16, 0, 8),
    FL_T := Field("FL_T", 0x17, 4, 4),
    FL_EN := Field("FL_EN", 0x17, 0),
    BRT_LOW := Field("BRT2:0", 0x18, 0, 3),
    BRT_HIGH := Field("BRT10:3", 0x19, 0, 8),
    S_TH := Field("S_TH", 0x1E, 6, 2),
    SLP_MD := Field("SLP_MD", 0x1E, 4, 2),
    OVP_MD := Field("OVP_MD", 0x1E, 2, 2),
    OTP_SD := Field("OTP_SD", 0x1E, 1),
    OCP_SD := Field("OCP_SD", 0x1E, 0),
    FT_UVP := Field("FT_UVP", 0x1F, 5),
    FT_OLP := Field("FT_OLP", 0x1F, 4),
    FT_SLP := Field("FT_SLP", 0x1F, 3),
    FT_OTP := Field("FT_OTP", 0x1F, 2),
    FT_OCP := Field("FT_OCP", 0x1F, 1),
    FT_OVP := Field("FT_OVP", 0x1F, 0),
)
# Protection and modes go out before the strings are switched on, and 18 before 19.
_WRITE_ORDER = (0x11, 0x12, 0x13, 0x14, 0x15, 0x16, 0x1E, 0x10, 0x17, 0x18, 0x19)
_POWER_ON = {0x11: 0x30, 0x13: 0x6F, 0x1E: 0x43, 0x12: 0x73}
_SLOPES_MS = (0.125, 0.25, 0.5, 1, 2, 4, 8, 16)
_LOWEST_FLASH_MA = 10
_DACS = {
    "linear": Dac(2047, step_ma=0.012195, base_ma=0.040806),
    "exponential": Dac(2047, step_ma=0, base_ma=0.0511, ratio=1.003040572),
}
_FAULTS = {
    "over-voltage": FT_OVP,
    "over-current": FT_OCP,
    "over-temperature": FT_OTP,
    "led-short": FT_SLP,
    "led-open": FT_OLP,
    "under-voltage": FT_UVP,
}
_FAULTS_BY_ACTION_KEY = {
    "on_short": ("led-short",),
    "on_open": ("over-voltage", "led-open"),
    "on_over_temperature": ("over-temperature",),
    "on_over_current": ("over-current",),
}


def _pick(key: str, field: Field, default: Value | None, about: str, *values: Value) -> Setting:
    return Setting(key, default, about, choices(*values), field=field)


_DIMMING = ("register", "pwm", "multiply-then-ramp", "ramp-then-multiply", "multiply-current")
_ACTIONS = ("report", "disable-string", "latch-off")
_SETTINGS = (
    _pick("ovp_volts", OVP, None, "above the strings, below the capacitor", 17, 23, 30, 38),
    _pick("mapping", MAPMD, "exponential", "from code to current", "linear", "exponential"),
    _pick("dimming", BRTMD, "register", "how the PWM pin takes part", *_DIMMING),
    Setting("slope_ms", 0.125, "the chip's time for each code; 0 is off", choices(0, *_SLOPES_MS)),
    _pick("pwm_sample_mhz", PWMSR, 4, "the PWM pin's sample rate", 0.8, 4, 24),
    _pick("pwm_polarity", PWM_P, "active-high", "of the PWM pin", "active-low", "active-high"),
    _pick("pwm_hysteresis_clocks", HYS, 4, "against jitter on the PWM pin", *range(7)),
    _pick("pwm_filter_ns", FILTER, 240, "against glitches on the PWM pin", 0, 80, 160, 240),
    _pick("switching_khz", FS, 1000, "the boost frequency", 500, 1000),
    _pick("switching_shift_percent", FS_SHFT, 0, "moves the boost frequency", -12, 0),
    Setting("auto_500khz_above_ma", 0, "250 kHz below this; 0 is off", span=(0, 25)),
    Setting("auto_1mhz_above_ma", 0, "500 kHz below this; 0 is off", span=(0, 25)),
    _pick("inductor_uh", L_MIN, 4.7, "the least inductance", 4.7, 10),
    _pick("current_limit_amps", CL, 1.5, "the inductor's peak", 0.75, 1, 1.25, 1.5),
    _pick("flash_current_limit_amps", FL_CL, 2.5, "the inductor's peak in a flash", 2.5, 3),
    _pick("short_volts", S_TH, 3, "a string is shorted above this", 2, 3, 5),
    _pick("on_short", SLP_MD, "report", "for a shorted string", "ignore", *_ACTIONS),
    _pick("on_open", OVP_MD, "report", "for an open string or over-voltage", *_ACTIONS),
    _pick("on_over_temperature", OTP_SD, "recover", "when too hot", "latch-off", "recover"),
    _pick("on_over_current", OCP_SD, "recover", "at the current limit", "latch-off", "recover"),
    Setting("fault_poll_ms", 1000, "between reads of the faults, while lit", span=(10, 3_600_000)),
    parts.USE_TIMERS,
)


def _conflicts(values: Mapping[str, Value]) -> dict[str, str]:
    if float(values["auto_500khz_above_ma"]) > float(values["auto_1mhz_above_ma"]):
        return {"auto_500khz_above_ma": "must not be above auto_1mhz_above_ma"}
    return {}


def _threshold(dac: Dac, milliamps: Value) -> int:
    """The chip compares with the code's upper eight bits, and takes 0 as off."""
    return max(dac.nearest_code(float(milliamps)) >> BRT_LOW.width, 1) if milliamps else 0


def _slope_ms(values: Mapping[str, Value]) -> float:
    return float(values["slope_ms"]) if values["use_timers"] else 0


def _output(dac: Dac, values: Mapping[str, Value]) -> Output:
    if values["dimming"] == "pwm":
        # The light ignores the code, so all that is left to us is a switch. The automatic
        # frequency still goes by the code, and must suit the full scale that the pin may ask for.
        switch, lit_bits = Dac(1, dac.full_scale_ma), 0xFF * bool(values["auto_1mhz_above_ma"])
        return Output(0, BRT_HIGH._replace(width=0), switch, dac.full_scale_ma, lit_bits=lit_bits)
    slope_ms = _slope_ms(values)
    return Output(0, BRT_HIGH, dac, dac.full_scale_ma, 1, BRT_LOW, slope_ms, min_step_ms=4)


def _set_up(image: Mapping[int, int], values: Mapping[str, Value]) -> tuple[tuple[int, int], ...]:
    """The level goes to its start with the slope off, or the strings would come on mid-ramp."""
    writes = (0x10, 0), (0x17, 0), (0x11, 0), (0x18, 0), (0x19, 0)
    if values["dimming"] != "pwm":
        return writes
    # Here the start is the pin's duty, and the slope would take up to 33 s to get there.
    return *writes, (0x12, image[0x12]), (0x11, image[0x11] & ~SLPEN.place(1))


def _faults_that(action: str, values: Mapping[str, Value]) -> frozenset[str]:
    by_key = _FAULTS_BY_ACTION_KEY.items()
    return frozenset(fault for key, faults in by_key if values[key] == action for fault in faults)


def _readback(image: Mapping[int, int], values: Mapping[str, Value]) -> Readback:
    changed = [address for address, value in _POWER_ON.items() if image[address] != value]
    return Readback(
        id_address=DEV_ID.address,
        id_value=DEV_ID.place(0) | REV_ID.place(1),
        faults=_FAULTS,
        latching_faults=_faults_that("latch-off", values),
        disabling_faults=_faults_that("disable-string", values),
        poll_ms=float(values["fault_poll_ms"]),
        set_up=_set_up(image, values),
        dark_only=(0x11, 0x12, 0x15, 0x16),
        checked=(0x10, 0x11, 0x12, 0x13, 0x15, 0x16),
        canaries=tuple(changed[:1]) or (0x10, 0x18, 0x19),
    )


def _driver(values: Mapping[str, Value], wiring: Wiring) -> Driver:
    dac = _DACS[str(values["mapping"])]
    slope_ms = _slope_ms(values)
    fields = parts.chosen(_SETTINGS, values) | {
        EN: 1,
        CHANNELS: sum(1 << int(name) - 1 for name in wiring.used),
        SLPEN: int(bool(slope_ms)),
        TSLP: _SLOPES_MS.index(slope_ms) if slope_ms else 0,
        IFL: _LOWEST_FLASH_MA,
        FS_AUTOH: _threshold(dac, values["auto_1mhz_above_ma"]),
        FS_AUTOL: _threshold(dac, values["auto_500khz_above_ma"]),
    }
    image = parts.image(_WRITE_ORDER, fields)
    strings = ("1", "2", "3")
    return Driver(
        image=image,
        outputs=dict.fromkeys(strings, _output(dac, values)),
        continuous_ma=len(strings) * dac.full_scale_ma,
        pulsed_ma=len(strings) * 100,
        shutdown={EN: 0, CHANNELS: 0},
        triggers=(Field("flash control", FL_EN.address, 0, 8),),
        flash=Flash(
            outputs=strings,
            dac=Dac(100, step_ma=1),
            lowest_code=_LOWEST_FLASH_MA,
            current_field=IFL,
            fire_field=FL_EN,
            max_ms=800,
            off_address=FL_EN.address,
            off_messages=(bytes([FL_EN.address, 0]),),
            timer_field=FL_T,
            timer_step_ms=50,
        ),
        readback=_readback(image, values),
    )


_ENABLE = parts.Pin("enable_gpio", "en", low_ms=3)  # it shuts down after 2.5 ms
_PARTS = REGISTERS, FIELDS, _SETTINGS, _driver
MODELS = (parts.Model("mp3313", (0x36, 0x37), *_PARTS, pin=_ENABLE, conflicts=_conflicts),)
