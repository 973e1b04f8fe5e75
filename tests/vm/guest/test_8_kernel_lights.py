"""The confined service on the kernel's own lights, with the board file that --detect writes.

The rules of brightnessctl and feedbackd are installed, and take the files that they want.
"""

import itertools
import re
from pathlib import Path

import pytest
from guest import (
    BOARD_FILE,
    UPOWER,
    Trace,
    attempt,
    call,
    detect_and_start,
    get,
    journal,
    kernel_level,
    kill_and_await_restart,
    level,
    main_pid,
    run,
    set_level,
    signals,
    wait_for,
    wake_ups,
)
from lights import (
    ACT,
    KEYBOARD,
    SIM_PANEL,
    STATUS,
    board_lights,
    gamepad,
    notifier,
    pin,
    plug_panel,
    read,
    trigger,
)

HOUR_MS = 3_600_000


@pytest.fixture(scope="module", autouse=True)
def detected():
    original = BOARD_FILE.read_text()
    run("systemctl", "stop", "ledd")
    with board_lights():
        devices = notifier(), gamepad()
        detect_and_start()
        for device in devices:
            device.unplug()
        yield
        run("systemctl", "stop", "ledd")
    BOARD_FILE.write_text(original)
    run("systemctl", "start", "ledd")


@pytest.fixture(autouse=True)
def no_effects():
    run("systemctl", "reset-failed", "ledd")  # which forgets how often it was started
    yield
    call("", "Manager", "Stop", "u", 0)


@pytest.fixture
def plug():
    devices = []
    yield lambda kind: devices.append(kind()) or devices[-1]
    for device in devices:
        device.unplug()


def effect(group, method, *arguments, priority=1):
    call(f"group/{group}", "Group", method, "uua{sv}", *arguments, 1, "priority", "y", priority)


def stop(group):
    call(f"group/{group}", "Group", "Stop", "u", 0)


def select(light, name, **settings):
    for file, text in {"trigger": name, **settings}.items():
        (light / file).write_text(str(text))
    run("udevadm", "settle")


def shows(light, name, **settings):
    try:
        return trigger(light) == name and settings == {key: read(light, key) for key in settings}
    except OSError:  # the trigger has just gone
        return False


def panel_writes(trace):
    return [(time_s, int(text)) for time_s, text in trace.events("sim_panel_write", r"(\d+)")]


def test_detect_finds_each_light_and_ledd_writes_to_none():
    groups = set(re.findall(r"^\[groups\.(.*)\]", BOARD_FILE.read_text(), re.M))
    assert groups == {"display", "act", "keyboard", "status", "indicator", "dream-cheeky0"}
    assert "capslock is left alone" in BOARD_FILE.read_text()
    trace = Trace()
    run("systemctl", "restart", "ledd")
    assert level("display") == kernel_level(SIM_PANEL) > 0
    assert (panel_writes(trace), trace.pin_changes()) == ([], [])


def test_it_drives_lights_whose_files_other_rules_have_taken():
    for group, light, owner in ("act", ACT, "input"), ("keyboard", KEYBOARD, "input"):
        assert ((light / "brightness").owner(), (light / "brightness").group()) == ("root", owner)
        for value in 1, 0:
            set_level(group, value)
            wait_for(lambda: pin(light) == value, "the pin")  # noqa: B023
    assert (SIM_PANEL / "brightness").group() == "video"
    set_level("display", 333)
    assert kernel_level(SIM_PANEL) == 333


def test_it_drives_the_led_that_feedbackd_takes_back_at_every_event():
    assert (STATUS / "pattern").group() == "feedbackd"
    for value in 1, 0, 1, 0:
        set_level("status", value)
        run("udevadm", "settle")
        assert (pin(STATUS), level("status")) == (value, value)
    trace = Trace()
    effect("status", "Blink", 300, 300)
    wait_for(lambda: [value for _, value in trace.pin_changes()].count(1) >= 5, "five blinks")
    stop("status")
    run("udevadm", "settle")
    assert (pin(STATUS), level("status"), trigger(STATUS)) == (0, 0, "pattern")
    run(
        "sh",
        "-c",
        f"echo 1 500 0 500 > {STATUS}/pattern; echo 0 > {STATUS}/brightness",
        user="local",
    )


def test_brightnessctl_and_upower_keep_their_access():
    for light, group, name in (SIM_PANEL, "video", "display"), (ACT, "input", "act"):
        as_member = "setpriv", "--reuid=stranger", f"--regid={group}", "--clear-groups"
        run(*as_member, "brightnessctl", "-d", light.name, "set", 1)
        assert kernel_level(light) == 1
        wait_for(lambda: level(name) == 1, "ledd to hear of it")  # noqa: B023
    run("systemctl", "restart", "upower")
    run("busctl", "call", *UPOWER, "SetBrightness", "i", 1)
    wait_for(lambda: pin(KEYBOARD) == level("keyboard") == 1, "UPower's level")
    run("systemctl", "stop", "upower")


def test_it_can_write_nothing_in_sys_but_lights_and_open_no_keyboard():
    status = Path(f"/proc/{main_pid()}/status").read_text()
    assert re.findall(r"Cap\w+:\s+0*(\w+)", status) == ["0"] * 5
    groups = ",".join(re.search(r"Groups:(.*)", status)[1].split())
    [cgroup] = Path(f"/proc/{main_pid()}/cgroup").read_text().split()
    joins = f'echo $$ > /sys/fs/cgroup{cgroup.removeprefix("0::")}/cgroup.procs && exec "$@"'
    as_ledd = "sh", "-c", joins, "-", "nsenter", "--mount", "--net", f"--target={main_pid()}"
    as_ledd += "setpriv", "--reuid=ledd", "--regid=ledd", f"--groups={groups}"
    files = attempt(*as_ledd, "find", "/sys", "-type", "f", "-writable").stdout.split()
    lights = {path.resolve() for path in Path("/sys/class").glob("[lb][ea][dc][sk]*/*")}
    assert {ACT.resolve(), SIM_PANEL.resolve()} <= {Path(file).parent for file in files} <= lights
    assert not [file for file in files if file.endswith("/uevent")]
    assert Path("/dev/input/event0").group() == "input"
    assert "not permitted" in attempt(*as_ledd, "sh", "-c", ": < /dev/input/event0").stderr


@pytest.mark.parametrize("ending", ["stop", "exit", "crash"])
def test_a_timer_comes_back(ending):
    timer = {"delay_on": "70", "delay_off": "930"}
    select(ACT, "timer", **timer)
    effect("act", "Blink", HOUR_MS, 1)
    assert (trigger(ACT), get("group/act", "Group", "Trigger")) == ("none", "timer")
    wait_for(lambda: pin(ACT), "the effect")
    if ending == "stop":
        stop("act")
    elif ending == "exit":
        run("systemctl", "stop", "ledd")
    else:
        kill_and_await_restart()
    assert shows(ACT, "timer", **timer)
    trace = Trace()
    wait_for(lambda: len(trace.pin_changes()) >= 4, "the timer to blink")


def test_a_netdev_trigger_comes_back_and_a_level_ends_it():
    netdev = {"device_name": "lo", "link": "1", "rx": "1", "interval": "200"}
    select(ACT, "netdev", **netdev)
    effect("act", "Blink", 100, 100)
    stop("act")
    assert shows(ACT, "netdev", **netdev)
    set_level("act", 1)
    assert (trigger(ACT), kernel_level(ACT)) == ("none", 1)
    run("leddctl", "trigger", "act", "timer")
    assert trigger(ACT) == run("leddctl", "trigger", "act") == "timer"
    set_level("act", 0)


def test_a_multicolor_led_shows_colours_and_comes_back_under_another_number(plug):
    assert "absent" in attempt("leddctl", "set", "indicator", "red").stderr
    first = plug(gamepad)
    run("leddctl", "set", "indicator", "max", "--color", "red")
    first.shows(255, 0, 0)
    run("leddctl", "blink", "indicator", "--color", "blue", "--priority", 1)
    first.shows(0, 0, 255)
    stop("indicator")
    first.shows(255, 0, 0)
    first.unplug()
    assert "input*:rgb:indicator" in attempt("leddctl", "set", "indicator", 9).stderr
    second = plug(gamepad)
    assert second.led != first.led
    run("leddctl", "set", "indicator", "max", "--color", "green")
    second.shows(0, 255, 0)


def test_a_slow_led_holds_up_no_other_and_ends_on_its_target(plug, report):
    plug(gamepad)  # which takes the number that the notifier had
    slow = plug(notifier)
    assert slow.led.name == "dream_cheeky1:blue"
    run("leddctl", "set", "dream-cheeky0", 1, "--color", "red")
    set_level("display", 100)
    slow.delay_s, before, trace = 0.25, len(slow.colors), Trace()
    effect("dream-cheeky0", "FadeTo", 31, 4000, priority=0)
    effect("display", "FadeTo", 1000, 2000, priority=0)
    slow.shows(31, 0, 0)
    wait_for(lambda: kernel_level(SIM_PANEL) == 1000, "the panel")
    counts = len(slow.colors) - before, len(panel_writes(trace))
    report("Writes to a slow LED in 4 s, and to a panel in 2 s of those: {}, {}".format(*counts))
    assert counts[0] <= 20 and counts[1] >= 30


def test_a_backlight_gets_at_most_60_writes_a_second_and_udev_starts_no_process(report):
    set_level("display", 100)
    run("udevadm", "settle")
    trace, events = Trace(), Path("/sys/kernel/tracing/events/sched/sched_process_exec/enable")
    events.write_text("1")
    try:
        effect("display", "FadeTo", 1000, 3000, priority=0)
        wait_for(lambda: kernel_level(SIM_PANEL) == 1000, "the fade")
        run("udevadm", "settle")
    finally:
        events.write_text("0")
    times_s, values = zip(*panel_writes(trace), strict=True)
    report(f"Writes to a backlight in a fade of 3 s: {len(values)}")
    assert len(values) >= 45 and list(values) == sorted(set(values))
    assert min(b - a for a, b in itertools.pairwise(times_s)) >= 1 / 60
    programs = {
        Path(path).name for _, path in trace.events("sched_process_exec", r"filename=(\S+)")
    }
    assert "udevadm" in programs and "find" not in programs


@pytest.mark.parametrize(
    ("group", "light", "value"), [("display", SIM_PANEL, 421), ("act", ACT, 1)]
)
def test_ledd_announces_what_logind_writes_and_leaves_it(seated, group, light, value):
    set_level(group, 0)
    with signals(f"group/{group}") as heard:
        seated.set_brightness(light, value)
        wait_for(lambda: ("Brightness", value) in heard(), "the signal")
    effect(group, "FadeTo", 0, 0)
    stop(group)
    assert kernel_level(light) == level(group) == value


def test_loginds_level_ends_a_fade(seated):
    set_level("display", 100)
    effect("display", "FadeTo", 400, 60_000, priority=0)
    seated.set_brightness(SIM_PANEL, 900)
    wait_for(lambda: level("display") == 900, "ledd to give way")
    assert get("group/display", "Group", "Effect") == "none"
    assert kernel_level(SIM_PANEL) == 900


def test_a_panel_that_comes_back_under_another_number_works():
    run("rmmod", "sim_panel")
    try:
        assert "amdgpu_bl*" in attempt("leddctl", "set", "display", 500).stderr
        plug_panel("amdgpu_bl1")
        run("leddctl", "set", "display", 500)
        assert kernel_level(SIM_PANEL.with_name("amdgpu_bl1")) == 500
    finally:
        attempt("rmmod", "sim_panel")
        plug_panel()


def test_sleep_darkens_the_keyboard_that_ledd_lit_and_leaves_the_panel():
    run("leddctl", "set", "keyboard", 0, "act", 0, "display", 444)
    set_level("keyboard", 1)
    wait_for(lambda: pin(KEYBOARD), "the keyboard")
    trace = Trace()
    run("systemctl", "suspend")
    wait_for(lambda: trace.events("suspend_resume", r"thaw_processes\[\d+\] end"), "the resume")
    [(slept_s,)] = trace.events("suspend_resume", r"suspend_enter\[\d+\] begin")
    assert [value for time_s, value in trace.pin_changes() if time_s < slept_s] == [0]
    wait_for(lambda: pin(KEYBOARD), "the keyboard, again")
    assert (panel_writes(trace), level("display")) == ([], 444)


def test_idle_beside_a_blinking_trigger_it_wakes_only_for_the_watchdog():
    select(ACT, "timer", delay_on=50, delay_off=50)
    wait_for(lambda: wake_ups(3) == 0, "three seconds with no wake-up")
    assert wake_ups(10) <= 1
    assert journal("PRIORITY=3") == []


def test_the_sandbox_drives_the_lights_and_hands_them_back():
    run("systemctl", "stop", "ledd")
    timer = {"delay_on": "70", "delay_off": "930"}
    select(ACT, "timer", **timer)
    before = kernel_level(SIM_PANEL)
    script = f"leddctl set display 77 act 1 && cat {SIM_PANEL}/brightness {ACT}/trigger"
    output = run("leddctl", "sandbox", "--detect", "--", "sh", "-c", script)
    assert output.split()[:2] == ["77", "[none]"]
    assert kernel_level(SIM_PANEL) == before and shows(ACT, "timer", **timer)
    assert "try sudo" in attempt("leddctl", "sandbox", "--detect", user="stranger").stderr
