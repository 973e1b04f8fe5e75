"""The board file's [groups]."""

from ..chips.parts import ROUNDING_MA, Dac
from . import model
from .kernel_devices import check_kernel_names, read_kernel_devices
from .kernel_lights import bridged_among, leds_of
from .kernel_names import COLORS, FUNCTIONS
from .levels import lux_curve, with_levels
from .model import PRIMARIES, ChipConfig, FlashConfig, GroupConfig, KernelLightConfig, Led
from .outputs import OutputClaims
from .section import InvalidError, Section, as_number, boolean, line_of_text, number, one_of, whole

_ONLY_ON_CHIPS = {
    "max_ma": "has no milliamps; use max",
    "flash_ma": "has no milliamps, and ledd does not strobe it",
    "gpo": "has no such mode",
    "follow_enu": "has no ENU pin",
}
_SENSOR_FORMS = f'an IIO device\'s name or directory, or "{model.SENSOR_PROXY}"'
_GPO_MODES = ("current-limited", "strong-pull-down")
_DEFAULT_FLASH_MS = 500
# Datasheets round their full scales, mostly up: 28 mA for 27.84, but 13.75 for 13.77.
_FULL_SCALE_SPAN = (0.998, 1.02)


def _milliamps(value: object) -> float:
    found = as_number(value)
    if found is None or found <= 0:
        raise InvalidError("must be a number of milliamps above 0")
    return found


def _usable_limit_ma(asked_ma: float, dac: Dac, lowest_code: int, most_ma: float) -> float:
    low, high = (dac.full_scale_ma * factor for factor in _FULL_SCALE_SPAN)
    limit_ma = dac.full_scale_ma if low <= asked_ma <= high else asked_ma
    most_ma = min(most_ma, dac.full_scale_ma)
    if limit_ma >= dac.nominal_ma(1) - ROUNDING_MA:
        limit_ma = max(limit_ma, dac.milliamps(1))  # a limit of one step means code 1
    if not dac.milliamps(lowest_code) - ROUNDING_MA <= limit_ma <= most_ma + ROUNDING_MA:
        raise InvalidError(f"must be from {dac.milliamps(lowest_code):.4g} to {most_ma:.4g} mA")
    return limit_ma


class _GroupReader:
    def __init__(self, name: str, section: Section) -> None:
        self._name = name
        self._section = section
        self._gpo = section.get("gpo", one_of(_GPO_MODES))
        self._follow_enu = section.get_or("follow_enu", boolean, False)
        self._camhl_pin = section.get_or("camhl_pin", boolean, False)
        self._max_ma = section.get("max_ma", _milliamps)
        self._chips: dict[str, ChipConfig] = {}
        self._lights: list[KernelLightConfig] = []
        self._blamed: set[str] = set()

    def _complain_once(self, key: str, problem: str) -> None:
        if key not in self._blamed:
            self._blamed.add(key)
            self._section.complain(key, problem)

    def _led(self, chip: ChipConfig, name: str, primary: int | None, balance: float) -> Led:
        output = chip.driver.outputs[name]
        if not self._camhl_pin:
            output = output._replace(mirror_field=None)
        where = f"{chip.name}:{name} of the {chip.model.name}"
        if self._gpo and output.gpo_bits is None:
            self._complain_once("gpo", f"{where} cannot be a general-purpose output")
        elif self._gpo == "strong-pull-down" and not output.can_pull_down:
            self._complain_once("gpo", f'{where} can only be "current-limited"')
        elif self._gpo == "strong-pull-down":
            # A switch to ground: the resistor sets its current, and the chip supplies none.
            switch = Dac(1, ROUNDING_MA * 10)
            output = output._replace(field=output.field._replace(width=0), dac=switch)
            if self._max_ma is not None:
                self._complain_once("max_ma", "cannot limit a strong pull-down; use a resistor")
        if self._follow_enu and not output.can_follow_enu:
            self._complain_once("follow_enu", f"{where} cannot follow the ENU pin")

        limit_ma = min(output.dac.full_scale_ma, output.continuous_ma)
        try:
            if self._max_ma is not None:
                limit_ma = _usable_limit_ma(self._max_ma, output.dac, 1, output.continuous_ma)
        except InvalidError as problem:
            self._complain_once("max_ma", f"{problem} for {where}")
        lit_bits = chip.driver.enu_bits if self._follow_enu else output.lit_bits
        lit_bits = (output.gpo_bits or 0) if self._gpo else lit_bits
        max_code, enu = output.dac.code_within(limit_ma), self._follow_enu
        return Led(chip.name, name, output, limit_ma, max_code, primary, balance, lit_bits, enu)

    def _leds(self, claims: OutputClaims) -> tuple[Led, ...]:
        section = self._section
        given = [key for key in PRIMARIES if key in section]
        if "leds" in section and given:
            section.complain("leds", "cannot stand beside red, green and blue; use one form")
        elif "leds" not in section and not given:
            section.complain("leds", 'is missing; give leds = ["chip:1"], or red, green and blue')
        for key in PRIMARIES if given and "leds" not in section else ():
            if key not in given:
                section.complain(key, "is missing: an RGB group needs red, green and blue")

        leds, balances = list[Led](), [1.0] * 3
        outputs = [
            (output, primary)
            for key, primary in (("leds", None), *zip(PRIMARIES, range(3), strict=True))
            for output in claims.claim(self._name, section, key)
        ]
        self._lights = [light for light, _ in outputs if isinstance(light, KernelLightConfig)]
        if given or any(light.shape.is_rgb or not light.is_there for light in self._lights):
            balances = [section.get_or(f"{k}_balance", number(0.01, 1), 1.0) for k in PRIMARIES]
        for output, primary in outputs:
            if isinstance(output, KernelLightConfig):
                leds += leds_of(output, primary, balances)
            else:
                self._chips[output[0].name] = output[0]
                balance = 1 if primary is None else balances[primary]
                leds.append(self._led(*output, primary, balance))
        if self._lights:
            self._check_kernel_lights(leds, given[0] if given else "leds")
        return tuple(leds)

    def _check_kernel_lights(self, leds: list[Led], key: str) -> None:
        complain = self._section.complain
        if self._chips:
            complain(key, "cannot join a kernel light and a chip's output in one group")
        elif key == "leds" and len({led.primary is None for led in leds}) > 1:
            complain(key, "cannot join a multicolor LED and one of a single colour")
        for chips_key in filter(self._section.__contains__, _ONLY_ON_CHIPS):
            complain(chips_key, f"needs a chip: a kernel light {_ONLY_ON_CHIPS[chips_key]}")

    def _usual_function(self) -> str:
        if any(light.shape.is_backlight for light in self._lights):
            return "backlight"
        return "torch" if any(light.shape.is_flash for light in self._lights) else "indicator"

    def _flash(self, leds: tuple[Led, ...]) -> FlashConfig | None:
        section = self._section
        asked_ma = section.get("flash_ma", _milliamps)
        chip = next(iter(self._chips.values()), None)
        flash = chip.driver.flash if chip else None
        max_ms = section.get("flash_max_ms", whole(1, flash.max_ms if flash else 2**31))
        for key in ("flash_max_ms", "camhl_pin"):
            if key in section and "flash_ma" not in section:
                section.complain(key, "needs flash_ma")
        if asked_ma is None or chip is None:
            return None
        outputs = {led.output_name for led in leds}
        if not flash or len(self._chips) > 1 or not outputs <= set(flash.outputs):
            only = 'the "cam" output of one LTC3207 or LTC3209, or the strings of one MP3313'
            section.complain("flash_ma", f"needs a group of only {only}")
            return None
        if self._camhl_pin and not flash.has_pin:
            section.complain("camhl_pin", f"the {chip.model.name} has no CAMHL pin")
        most_ma = chip.pulsed_budget_ma / sum(led.output.led_count for led in leds)
        try:
            limit_ma = _usable_limit_ma(asked_ma, flash.dac, flash.lowest_code, most_ma)
        except InvalidError as problem:
            section.complain("flash_ma", f"{problem} on chips.{chip.name}")
            return None
        max_code = flash.dac.code_within(limit_ma)
        return FlashConfig(asked_ma, max_code, max_ms or _DEFAULT_FLASH_MS, self._camhl_pin)

    def read(self, claims: OutputClaims) -> GroupConfig | None:
        section = self._section
        leds = self._leds(claims)
        function = section.get_or("function", one_of(FUNCTIONS), self._usual_function())
        is_rgb = any(key in section for key in PRIMARIES) or any(x.primary == 0 for x in leds)
        led_color = "rgb" if is_rgb else section.get_or("led_color", one_of(COLORS), "white")
        group = GroupConfig(
            name=self._name,
            leds=leds,
            function=function,
            led_color=led_color,
            default=None,
            flash=self._flash(leds),
            gpo=self._gpo,
            stay_lit=section.get_or("stay_lit", boolean, False),
            keep_at_shutdown=section.get_or("keep_at_shutdown", boolean, False),
            restore=section.get_or(
                "restore", boolean, not (self._lights or function in model.TORCHES)
            ),
            kernel_lights=tuple(self._lights),
            light_sensor=section.get_or("light_sensor", line_of_text(_SENSOR_FORMS), ""),
            lux_curve=section.get_or("lux_curve", lux_curve, model.LUX_CURVE),
            auto_off_ms=section.get_or("auto_off_ms", whole(0, model.MAX_DURATION_MS), 0),
        )
        group = group._replace(kernel_devices=read_kernel_devices(section, group))
        if leds:
            group = with_levels(section, group)
        section.refuse_unknown_keys(["default", "min", "max"])
        return group if leds else None


def read_groups(board: Section, claims: OutputClaims) -> dict[str, GroupConfig | None]:
    """Every group by name. One with no usable LED is None."""
    sections = dict(board.children("groups"))
    groups = {name: _GroupReader(name, section).read(claims) for name, section in sections.items()}
    check_kernel_names((sections[name], group) for name, group in groups.items() if group)
    bridged = [device.name for group in groups.values() if group for device in group.kernel_devices]
    for name, group in groups.items() if bridged else ():
        if group and any(bridged_among(light, bridged) for light in group.kernel_lights):
            sections[name].complain("leds", "names a device that ledd itself shows to the kernel")
    return groups
