"""A chip's driver, in the terms of native/ledd.h."""

from collections.abc import Mapping, Sequence

from ...chips import parts
from ...chips.parts import Assignments, Driver, Field, Output, assigned
from ...config.model import ChipConfig, Led
from ...engine._native import lib
from ...engine.client import Spec
from ...engine.timeline import MS_NS


def _slot(driver: Driver, address: int) -> int:
    return list(driver.image).index(address)


def _field(driver: Driver, field: Field | None) -> tuple[int, ...]:
    return (_slot(driver, field.address), field.shift, field.width) if field else ()


def masks_and_bits(driver: Driver, assignments: Assignments) -> tuple[list[int], list[int]]:
    """For each slot, the bits that the assignments touch, and their values."""
    ones = {field: (1 << field.width) - 1 for field in assignments}
    masks, bits = (parts.image(driver.image, fields) for fields in (ones, assignments))
    return list(masks.values()), list(bits.values())


def pump_message(config: ChipConfig, settings: Assignments, codes: Mapping[int, int]) -> bytes:
    """Gives the pump its own mode back. A frame must also carry levels: these, but no torch's."""
    driver = config.driver
    assert driver.pump
    image = assigned(driver.image, settings)
    if not config.model.framed:
        address = next(iter(driver.pump.modes["auto"])).address
        return bytes([address, image[address]])
    torch = driver.flash.outputs if driver.flash else ()
    levels = {o.field: codes.get(o.channel, 0) for n, o in driver.outputs.items() if n not in torch}
    return bytes(assigned(image, levels).values())


def channel_spec(driver: Driver, output: Output, led: Led | None) -> dict[str, object]:
    """An output that no group names has the limit 0."""
    output = led.output if led else output
    return {
        "high": _field(driver, output.field),
        "low": _field(driver, output.low_field),
        "max_code": led.max_code if led else 0,
        "lit_bits": led.lit_bits if led else 0,
        "slope_ns": int(output.slope_ms * MS_NS),
        "min_step_ns": int(output.min_step_ms * MS_NS),
        "mirror": _field(driver, output.mirror_field),
    }


def _register_flags(driver: Driver, gated: Sequence[int]) -> list[int]:
    outputs = driver.outputs.values()
    readback = driver.readback
    fields = [field for output in outputs for field in (output.field, output.low_field) if field]
    addresses_by_flag = {
        lib.LEDD_LEVEL: [field.address for field in fields],
        lib.LEDD_QUICK: [output.field.address for output in outputs if output.has_timers],
        lib.LEDD_GATED: gated,
        lib.LEDD_DARK_ONLY: readback.dark_only if readback else (),
        lib.LEDD_CHECKED: readback.checked if readback else (),
        lib.LEDD_CANARY: readback.canaries if readback else (),
    }
    by_flag = addresses_by_flag.items()
    return [sum(flag for flag, where in by_flag if address in where) for address in driver.image]


def chip_spec(config: ChipConfig, leds: Sequence[Led], *, powers_off: bool = False) -> Spec:
    driver, pump = config.driver, config.driver.pump
    shutdown = {} if pump and pump.stays_on and not powers_off else driver.shutdown
    _, moving_bits = masks_and_bits(driver, pump.while_moving if pump else {})
    gated = [led.output.field.address for led in leds if led.follows_enu]
    led_by_channel = {led.output.channel: led for led in leds}
    outputs = {output.channel: output for output in driver.outputs.values()}
    trigger_masks, _ = masks_and_bits(driver, dict.fromkeys(driver.triggers, 0))
    registers = zip(
        driver.image,
        _register_flags(driver, gated),
        driver.image.values(),
        trigger_masks,
        *masks_and_bits(driver, shutdown),
        moving_bits,
        *masks_and_bits(driver, pump.modes["2x"] if pump else {}),
        strict=True,
    )
    quick, flash = driver.quick_write, driver.flash
    spec: dict[str, object] = {
        "address": config.address,
        "framed": config.model.framed,
        "register_count": len(driver.image),
        "registers": list(registers),
        "channel_count": len(outputs),
        "channels": [
            channel_spec(driver, output, led_by_channel.get(channel))
            for channel, output in sorted(outputs.items())
        ],
        "flash_slot": _slot(driver, flash.off_address) if flash else lib.LEDD_NO_SLOT,
        "quick_slot": _slot(driver, quick.address) if quick else lib.LEDD_NO_SLOT,
        "quick_mask": quick.mask if quick else 0,
        "refresh_ns": config.refresh_ms * MS_NS,
        "boost_gap_ns": int(pump.boost_gap_ms * MS_NS) if pump else 0,
    }
    if readback := driver.readback:
        spec |= {
            "readable": True,
            "id_address": readback.id_address,
            "id_value": readback.id_value,
            "fault_address": next(iter(readback.faults.values())).address,
            "poll_ns": int(readback.poll_ms * MS_NS),
            "setup_count": len(readback.set_up),
            "setup": [(_slot(driver, address), value) for address, value in readback.set_up],
        }
    return spec
