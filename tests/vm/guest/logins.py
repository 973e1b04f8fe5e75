"""Real logind sessions of users who are not in the group ledd."""

import os
import pty
import re
import select
import shlex
import subprocess

from guest import run

USER = "local"
_END = re.compile(r"(.*)status=(\d+)\s", re.DOTALL)


class Login:
    """A shell under login(1): on a virtual terminal of seat0, or from a remote host."""

    def __init__(self, terminal=None, user=USER):
        run("loginctl", "enable-linger", user)  # so that its manager starts only once
        self._pty, theirs = pty.openpty()
        place = {"XDG_SEAT": "seat0", "XDG_VTNR": str(terminal)} if terminal else {}
        remote = [] if terminal else ["-h", "remote.example"]
        self._process = subprocess.Popen(
            ["setsid", "--ctty", "login", "-p", *remote, "-f", user],
            stdin=theirs,
            stdout=theirs,
            stderr=theirs,
            env={"TERM": "dumb", "LANG": "C.UTF-8", **place},
        )
        self._theirs = theirs
        self._read_until(re.compile(r"\$ $"))
        self.type("stty -echo; PS1=")
        self.session = self.type("echo $XDG_SESSION_ID")[1]

    def _read_until(self, pattern):
        text = ""
        while not (found := pattern.search(text)):
            assert select.select([self._pty], [], [], 120)[0], f"the shell is silent after {text!r}"
            text += os.read(self._pty, 4096).decode(errors="replace")
        return found

    def send(self, line):
        os.write(self._pty, f"{line}\n".encode())

    def type(self, line):
        """The exit status and the output of a line of shell."""
        self.send(f"{line}; echo status=$?")
        found = self._read_until(_END)
        return int(found[2]), found[1].strip()

    def attempt(self, *command):
        return self.type(shlex.join(map(str, command)) + " </dev/null")

    def run(self, *command):
        status, output = self.attempt(*command)
        assert status == 0, f"{command}: {output}"
        return output

    def has(self, name):
        return run("loginctl", "show-session", "--value", "-p", name, self.session) == "yes"

    def set_brightness(self, device, level):
        """As GNOME and Phosh do."""
        session = ["org.freedesktop.login1", "/org/freedesktop/login1/session/auto"]
        method = ["org.freedesktop.login1.Session", "SetBrightness", "ssu"]
        self.run("busctl", "call", *session, *method, device.parent.name, device.name, level)

    def close(self):
        run("loginctl", "kill-session", "--signal=KILL", self.session)
        self._process.wait(60)
        os.close(self._pty)
        os.close(self._theirs)
