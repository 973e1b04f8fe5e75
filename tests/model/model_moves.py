"""One story: moves on the real daemon and on the reference, with a check after each."""

import asyncio
import time
from collections import defaultdict
from copy import deepcopy
from functools import partial

from model_board import HOUR_MS
from model_calls import Calls, weighted
from model_checks import (
    check_budget,
    check_endings,
    check_group,
    check_no_detour,
    check_trigger,
    properties,
)
from reference import BRIEF_MS, Reference
from support.kernel_tree import TRIGGERS
from support.logind import longer_than_the_uptime_s
from support.rig import now_ns

from ledd.bus.connection import BusError

PATIENCE_S = 15


class Undecided(Exception):
    """The manual does not say what follows, so the story ends here."""


async def outcome(call):
    """(the last word of the error's name or None, the reply)"""
    try:
        return None, await call
    except BusError as error:
        return error.name.rpartition(".")[2], None


class Story:
    def __init__(self, rig, logind, dice, board):
        self.rig, self.logind, self.dice, self.board = rig, logind, dice, board
        self.lamps, self.devices = board.lamps, board.devices
        self.reference = Reference(self.lamps)
        self.calls = Calls(dice, self.reference, board)
        self.budgets_ma = board.first_budgets_ma
        self.marked = set()
        self.clients = []
        self.endings = defaultdict(list)
        self.told = []  # for the report of a failure
        self.began_ns = now_ns()
        has_guests = any(lamp.is_guest for lamp in self.lamps.values())
        by_others = {self.write_from_outside: 7, self.select_trigger: 4} if has_guests else {}
        self._moves = weighted(
            dice,
            {
                self.call: 40,
                self.rest_or_wake: 4,
                self.reload: 1,
                self.leave: 1,
                self.overlap: 1,
                self.call_a_failing_device: 0.5,
                self.wait_for_a_stuck_device: 1,
                self.swap_the_budget: 0.7,
                **by_others,
            },
        )

    async def begin(self):
        """Takes over the daemon from the last story."""
        rig = self.rig
        await rig.manager.Stop(0)
        await rig.manager.SetMany(dict.fromkeys(self.lamps, 0))
        for marked in set(self.lamps), set():  # which ends the fade-outs
            self.marked = marked
            await self._load()
        for name, lamp in self.lamps.items():
            await rig.group(name).set("Enabled", True)
            if lamp.is_rgb:
                await rig.group(name).set("Color", "white")
        self.clients = [await rig.connect() for _ in range(2)]
        rig.client.signals.clear()
        for name, lamp in self.lamps.items():
            call = self.calls.set_level(name, self.dice.randint(0, lamp.max_level // 2))
            self._take(call, *await outcome(call.send(self.clients)))
        await self.agree()

    async def last_night(self):
        """Whatever has piled up meets a sleep that is longer than the uptime."""
        if self.reference.power != "on":
            await self.move(self.wake)
        await self.move(partial(self.rest, "Sleep"))
        await self.move(partial(self.wake, is_long=True))

    async def finish(self):
        if self.reference.power != "on":
            await self.wake()
        for client in self.clients:
            client.close()

    async def move(self, move=None):
        wakes = self.reference.power != "on" and self.dice.random() < 0.2
        move = move or (self.wake if wakes else self._moves())
        self._keep_time()
        before, since = {name: self.reference.lights(name) for name in self.lamps}, now_ns()
        self.reference.move_on()
        is_one_change = await move()
        await self.agree()
        for name, lamp in self.lamps.items() if is_one_change else ():
            lights = before[name] + self.reference.lights(name)
            check_no_detour(name, lamp.codes_seen(self.rig, since), lights)

    def _keep_time(self):
        self.reference.slack_ms = (now_ns() - self.began_ns) / 1e6 + BRIEF_MS

    def _take_signals(self):
        for signal in self.rig.client.signals:
            if signal.member == "EffectEnded":
                self.endings[signal.body[0]].append(signal.body[1])
        self.rig.client.signals.clear()

    async def agree(self):
        """Waits for slopes, signals and brief requests."""
        deadline = time.monotonic() + PATIENCE_S
        while True:
            shown = await properties(self.rig)
            try:
                return self._compare(shown)
            except AssertionError:
                if time.monotonic() > deadline:
                    raise
            await asyncio.sleep(0.005)

    def _compare(self, shown):
        self._keep_time()
        self._take_signals()
        for name, lamp in self.lamps.items():
            codes = [seen[-1] for seen in lamp.codes_seen(self.rig, now_ns())]
            group = shown[f"group/{name}"]
            color = tuple(bytes.fromhex(group.get("Color", "#ffffff")[1:]))
            self.reference.groups[name].learn(group["Brightness"], color)
            check_group(self.reference, name, group, codes)
            if lamp.has_triggers:
                check_trigger(self.reference, name, group, lamp.kernel.light)
        check_endings(self.reference, self.endings)
        for device, budget_ma in self.budgets_ma.items():
            is_steady = not self.reference.may_blink(device)
            check_budget(self.rig, device, budget_ma, shown[f"chip/{device}"], is_steady=is_steady)

    def _errors_allowed(self, call):
        after = deepcopy(self.reference)
        call.apply(after, 0)
        loads = [(after.load_ma(device), ma + 1e-6) for device, ma in self.budgets_ma.items()]
        if any(load.low > limit_ma for load, limit_ma in loads):
            return {"OverBudget"}
        is_near = any(load.high > limit_ma for load, limit_ma in loads)
        return {None, "OverBudget"} if is_near else {None}

    def _take(self, call, error, reply):
        self.told.append(f"{call} -> {error or reply}")
        if not error:
            call.apply(self.reference, reply)

    async def call(self):
        call = self.calls.any()
        is_brief = call.options.get("timeout_ms") == 20 or call.arguments == ("abrupt",)
        allowed = {None, "OverBudget"} if is_brief else self._errors_allowed(call)
        error, reply = await outcome(call.send(self.clients))
        self._take(call, error, reply)
        assert error in allowed
        return not is_brief

    async def rest_or_wake(self):
        if self.reference.power != "on":
            return await self.wake()
        return await self.rest(self.dice.choice(["Sleep"] * 5 + ["Shutdown"]))

    async def rest(self, event):
        self.told.append(f"PrepareFor{event}")
        await self.logind.announce(True, event)
        await self.logind.has_locks(0)
        self.reference.rest(event)
        return True

    async def wake(self, *, is_long=False):
        event = self.reference.power
        # Effects turn on whole hours. The odd minute keeps each check away from such a turn.
        days = longer_than_the_uptime_s() // 86_400 + 1
        hours = 24 * days if is_long else self.dice.choice([1, 1, 3, 24 * days])
        after_ms = hours * HOUR_MS + 60_000 if event == "Sleep" else 0
        self.told.append(f"the end of {event}, after {after_ms // 60_000} min")
        if event == "Sleep":
            await self.logind.resume(after_s=after_ms // 1000)
        else:
            await self.logind.announce(False, event)
            await self.logind.has_locks(1)
        self.reference.wake(after_ms)
        return True

    async def _load(self):
        self.rig.config.write_text(self.board.file(self.budgets_ma, self.marked))
        await self.rig.manager.Reload()

    async def reload(self):
        changed = {self.calls.group()} if self.dice.random() < 0.7 else set()
        self.marked ^= changed
        for device in self.budgets_ma:
            budget_ma = self.dice.choice(self.devices[device].budgets_ma)
            if self.reference.load_ma(device).high <= budget_ma:
                self.budgets_ma[device] = budget_ma
        self.told.append(f"a reload that changes {changed or 'no group'}, to {self.budgets_ma} mA")
        await self._load()
        for name in changed:
            self.reference.clear(name)
        return True

    async def leave(self):
        caller = self.dice.randrange(2)
        self.told.append(f"caller {caller} leaves")
        self.clients[caller].close()
        self.clients[caller] = await self.rig.connect()
        self.reference.end("owner-left", self.reference.ids(caller=caller, hold=True))
        return True

    async def write_from_outside(self):
        """As logind or a firmware key does."""
        name = self.calls.group()
        lamp, group = self.lamps[name], self.reference.groups[name]
        # A write that meets one of ledd's own may be lost, as the kernel has no lock.
        if not lamp.is_guest or lamp.is_rgb or any(x.steps and x.is_quick for x in group.layers):
            return await self.call()
        light = lamp.kernel.light
        level = self.dice.choice([0, self.dice.randint(1, lamp.max_level)])
        level = int(not level) if level == light.level else level  # or nobody could tell
        self.told.append(f"another program sets {name} to {level}")
        light["brightness"] = level
        self.reference.take_level(name, level)
        return False

    async def select_trigger(self):
        """On a light that shows its own level. It is then at whatever level the trigger gives."""
        names = [name for name, lamp in self.lamps.items() if lamp.has_triggers]
        name = self.calls.group()
        name = name if name in names else self.dice.choice(names)
        group, light = self.reference.groups[name], self.lamps[name].kernel.light
        trigger = self.dice.choice([x for x in TRIGGERS if x != group.trigger])
        if group.layers or not group.enabled or self.reference.power != "on":
            return await self.call()
        is_ledds, settings = self.dice.random() < 0.5, {}
        who = "a caller" if is_ledds else "another program"
        self.told.append(f"{who} gives {name} to {trigger}")
        if is_ledds:
            await self.rig.group(name).set("Trigger", trigger)
        else:
            light["trigger"] = trigger
        assert light.trigger == trigger
        for file in TRIGGERS[trigger]:
            light[file] = settings[file] = str(self.dice.randrange(1, 999))
        self.reference.take_trigger(name, trigger, settings, light.level)
        return False

    async def _send(self, call):
        """ledd has read the call, and may not have answered it."""
        return call, await self.clients[call.caller].send(outcome(call.send(self.clients)))

    async def _settle(self, sent, since_ns):
        """Each call that succeeded counts, in the order of sending, and no other."""
        await asyncio.gather(*(future for _, future in sent))
        lost = [name for name, x in self.devices.items() if await x.recovers(self.rig, since_ns)]
        live, errors = self.reference.ids(), set()
        for call, future in sent:
            error, reply = future.result()
            self._take(call, error, reply)
            errors.add(error)
            live.add(reply)
        assert errors <= {None, "OverBudget", *["Offline"] * bool(lost)}
        self._take_signals()
        failed = {id for id, reasons in self.endings.items() if reasons == ["failed"]}
        for device in lost:
            self.told.append(f"{device} was offline")
            self.reference.lose(device, failed)
        for id in live & self.reference.ended.keys():
            self.reference.ended[id] |= {"replaced", *["failed"] * bool(lost)}
        if lost and any(self.reference.load_ma(x).low > ma for x, ma in self.budgets_ma.items()):
            raise Undecided("a call has spent what a refused call would have freed")

    def _upset(self, how, device, is_so):
        self.told.append(f"{device} is {how if is_so else f'no longer {how}'}")
        getattr(self.devices[device], f"set_{how}")(self.rig, is_so)

    async def overlap(self):
        calls = [self.calls.absolute() for _ in range(self.dice.randint(2, 4))]
        await self._behind_a_stuck_device(self.lamps[self.calls.group()].device, calls, now_ns())

    async def swap_the_budget(self):
        on_a_budget = [name for name, lamp in self.lamps.items() if lamp.device in self.budgets_ma]
        on_a_budget.sort(key=lambda name: self.reference.groups[name].level)
        taker, giver = on_a_budget[0], on_a_budget[-1]
        level = self.reference.groups[giver].level.low
        calls = [self.calls.set_level(giver, 0), self.calls.set_level(taker, level)]
        await self._behind_a_stuck_device(self.lamps[giver].device, calls, now_ns())

    async def _behind_a_stuck_device(self, device, calls, since_ns):
        fails = self.dice.random() < 0.5
        self._upset("stuck", device, True)
        sent = [await self._send(call) for call in calls]
        self._upset("failing", device, fails)
        self._upset("stuck", device, False)
        await asyncio.gather(*(future for _, future in sent))
        self._upset("failing", device, False)
        await self._settle(sent, since_ns)

    async def _while_failing(self, name):
        device = self.lamps[name].device
        self._upset("failing", device, True)
        call, future = await self._send(self.calls.absolute(name))
        await asyncio.wait([future], timeout=0.1)  # it may be waiting for a stuck device too
        self._upset("failing", device, False)
        return call, future

    async def call_a_failing_device(self):
        since = now_ns()
        await self._settle([await self._while_failing(self.calls.group())], since)

    async def wait_for_a_stuck_device(self):
        """A call spans two devices. While it waits for one, the other takes a call or fails."""
        since, near = now_ns(), self.calls.group()
        far = self.dice.choice(
            [n for n, x in self.lamps.items() if x.device != self.lamps[near].device]
        )
        device, mishap = self.lamps[far].device, self.dice.choice(["near", "far", None])
        self._upset("stuck", device, True)
        sent = [await self._send(self.calls.set_many(near, far))]
        if mishap == "near":
            sent.append(await self._while_failing(near))
        else:
            sent.append(await self._send(self.calls.absolute(near)))
        self._upset("failing", device, mishap == "far")
        self._upset("stuck", device, False)
        await sent[0][1]
        self._upset("failing", device, False)
        await self._settle(sent, since)
