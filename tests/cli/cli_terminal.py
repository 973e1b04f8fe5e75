"""A pseudo-terminal, with as much of a screen as leddctl's drawing needs."""

import fcntl
import os
import re
import select
import struct
import subprocess
import termios
import time

_TOKEN = re.compile(r"\x1b\[([?0-9;]*)([A-Za-z])|([^\x1b])", re.S)


class Terminal:
    def __init__(self, command, env, columns=100, rows=24):
        self._master, self.slave = os.openpty()
        self.received = b""
        self.resize(columns, rows)
        env = {key: value for key, value in env.items() if value is not None}
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *command],
            env={"TERM": "xterm-256color", "LANG": "C.UTF-8", **env},
            stdin=self.slave,
            stdout=self.slave,
            stderr=self.slave,
        )

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        os.close(self._master)
        os.close(self.slave)
        try:
            self.process.wait(20)
        finally:
            self.process.kill()

    def resize(self, columns, rows):
        self.rows = rows
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("4H", rows, columns, 0, 0))

    def type(self, keys):
        os.write(self._master, keys.encode())

    @property
    def output(self):
        return self.received.decode(errors="ignore")

    def _read(self, timeout_s):
        is_ready = select.select([self._master], [], [], timeout_s)[0]
        self.received += os.read(self._master, 65536) if is_ready else b""
        return is_ready

    def wait_until(self, condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, f"timed out with {self.output[-3000:]!r}"
            self._read(0.02)

    def shows(self, pattern):
        self.wait_until(lambda: re.search(pattern, "\n".join(self.lines())))

    def finish(self):
        self.wait_until(lambda: self.process.poll() is not None and not self._read(0))
        return self.process.returncode

    def cells(self):
        """For each row, (character, the parameters of its style). Nothing wraps or is cut."""
        screen, row, style = {}, 0, ""
        for parameters, action, char in _TOKEN.findall(self.output):
            if action == "H":
                row = int(parameters) - 1
                screen[row] = []
            elif action == "m":
                style = parameters
            elif char:
                screen.setdefault(row, []).append((char, style))
        return [screen.get(row, []) for row in range(self.rows)]

    def lines(self):
        return ["".join(char for char, _ in row) for row in self.cells()]
