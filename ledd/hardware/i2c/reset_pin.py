"""A chip's reset or enable pin, if the board file names one: held high, and pulsed by Reset."""

import contextlib
import errno
import time
from collections.abc import Callable

from ...callbacks import Backoff
from ...config.model import ChipConfig
from ...engine.pins import Pin
from ...errors import Failed
from ...log import log
from ...text import quoted

_FIRST_RETRY_S = 0.05
OpenPin = Callable[[ChipConfig], Pin]


class ResetPin:
    """Holds the pin high from the moment it is taken, so that a lit chip stays lit."""

    def __init__(self, config: ChipConfig, open_pin: OpenPin, on_taken: Callable[[], None]) -> None:
        """`on_taken` is for a pin that came late: its chip may have just left reset."""
        self._on_taken = on_taken
        self._retry_timer = Backoff(self._retry, _FIRST_RETRY_S)
        self._config = config
        self._open_pin = open_pin
        self._pin: Pin | None = None

    def follow(self, config: ChipConfig) -> None:
        """Takes the pin that this board file names. The chip works without it if it can."""
        if config.gpio != self._config.gpio:
            self.close()
        self._config = config
        try:
            if config.gpio and not self._pin:
                self._pin = self._open_pin(config)
        except OSError as error:
            log.error("%s", self._failure(error))
            self._retry_timer.reset()
            if error.errno != errno.ENOSYS:
                self._retry_timer.again()

    def _retry(self) -> None:
        try:
            self._pin = self._pin or self._open_pin(self._config)
        except OSError:
            self._retry_timer.again()
        else:
            self._on_taken()
            log.info("chip %s has its pin now", self._config.name)

    def _failure(self, error: OSError) -> Failed:
        line = quoted(self._config.gpio or "")
        return Failed(f"chip {self._config.name}: cannot use pin {line}: {error.strerror}")

    def pulse(self) -> None:
        """Blocks, so that the set-up follows at once: an MP3313 lights up 3.5 ms later."""
        wiring = self._config.model.pin
        if not wiring or not self._config.gpio:
            return
        try:
            self._pin = self._pin or self._open_pin(self._config)
            self._pin.drive(high=False)
            time.sleep(wiring.low_ms / 1000)
            self._pin.drive(high=True)
        except OSError as error:
            self.close()
            self._retry_timer.again()
            raise self._failure(error) from None

    def close(self) -> None:
        self._retry_timer.reset()
        if self._pin:
            with contextlib.suppress(OSError):
                self._pin.close()
            self._pin = None
