"""MP3313: three strings on one 11-bit level, with a slope, a timed flash and fault flags."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, NamedTuple

from ..history import Currents, Run
from ..limits import MS, NEVER, Output, Ratings, Wiring
from .chip import Chip, Message, hex_bytes, require_known

ID, RESET, ENABLE, DIMMING, PWM, BOOST = 0x00, 0x01, 0x10, 0x11, 0x12, 0x13
FLASH_CURRENT, AUTO_HIGH, AUTO_LOW, FLASH = 0x14, 0x15, 0x16, 0x17
LEVEL_LOW, LEVEL_HIGH, PROTECTION, FLAGS = 0x18, 0x19, 0x1E, 0x1F

DEFAULTS = {
    ID: 0x01,
    RESET: 0x00,
    ENABLE: 0x0F,
    DIMMING: 0x30,
    PWM: 0x73,
    BOOST: 0x6F,
    FLASH_CURRENT: 0x28,
    AUTO_HIGH: 0x00,
    AUTO_LOW: 0x00,
    FLASH: 0x50,
    LEVEL_LOW: 0x07,
    LEVEL_HIGH: 0xFF,
    PROTECTION: 0x43,
    FLAGS: 0x00,
}
CODE_ONLY, DUTY_ONLY, PRODUCT_THEN_RAMP, RAMP_THEN_PRODUCT, CURRENT_TIMES_DUTY = range(5)
READ_ONLY = (ID, FLAGS)
ONLY_WHILE_OFF = (DIMMING, PWM, AUTO_HIGH, AUTO_LOW)
RESERVED_BITS = {RESET: 0xFE, ENABLE: 0xF0, BOOST: 0x80, FLASH: 0x0E, LEVEL_LOW: 0xF8}
IS_RESERVED_CODE: dict[int, Callable[[int], bool]] = {
    DIMMING: lambda value: value >> 4 & 7 > CURRENT_TIMES_DUTY,
    PWM: lambda value: value >> 2 & 7 == 7,
    FLASH_CURRENT: lambda value: not 0x0A <= value & 0x7F <= 0x64,
    PROTECTION: lambda value: value >> 6 == 3 or value >> 2 & 3 == 3,
}

EN, CHANNELS, FL_EN, EXPONENTIAL, SLOPE_ENABLED, ACTIVE_HIGH = 0x01, 0x0E, 0x01, 0x80, 0x08, 0x20
FAULT_FLAGS = {
    "over-voltage": 0x01,
    "over-current": 0x02,
    "over-temperature": 0x04,
    "led-short": 0x08,
    "led-open": 0x10,
    "under-voltage": 0x20,
}
DARK_WHILE_LASTING = {"over-temperature", "under-voltage"}

TOP_CODE = 2047
FASTEST_SLOPE_NS = 125_000
FLASH_STEP_NS = 50 * MS
SHUTDOWN_DELAY_NS = 2_500_000
START_DELAY_NS = 3_500_000


class Ramp(NamedTuple):
    """Inferred: the first step is taken at once, so a ramp lasts the slope x (codes - 1)."""

    origin: int
    target: int
    start_ns: int = 0
    step_ns: int = 0  # 0: no slope
    first_steps: int = 1

    def code_at(self, now_ns: int) -> int:
        if not self.step_ns:
            return self.target
        steps = self.first_steps + (now_ns - self.start_ns) // self.step_ns
        return max(self.origin - steps, min(self.origin + steps, self.target))

    def next_step_ns(self, now_ns: int) -> int:
        if self.code_at(now_ns) == self.target:
            return NEVER
        return now_ns + self.step_ns - (now_ns - self.start_ns) % self.step_ns


def _backlight_ma(ramp_code: int, dimming: int, duty: float) -> float:
    mode = dimming >> 4 & 7
    code = ramp_code * duty if mode == RAMP_THEN_PRODUCT else ramp_code
    if not code or (mode != CODE_ONLY and not duty):
        return 0.0
    microamps = 51.1 * 1.003040572**code if dimming & EXPONENTIAL else 40.806 + 12.195 * code
    return microamps / 1000 * (duty if mode == CURRENT_TIMES_DUTY else 1)


def _on_strings(ma: float, strings: int) -> Currents:
    """`strings` is a mask in the layout of the enable register."""
    return (ma if strings & 2 else 0.0, ma if strings & 4 else 0.0, ma if strings & 8 else 0.0)


class Mp3313(Chip):
    """It powers up lit, with all three strings on."""

    addresses = (0x36, 0x37)
    ratings = Ratings((Output("1"), Output("2"), Output("3")))
    idle_pins: ClassVar = {"en": 1, "pwm": 1}
    other_readings = ("slope-waits", "latch-outlasts-en-bit", "answers-late")

    def __init__(self, now_ns: int, wiring: Wiring | None = None) -> None:
        self._registers = dict(DEFAULTS)
        self._lasting_faults: set[str] = set()
        self._shutdown_ns = NEVER  # when a low EN pin resets the chip, or did
        self._light_from_ns = 0
        super().__init__(now_ns, wiring)

    def inject_fault(self, now_ns: int, fault: str, lasting: bool = False) -> None:
        require_known("fault", fault, FAULT_FLAGS)
        self.advance(now_ns)
        if lasting:
            self._lasting_faults.add(fault)
        self._trip(fault)
        self._follow_registers()
        self._observe(by_host=False)

    def clear_fault(self, now_ns: int, fault: str) -> None:
        """Take the cause away. Its flag stays until it is read, and a latch until it is reset."""
        require_known("fault", fault, FAULT_FLAGS)
        self.advance(now_ns)
        self._lasting_faults.discard(fault)
        self._observe(by_host=False)

    def _reset(self) -> None:
        self._registers = {**DEFAULTS, ID: self._registers[ID]}
        self._pointer = ID
        self._code = TOP_CODE
        self._ramp = Ramp(TOP_CODE, TOP_CODE)
        self._flash_end_ns = NEVER
        self._latched_off = False
        self._marked_off: dict[str, int] = {}  # fault -> its string's enable bit
        self._follow_registers()

    def _preload(self, values: Mapping[int, int]) -> None:
        self._registers.update(values)
        if LEVEL_LOW in values or LEVEL_HIGH in values:
            self._latch_level()
        self._follow_registers()
        self._ramp = self._ramp._replace(origin=self._ramp.target)

    def _answers(self) -> bool:
        is_deaf = "answers-late" in self._readings and self.now_ns < self._light_from_ns + MS
        return bool(self._pins["en"]) and not is_deaf

    def _exchange(self, messages: Sequence[Message]) -> bytes:
        data = b""
        for message in messages:
            if isinstance(message, int):
                data += self._read(message)
                self._follow_registers()
                continue
            if len(message) > 2:  # the datasheet promises no auto-increment
                self._violations.add(f"long message of {len(message)} bytes", hex_bytes(message))
            if message:
                self._pointer = message[0]
            if len(message) >= 2:
                self._write(message[0], message[1])
        return data

    def _read(self, length: int) -> bytes:
        if length > 1:
            self._violations.add(f"long read of {length} bytes")
        if self._pointer not in DEFAULTS:
            self._violations.add(f"read of unknown register {self._pointer:02X}")
        value = self._registers.get(self._pointer, 0)
        if self._pointer == FLAGS and length:
            self._registers[FLAGS] = 0
        return bytes([value] * length)

    def _write(self, register: int, value: int) -> None:
        name = f"register {register:02X}"
        if register not in DEFAULTS or register in READ_ONLY:
            kind = "read-only" if register in DEFAULTS else "unknown"
            return self._violations.add(f"write to {kind} {name}")
        if value & RESERVED_BITS.get(register, 0):
            self._violations.add(f"reserved bits set in {name}", f"{value:02X}")
            value &= ~RESERVED_BITS[register]
        if register in IS_RESERVED_CODE and IS_RESERVED_CODE[register](value):
            self._violations.add(f"reserved code in {name}", f"{value:02X}")
        changes = value != self._registers[register]
        if register in ONLY_WHILE_OFF and changes and self._enabled_strings():
            self._violations.add(f"{name} changed while EN and a channel are on")
        if register == RESET and value:
            self._reset()
            self._excuse()
            return
        self._registers[register] = value
        if register == LEVEL_HIGH:
            self._latch_level()
        self._follow_registers()
        self._observe(by_host=True)

    def _latch_level(self) -> None:
        self._code = self._registers[LEVEL_HIGH] << 3 | self._registers[LEVEL_LOW] & 7

    def _pin_changed(self, pin: str) -> None:
        # Inferred: the light and the I2C port stop as EN falls; only the reset waits 2.5 ms.
        if pin == "en" and not self._pins["en"]:
            self._shutdown_ns = self.now_ns + SHUTDOWN_DELAY_NS + 1
        elif pin == "en":
            self._light_from_ns = self.now_ns + START_DELAY_NS
            if self.now_ns < self._shutdown_ns:
                self._violations.add("EN pin was low for no more than 2.5 ms")
            else:
                self._reset()
                self._excuse()
            self._shutdown_ns = NEVER
        self._follow_registers()

    def _follow_registers(self) -> None:
        if self._shut_down():
            self._latched_off &= "latch-outlasts-en-bit" in self._readings
            self._marked_off.clear()
        else:
            for fault in self._lasting_faults:
                self._trip(fault)
        # Inferred: setting FL_EN again during a flash does not restart its timer.
        if not self._flashing():
            self._flash_end_ns = NEVER
        elif self._flash_end_ns == NEVER:
            self._flash_end_ns = self.now_ns + ((self._registers[FLASH] >> 4) + 1) * FLASH_STEP_NS
        self._aim_ramp()
        self._find_open_strings()

    def _find_open_strings(self) -> None:
        """A string that the board's limits leave out is not fitted."""
        limits_ma = self._wiring.limits_ma
        fitted = CHANNELS if limits_ma is None else sum(1 << int(name) for name in limits_ma)
        if self._working_strings() & ~fitted and any(self._peaks()):
            self._trip("led-open")

    def _aim_ramp(self) -> None:
        # Inferred: a ramp starts from wherever the last one is now, with the strings on or off.
        dimming = self._registers[DIMMING]
        mode = dimming >> 4 & 7
        target = TOP_CODE if mode == DUTY_ONLY else self._code
        if mode in (DUTY_ONLY, PRODUCT_THEN_RAMP):
            target = round(target * self._duty())
        step_ns = FASTEST_SLOPE_NS << (dimming & 7) if dimming & SLOPE_ENABLED else 0
        waits = "slope-waits" in self._readings  # for its first step, and for the strings
        if waits and step_ns and not self._enabled_strings():
            target = self._ramp.code_at(self.now_ns)
        if (target, step_ns) != (self._ramp.target, self._ramp.step_ns):
            origin = self._ramp.code_at(self.now_ns)
            self._ramp = Ramp(origin, target, self.now_ns, step_ns, int(not waits))

    def _trip(self, fault: str) -> None:
        protection = self._registers[PROTECTION]
        short_mode, voltage_mode = protection >> 4 & 3, protection >> 2 & 3
        flags, marks_off, latches = FAULT_FLAGS[fault], False, False
        match fault:
            case "led-short" if short_mode == 0:
                return
            case "led-short":
                marks_off, latches = short_mode == 2, short_mode == 3
            case "led-open":
                # An open string is found by the over-voltage that it causes.
                marks_off, latches = voltage_mode == 1, voltage_mode == 2
                flags = FAULT_FLAGS["over-voltage"] | (0 if latches else flags)
            case "over-voltage":
                latches = voltage_mode == 2
            case "over-temperature":
                latches = not protection & 0x02
            case "over-current":
                latches = not protection & 0x01
        self._registers[FLAGS] |= flags
        self._registers[FLASH] &= ~FL_EN
        self._latched_off |= latches
        if marks_off and (strings := self._enabled_strings()):
            self._marked_off.setdefault(fault, strings & -strings)

    def _duty(self) -> float:
        return self._pins["pwm"] if self._registers[PWM] & ACTIVE_HIGH else 1 - self._pins["pwm"]

    def _enabled_strings(self) -> int:
        return self._registers[ENABLE] & CHANNELS if self._registers[ENABLE] & EN else 0

    def _working_strings(self) -> int:
        stopped = self._latched_off or self._lasting_faults & DARK_WHILE_LASTING
        if stopped or not self._pins["en"] or self.now_ns < self._light_from_ns:
            return 0
        return self._enabled_strings() & ~sum(set(self._marked_off.values()))

    def _flashing(self) -> bool:
        return bool(self._registers[FLASH] & FL_EN)

    def _flash_ma(self) -> float:
        return float(self._registers[FLASH_CURRENT] & 0x7F) if self._flashing() else 0.0

    def _drive(self) -> Currents:
        # Inferred: a flash lights the enabled strings, and only while EN is 1.
        code = self._ramp.code_at(self.now_ns)
        ma = self._flash_ma() or _backlight_ma(code, self._registers[DIMMING], self._duty())
        return _on_strings(ma, self._working_strings())

    def _peaks(self) -> Currents:
        code = max(self._ramp.code_at(self.now_ns), self._ramp.target)
        ma = max(self._flash_ma(), _backlight_ma(code, self._registers[DIMMING], self._duty()))
        return _on_strings(ma, self._enabled_strings())

    def _shut_down(self) -> bool:
        return not (self._registers[ENABLE] & EN and self._pins["en"])

    def _next_one_shot_ns(self) -> int:
        timers = (self._flash_end_ns, self._shutdown_ns, self._light_from_ns, NEVER)
        return min(due_ns for due_ns in timers if due_ns > self.now_ns)

    def _next_timer_ns(self) -> int:
        return min(self._next_one_shot_ns(), self._ramp.next_step_ns(self.now_ns))

    def _run_timers(self) -> None:
        if self.now_ns == self._flash_end_ns:
            self._registers[FLASH] &= ~FL_EN
            self._flash_end_ns = NEVER
        if self.now_ns == self._light_from_ns:
            self._find_open_strings()
        if self.now_ns == self._shutdown_ns:
            self._reset()

    def _skip_ahead(self, until_ns: int) -> None:
        ramp, first_ns = self._ramp, self._ramp.next_step_ns(self.now_ns)
        until_ns = min(until_ns, self._next_one_shot_ns() - 1)
        # The last step is left to the caller: judging it judges the whole monotonic run.
        steps = abs(ramp.code_at(until_ns) - ramp.code_at(self.now_ns)) - 1
        if steps <= 0:
            return
        dimming, duty, strings = self._registers[DIMMING], self._duty(), self._working_strings()

        def moment(index: int) -> tuple[int, Currents]:
            time_ns = first_ns + index * ramp.step_ns
            ma = _backlight_ma(ramp.code_at(time_ns), dimming, duty)
            return time_ns, _on_strings(ma, strings)

        if strings and not self._flashing():
            self._history.add(Run(steps, moment))
        self.now_ns = first_ns + (steps - 1) * ramp.step_ns
