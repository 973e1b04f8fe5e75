"""What the layers above can listen to."""

from ..callbacks import Event
from ..hardware.device import DeviceEvents
from .group import Group
from .request import Request


class Events(DeviceEvents):
    """Each comes once the devices have taken the change, but for the start of a strobe."""

    def __init__(self) -> None:
        super().__init__()
        self.board_changed: Event[()] = Event()  # groups or devices came or went
        self.group_changed: Event[Group] = Event()
        self.effect_ended: Event[Request, str] = Event()
        self.strobe_changed: Event[()] = Event()  # one is about to start, or has ended
