"""What leddctl says of a request's name and its end."""

import json
import os
import pwd
import re

from cli_support import DEMO, on_rig, read_until
from support.logind import Logind

USER = pwd.getpwuid(os.getuid()).pw_name


def test_a_timeout_that_leaves_the_level_names_the_flag_that_was_meant(leddctl):
    assert "--priority 1" in leddctl.says("fade flash on 0 --timeout 1s")
    for line in "fade flash on 0 --timeout 1s --priority 1", "blink logo --timeout 1s":
        assert not leddctl.says(line), line


def test_together_puts_all_out_if_any_is_lit(leddctl):
    def lit_after(line):
        leddctl(line)
        return [group["name"] for group in leddctl.json("get keypad,logo") if group["brightness"]]

    for levels in "", "3 7":
        assert lit_after("set keypad 5 logo 0") == ["keypad"]
        assert lit_after("toggle keypad,logo") == ["logo"]
        leddctl("set logo 7")
        assert lit_after(f"toggle --together keypad,logo {levels and levels + ' 0'}") == []
        assert lit_after(f"toggle --together keypad,logo {levels}") == ["keypad", "logo"]


def test_a_request_is_known_by_its_tag_and_user_after_its_caller_has_gone(leddctl):
    leddctl("blink logo --priority 50 --tag mail")
    assert re.search(rf"logo +\d+ +blink +50 +mail +{USER} ", leddctl("status"))
    assert f"{USER} (tag mail) covers it" in leddctl.says("set logo 5")
    with leddctl.started("watch logo") as watch:
        assert f"{USER} (tag mail)" in read_until(watch.stdout, "\n")
    with leddctl.started("--json watch logo") as watch:
        watched = json.loads(read_until(watch.stdout, "\n").splitlines()[0])
    for view in leddctl.json("status"), leddctl.group("logo"), watched:
        assert [(r["tag"], r["user"]) for r in view["requests"]] == [("mail", USER)]
    leddctl("stop logo --tag mail")
    assert leddctl.group("logo")["requests"] == []


async def test_nothing_is_shown_once_the_system_is_shutting_down(start):
    rig = await start(DEMO)
    logind, leddctl = await Logind.start(rig), on_rig(rig)
    await logind.announce(True, "Shutdown")
    await logind.has_locks(0)
    for line in "set logo 5", "toggle keypad", "fade status on", "blink logo", "color status red":
        assert re.search("not shown .* shutting down", leddctl.says(line)), line
    assert not leddctl.says("set logo off")
    await logind.announce(False, "Shutdown")
    await rig.group("logo").becomes("Hidden", "")
    assert not leddctl.says("set logo 5")
