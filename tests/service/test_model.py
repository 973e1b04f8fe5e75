"""Random calls from several callers, against a plain model of who wins."""

import asyncio

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support.boards import LTC3209, LTC3220, board
from support.client import until
from support.rig import Rig

BOARD = board(
    {"keys": LTC3220, "camera": LTC3209},
    {"a": 'leds = "keys:1-2"', "b": 'leds = "keys:3"', "c": 'leds = "camera:main"'},
)
REGISTERS = {"a": ("keys", 2), "b": ("keys", 3), "c": ("camera", 0)}
HOUR_MS = 3_600_000
groups = st.sampled_from(sorted(REGISTERS))
levels = st.integers(0, 63)
callers = st.integers(0, 2)


def test_the_light_is_always_the_winners():
    loop = asyncio.new_event_loop()
    run = loop.run_until_complete
    rig = Rig(BOARD)

    class Machine(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.callers = [run(rig.connect()) for _ in range(3)]
            self.own = dict.fromkeys(REGISTERS, 0)
            self.enabled = dict.fromkeys(REGISTERS, True)
            self.live = {}  # by id, the oldest first
            self.ended = {}
            run(rig.manager.SetMany(self.own))
            for name in REGISTERS:
                run(rig.group(name).set("Enabled", True))

        def end(self, reason, matches):
            for id in [id for id, request in self.live.items() if matches(request)]:
                del self.live[id]
                self.ended[id] = reason

        def replace(self, group):
            self.end("replaced", lambda r: r["group"] == group and not r["priority"])

        @rule(caller=callers, group=groups, level=levels)
        def set_level(self, caller, group, level):
            run(self.callers[caller].group(group).set("Brightness", level))
            self.own[group] = level
            self.replace(group)

        @rule(group=groups, enabled=st.booleans())
        def set_enabled(self, group, enabled):
            run(rig.group(group).set("Enabled", enabled))
            self.enabled[group] = enabled

        @rule(
            caller=callers,
            group=groups,
            level=levels,
            priority=st.sampled_from([0, 1, 1, 200]),
            hold=st.booleans(),
            times=st.sampled_from([None, (HOUR_MS, 1), (625, 625), (156, 1094)]),
        )
        def request(self, caller, group, level, priority, hold, times):
            proxy, options = self.callers[caller].group(group), {"priority": priority, "hold": hold}
            if times:
                id = run(proxy.Blink(*times, brightness=level, **options))
            else:
                id = run(proxy.FadeTo(level, 0, **options))
            if not priority:
                self.replace(group)
            if times or priority:
                shows = {level} if not times or times[0] == HOUR_MS else {level, 0}
                self.live[id] = {
                    "id": id,
                    "group": group,
                    "caller": caller,
                    "shows": shows,
                    **options,
                }
            else:
                self.own[group] = level
                self.ended[id] = run(rig.client.ended(id))

        @precondition(lambda self: self.live)
        @rule(caller=callers, data=st.data())
        def stop(self, caller, data):
            id = list(self.live)[data.draw(st.integers(0, len(self.live) - 1))]
            run(self.callers[caller].group(self.live[id]["group"]).Stop(id))
            self.end("stopped", lambda request: request["id"] == id)

        @rule(caller=callers)
        def leave(self, caller):
            self.callers[caller].close()
            self.callers[caller] = run(rig.connect())
            self.end("owner-left", lambda r: r["caller"] == caller and r["hold"])

        @invariant()
        def the_winner_shows(self):
            for id, reason in self.ended.items():
                assert run(until(lambda id=id: rig.client.endings(id))) == [reason]
            for group, (chip, register) in REGISTERS.items():
                mine = [request for request in self.live.values() if request["group"] == group]
                ranked = sorted(mine, key=lambda request: request["priority"])[::-1]
                assert [r[0] for r in run(rig.group(group).get("Requests"))] == [
                    r["id"] for r in ranked
                ]
                shows = ranked[0]["shows"] if ranked else {self.own[group]}
                byte = rig.sim.registers(chip)[register]
                # 40 is the blink bit: the chip then shows the level and dark in turn.
                seen = {byte & 0x3F, 0} if byte & 0x40 else {byte}
                assert seen <= (shows if self.enabled[group] else {0})
            assert rig.sim.violations() == []

        def teardown(self):
            run(rig.manager.Stop(0))
            rig.client.signals.clear()
            for caller in self.callers:
                caller.close()

    try:
        run(rig.start())
        run_state_machine_as_test(
            Machine, settings=settings(max_examples=25, stateful_step_count=30)
        )
    finally:
        rig.close()
        loop.close()
