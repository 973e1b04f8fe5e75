"""What a group is asked for, as values: its own setting, and the layers that requests lay on it."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ..callbacks import Timer
from ..caller import AMBIENT, Caller
from ..colors import WHITE, Color
from ..config.scale import Brightness
from ..effects.options import Options
from ..effects.playback import Playback
from ..effects.shapes import Effect


class Request:
    """What an id stands for. It ends exactly once, and only the arbiter or its strobe ends it."""

    def __init__(
        self, id: int, caller: Caller, kind: str, options: Options, source: str, timer: Timer
    ):
        self.id, self.caller, self.kind, self.options = id, caller, kind, options
        self.source = source  # the name of the group that was called; empty for the manager
        self.is_answered = False  # with its id
        self.unannounced_reason = ""  # why it ended, if that was before its caller had the id
        self.timer = timer  # for its next arrival or end

    def is_of_user(self, caller: Caller) -> bool:
        return caller.uid == self.caller.uid

    def may_be_of_user(self, caller: Caller) -> bool:
        """One whose sender left before the bus could name it may be anyone's."""
        return self.caller.uid in (caller.uid, None)

    def may_be_stopped_by(self, caller: Caller) -> bool:
        return caller.uid == 0 or self.may_be_of_user(caller)


class Layer(Playback):
    """A request's effect on one group. Its clock runs on while a higher priority covers it.

    A fade-out is a layer too. It has outlived its request, and leads to whatever lies beneath."""

    def __init__(
        self, request: Request, effect: Effect, color: Color | None, now_ns: int, options: Options
    ) -> None:
        super().__init__(effect, options, now_ns)
        self.request = request
        self.color = color  # None follows the group's
        self.has_yielded = False  # to a level that another program set, for as long as that stands
        self.is_fade_out = options is not request.options


class Setting(NamedTuple):
    """All that a group is asked for."""

    level: int
    percent: float
    color: Color = WHITE
    enabled: bool = True
    layers: tuple[Layer, ...] = ()  # the winner first
    last_lit: Brightness | None = None  # while the level is 0
    serial: int = 0  # of the call that set the level or the colour; 0 if none did
    setter: str = ""  # that call's caller

    @property
    def brightness(self) -> Brightness:
        return Brightness(self.level, self.percent)

    def at(self, brightness: Brightness, serial: int, setter: str = "") -> "Setting":
        """With another level, which replaces an effect at priority 0."""
        level, percent = brightness
        last_lit = None if level else self.brightness if self.level else self.last_lit
        layers = self.layers and tuple(layer for layer in self.layers if layer.options.priority)
        return Setting(level, percent, self.color, self.enabled, layers, last_lit, serial, setter)

    def displaces(self, layer: Layer) -> bool:
        """Whether it has made way for another program's level. An "off" does not bring it back."""
        return layer.has_yielded and (not (self.serial and self.level) or self.setter == AMBIENT)

    def only(self, keeps: Callable[[Layer], object]) -> "Setting":
        return self._replace(layers=tuple(filter(keeps, self.layers)))

    def without(self, layers: Collection[Layer]) -> "Setting":
        return self.only(lambda layer: layer not in layers)

    def up_to(self, priority: int) -> "Setting":
        return self.only(lambda layer: layer.options.priority <= priority)

    def tagged(self, tag: str, caller: Caller) -> list[Layer]:
        layers = self.layers if tag else ()
        return [x for x in layers if x.options.tag == tag and x.request.may_be_of_user(caller)]

    def with_layer(self, new: Layer) -> "Setting":
        """It replaces its user's layer with the same tag and, at priority 0, the one before."""
        tagged = self.tagged(new.options.tag, new.request.caller)
        stays = self.only(lambda layer: layer.options.priority or new.options.priority)
        others = stays.without(tagged).layers
        above = sum(other.options.priority > new.options.priority for other in others)
        return self._replace(layers=(*others[:above], new, *others[above:]))


Edit = Callable[[Setting], Setting]
