"""A /sys/class with the semantics of the kernel's LED and backlight classes.

Reads go to plain files. fake_sysfs.c hands each of ledd's writes to `Light.store`."""

import errno
import shutil
import socket
import threading
import time
from pathlib import Path

# Each trigger's files, as they are when it has just been selected.
TRIGGERS = {
    "none": {},
    "timer": {"delay_on": "500", "delay_off": "500"},
    "heartbeat": {"invert": "0"},
    "default-on": {},
    "netdev": {"device_name": "", "link": "0"},
    "pattern": {"pattern": "", "repeat": "-1"},
}


class Light:
    def __init__(self, path, max_brightness, brightness=0, trigger="none", **files):
        self.path, self.top = path, max_brightness
        self.is_backlight = path.parent.name == "backlight"
        self.trigger = "none"
        self.writes = []  # ledd's: (ns, file, text)
        self.error = 0  # of each write
        self.gate = threading.Event()  # a write waits while this is clear
        self.gate.set()
        self.delay_s = 0
        path.mkdir(parents=True)
        if "multi_index" in files:
            files.setdefault("multi_intensity", " ".join("0" for _ in files["multi_index"].split()))
        for name, value in {"max_brightness": max_brightness, **files}.items():
            (path / name).parent.mkdir(exist_ok=True)
            self._put(name, value)
        if not self.is_backlight:
            self._select(trigger)
        self._set_level(brightness)

    def _put(self, name, value):
        """In one write of one size, so that a reader never sees a part of it."""
        with open(self.path / name, "r+" if (self.path / name).exists() else "w") as file:
            file.write(f"{value}\n".ljust(128))

    def _set_level(self, level):
        for name in ["brightness"] + ["actual_brightness"] * self.is_backlight:
            self._put(name, level)

    def _select(self, trigger):
        for name in TRIGGERS[self.trigger]:
            (self.path / name).unlink()
        if self.trigger != "none" or trigger == "default-on":
            self._set_level(self.top * (trigger == "default-on"))
        for name, value in TRIGGERS[trigger].items():
            self._put(name, value)
        self.trigger = trigger
        self._put("trigger", " ".join(f"[{t}]" if t == trigger else t for t in TRIGGERS))

    def store(self, name, text):
        """What anyone's write does. Returns an errno."""
        if name == "trigger" and text in TRIGGERS:
            self._select(text)
        elif name == "brightness" and text.isdigit():
            if self.is_backlight and int(text) > self.top:
                return errno.EINVAL
            if text == "0" and self.trigger != "none":
                self._select("none")
            self._set_level(min(int(text), self.top))
        elif (
            name == "multi_intensity" and len(text.split()) == len(self["multi_index"].split())
        ) or name in TRIGGERS[self.trigger]:
            self._put(name, text)
        else:
            return errno.EINVAL
        return 0

    def __getitem__(self, name):
        return (self.path / name).read_text().strip()

    def __setitem__(self, name, value):
        """A write by another program."""
        assert self.store(name, str(value)) == 0

    @property
    def level(self):
        return int(self["brightness"])

    @property
    def color(self):
        """Red, green and blue, as the kernel works them out."""
        parts = dict(zip(self["multi_index"].split(), self["multi_intensity"].split(), strict=True))
        return [round(self.level * int(parts[c]) / self.top) for c in ("red", "green", "blue")]

    def levels_written(self):
        return [int(text) for _, name, text in self.writes if name == "brightness"]


class KernelTree:
    def __init__(self, directory, library):
        self.root = Path(directory, "class")
        self.root.mkdir()
        self.env = {"LD_PRELOAD": library, "FAKE_SYSFS": str(self.root)}
        self.lights = {}
        self._server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._server.bind(f"{self.root}.socket")
        self._server.listen(64)
        threading.Thread(target=self._accept, daemon=True).start()

    def add(self, name, max_brightness=255, **state):
        """`name` is such as leds/ACT, or backlight/intel_backlight."""
        light = Light(self.root / name, max_brightness, **state)
        self.lights[str(light.path)] = light
        return light

    def unplug(self, light):
        # Kept, so that a successor's directory has another inode, as it has in sysfs.
        shutil.rmtree(light.path.rename(self.root.parent / f"gone-{time.monotonic_ns()}"))
        (self.root.parent / f"spacer-{time.monotonic_ns()}").mkdir()
        del self.lights[str(light.path)]

    def _accept(self):
        while True:
            try:
                link, _ = self._server.accept()
            except OSError:
                return
            threading.Thread(target=self._serve, args=[link], daemon=True).start()

    def _serve(self, link):
        with link:
            path, _, text = link.recv(8192).decode().partition("\0")
            directory, _, name = path.rpartition("/")
            error = errno.ENODEV
            if light := self.lights.get(directory):
                light.writes.append((time.monotonic_ns(), name, text.strip()))
                light.gate.wait(60)
                time.sleep(light.delay_s)
                try:
                    error = light.error or light.store(name, text.strip())
                except FileNotFoundError:
                    error = errno.ENODEV
            try:
                link.send(bytes([error]))
            except BrokenPipeError:
                return

    def close(self):
        for light in self.lights.values():
            light.gate.set()
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()


def timer_led(tree):
    led = tree.add("leds/a", trigger="timer", brightness=80)
    led["delay_on"], led["delay_off"] = 70, 930
    return led
