"""A simulated chip's interface: .Mock."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .. import names
from ..bus.interface import NOT_SIGNALLED, Interface, Method, Property
from ..errors import Failed, InvalidArgs, NotSupported
from ..lights.calls.call import Call
from ..mock.client import BoardClient
from ..text import near_miss, quoted

if TYPE_CHECKING:
    from ..hardware.i2c.chip import Chip


def _asking(ask: Callable[..., Any]) -> Callable[..., Any]:
    def ask_about(chip: "Chip", *arguments: object) -> Any:
        try:
            return ask(chip.name, *arguments)
        except OSError:
            raise Failed("the simulated board has gone") from None

    return ask_about


def _acting(act: Callable[..., object]) -> Callable[..., None]:
    def run(call: Call, chip: "Chip", *arguments: object) -> None:
        _asking(act)(chip, *arguments)
        call.needs_no_write()

    return run


def mock_interface(board: BoardClient, set_lux: Callable[[float], object]) -> Interface:
    def inject_fault(call: Call, chip: "Chip", fault: str) -> None:
        if not (readback := chip.config.driver.readback):
            raise NotSupported(f"the {chip.config.model.name} reports no faults")
        if fault not in readback.faults:
            allowed = ", ".join(readback.faults) + near_miss(fault, readback.faults)
            raise InvalidArgs(f"the fault is {quoted(fault)}, but must be one of {allowed}")
        _acting(board.inject_fault)(call, chip, fault)

    return Interface(
        names.MOCK,
        properties={
            "Currents": Property("a{sd}", _asking(board.currents), NOT_SIGNALLED),
            "Violations": Property("as", _asking(board.violations), NOT_SIGNALLED),
        },
        methods={
            "InjectFault": Method({"fault": "s"}, {}, inject_fault),
            "SetPresent": Method({"present": "b"}, {}, _acting(board.set_present)),
            "PowerCycle": Method({}, {}, _acting(board.power_cycle)),
            "SetLux": Method({"lux": "d"}, {}, _acting(lambda chip, lux: set_lux(lux))),
        },
    )
