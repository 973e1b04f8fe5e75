"""A chip's interface: .Chip."""

from .. import names
from ..bus.interface import CONSTANT, NOT_SIGNALLED, Interface, Method, Property
from ..hardware.i2c.chip import Chip
from ..lights.calls.call import Call


def _clear_faults(call: Call, chip: Chip) -> None:
    chip.clear_faults()
    call.needs_no_write()


def _set_pump_mode(call: Call, chip: Chip, mode: str) -> None:
    chip.set_pump_mode(mode, call.done)


CHIP = Interface(
    names.CHIP,
    properties={
        "Name": Property("s", lambda c: c.name, CONSTANT),
        "Model": Property("s", lambda c: c.config.model.name, CONSTANT),
        "Bus": Property("s", lambda c: c.config.bus),
        "Address": Property("y", lambda c: c.config.address, CONSTANT),
        "Online": Property("b", lambda c: c.online),
        "Faults": Property("as", lambda c: list(c.faults.names)),
        "LatchedOff": Property("b", lambda c: c.is_latched),
        "PumpMode": Property("s", lambda c: c.pump_mode),
        "BudgetMilliamps": Property("d", lambda c: float(c.config.budget_ma)),
        "Registers": Property("a{yy}", Chip.registers, NOT_SIGNALLED),
        "Milliamps": Property("d", Chip.milliamps, NOT_SIGNALLED),
        "Writes": Property("t", lambda c: c.status().writes, NOT_SIGNALLED),
        "Errors": Property("t", lambda c: c.status().errors, NOT_SIGNALLED),
    },
    methods={
        "SetPumpMode": Method({"mode": "s"}, {}, _set_pump_mode, root_only=True),
        "Reset": Method({}, {}, lambda call, chip: chip.reset(call.done), root_only=True),
        "ClearFaults": Method({}, {}, _clear_faults),
    },
    signals={"Fault": {"fault": "s"}},
)
