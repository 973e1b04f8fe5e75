"""The board file's [chips]."""

from ..chips import MODELS
from ..chips.parts import Model, Setting, Value, Wiring
from .buses import adapter_paths
from .model import MAX_DURATION_MS, ChipConfig
from .section import InvalidError, Parser, Section, as_number, line_of_text, number, one_of, whole

_BUS_FORMS = "an adapter's number, device path or name"
_GPIO_FORMS = 'a GPIO line\'s name, or a chip and offset such as "gpiochip0:17"'
_MIN_REFRESH_MS = 10


def _bus(value: object) -> str:
    found = as_number(value)
    if found is None:
        return line_of_text(_BUS_FORMS)(value)
    if found < 0 or found != int(found):
        raise InvalidError(f"must be {_BUS_FORMS}")
    return f"/dev/i2c-{int(found)}"


def _address(model: Model) -> Parser[int]:
    def parse(value: object) -> int:
        found = as_number(value)
        if found is None or found not in model.addresses:
            allowed = " or ".join(f"{address:#04x}" for address in model.addresses)
            given = f", not {found:#04x}" if isinstance(found, int) else ""
            raise InvalidError(f"must be {allowed} on the {model.name}{given}")
        return int(found)

    return parse


def _refresh_ms(value: object) -> int:
    return 0 if as_number(value) == 0 else whole(_MIN_REFRESH_MS, MAX_DURATION_MS)(value)


def _setting(section: Section, setting: Setting) -> Value:
    parse: Parser[Value] = number(*setting.span) if setting.span else one_of(setting.choices)
    value = (section.require if setting.default is None else section.get)(setting.key, parse)
    return setting.usual if value is None else value  # so that the checks of the groups go on


def _every_model_key() -> list[str]:
    keys = ["address", "budget_ma", "pulsed_budget_ma", "refresh_ms"]
    for model in MODELS.values():
        keys += [setting.key for setting in model.settings] + ([model.pin.key] if model.pin else [])
    return keys


def _read_chip(name: str, section: Section) -> ChipConfig | None:
    model_name = section.require("model", one_of(MODELS))
    bus = section.require("bus", _bus)
    if model_name is None:
        section.refuse_unknown_keys(_every_model_key())
        return None
    model = MODELS[model_name]
    address = section.get_or("address", _address(model), model.addresses[0])
    settings = {setting.key: _setting(section, setting) for setting in model.settings}
    for key, problem in model.conflicts(settings).items() if model.conflicts else ():
        section.complain(key, problem)

    driver = model.driver(settings, Wiring())
    continuous_ma, pulsed_ma = driver.continuous_ma, driver.pulsed_ma
    budget_ma = section.get_or("budget_ma", number(0.01, continuous_ma), continuous_ma)
    if driver.flash:
        pulsed_ma = section.get_or("pulsed_budget_ma", number(0.01, pulsed_ma), pulsed_ma)
    refresh_ms = section.get_or("refresh_ms", _refresh_ms, 0)
    gpio = section.get(model.pin.key, line_of_text(_GPIO_FORMS)) if model.pin else None
    section.refuse_unknown_keys()
    return ChipConfig(
        name, model, bus or "", address, settings, driver, budget_ma, pulsed_ma, refresh_ms, gpio
    )


def read_chips(board: Section, *, simulated: bool) -> dict[str, ChipConfig | None]:
    """Every chip by name. One whose model is unknown is None, so that groups do not blame it."""
    chips: dict[str, ChipConfig | None] = {}
    occupants: dict[tuple[str, int], str] = {}
    for name, section in board.children("chips"):
        chip = chips[name] = _read_chip(name, section)
        if chip is None or not chip.bus:
            continue
        if len(paths := [] if simulated else adapter_paths(chip.bus)) > 1:
            section.complain("bus", f"is ambiguous; use one of {', '.join(paths)}")
        adapter = paths[0] if len(paths) == 1 else chip.bus  # the same for each way of naming it
        occupant = occupants.setdefault((adapter, chip.address), name)
        if occupant != name:
            taken = f"chips.{occupant} is already at address {chip.address:#04x} on this bus"
            section.complain("address" if "address" in section else "bus", taken)
    return chips
