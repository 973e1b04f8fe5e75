"""Every kind of effect on boards with every pair of settings, against a plain reference."""

import asyncio
import os

import pytest
from support import boards
from support.board_draws import Draws, settings
from support.client import until
from support.rig import now_ns

SEED = int(os.environ.get("LEDD_TEST_SEEDS", "0").split(",")[0])
AT_ONCE = 40


def reference_ma(model, keys, output, level, *, enu):
    """From the datasheets, with the PWM pin at full duty."""
    if not level or keys.get("gpo") == "strong-pull-down" or (keys.get("follow_enu") and not enu):
        return 0
    if model == "mp3313":
        law = getattr(boards, f"mp3313_{keys.get('mapping', 'exponential')}_ma")
        return law(2047 if keys.get("dimming") == "pwm" else level)
    if model == "ltc3209-1":
        gain = {"main": 550 / 255, "cam": 7900 / 15, "aux": 272 / 3}[output]
        return 1.23 / keys.get("rref_kohm", 24.3) * gain * level
    return 425 * level / 15 if output == "cam" else getattr(boards, f"{model}_ma")(level)


class Light:
    """A group, and the LED that shows it."""

    def __init__(self, rig, model, name, chip, keys, output, enu):
        self.rig, self.chip, self.keys, self.group = rig, chip, keys, rig.group(name)
        self.led = f"{chip}:{output.partition('-')[0]}"
        self.ma = lambda level: reference_ma(model, keys, output, level, enu=enu)
        self.level = 1 if output == "cam" else 3

    async def shows(self, level):
        await self.rig.reaches(self.led, self.ma(level), within=1e-6)

    async def fade(self, level):
        """In a time that an LTC's counter can take over."""
        since = now_ns()
        assert await self.rig.client.ended(await self.group.FadeTo(level, 240)) == "finished"
        await self.shows(level)
        seen = self.rig.currents_seen(self.led, since)
        assert seen == sorted(seen, reverse=not level)

    async def cycle(self, start):
        since, id = now_ns(), await start

        def has_shown_both():
            seen = [round(ma, 6) for ma in self.rig.currents_seen(self.led, since)]
            lit = round(self.ma(self.level), 6)
            if self.level * self.keys.get("slope_ms", 0) > 16:
                lit = max(seen) or lit  # the chip's slope may not reach the peak within a cycle
            return lit in seen and 0 in seen[seen.index(lit) :]

        await until(has_shown_both, f"{self.led} lit and then dark")
        await self.group.Stop(id)
        await self.shows(0)

    async def play_everything(self):
        rig, group = self.rig, self.group
        level = self.level = min(self.level, await group.get("MaxBrightness"))
        await group.set("Brightness", 0)
        await self.shows(0)
        since = now_ns()
        await self.fade(level)
        await self.fade(0)
        await self.cycle(group.Blink(156, 1094, brightness=level))
        await self.cycle(group.Blink(200, 200, brightness=level, priority=1))
        await self.cycle(group.Breathe(500, brightness=level))
        await self.cycle(group.Play([[level, 150], [level, 100], [0, 150], [0, 0]]))
        await self.fade(level)
        assert max(rig.currents_seen(self.led, since)) <= self.ma(level) + 1e-6


async def play_on_chip(rig, draws, n, draw, enu):
    model, chip, keys = draws.model, f"c{n}", settings(draw)
    if model == "ltc3207":
        rig.sim.set_pin(chip, "enu", enu)
    if model == "mp3313":
        rig.sim.set_pin(chip, "pwm", keys.get("pwm_polarity") != "active-low")
    if keys.get("dimming") == "pwm":
        await rig.chip(chip).Reset()  # the slope would take up to 33 s to follow the pin
    lights = [Light(rig, model, f"a{n}", chip, keys, keys["output"], enu)]
    if draws.neighbour:
        chip_keys = {key: value for key, value in keys.items() if ("chip", key) in draw}
        lights.append(Light(rig, model, f"b{n}", chip, chip_keys, draws.neighbour, enu))
    try:
        await asyncio.gather(*(light.play_everything() for light in lights))
        a = lights[0]
        if keys.get("auto_1mhz_above_ma") and keys.get("dimming") == "pwm":
            registers = rig.sim.registers(chip)
            assert registers[0x19] >= registers[0x15] > 0, "full scale at a low frequency"
        if keys.get("camhl_pin"):
            rig.sim.set_pin(chip, "camhl", 1)
            assert rig.ma(a.led) == pytest.approx(a.ma(a.level))
            rig.sim.set_pin(chip, "camhl", 0)
        if "flash_ma" in keys:
            since = now_ns()
            await rig.client.ended(await a.group.Strobe(70, 100))
            assert 35 < max(rig.currents_seen(a.led, since)) <= 70
        await rig.chip(chip).Reset()
        for light in lights:
            await light.shows(light.level)
        await asyncio.gather(*(light.fade(0) for light in lights))
        assert await rig.chip(chip).get("Faults") == []
        assert rig.sim.violations(chip) == []
    except BaseException as error:
        error.add_note(f"{chip}, ENU {enu}: {keys}")
        raise


@pytest.mark.parametrize("model", ["ltc3220", "ltc3207", "ltc3209-1", "mp3313"])
async def test_every_effect_on_every_pair_of_settings(prepare, tmp_path, model):
    """Each round reloads the running chips with the next draws, or the same in another order."""
    draws = Draws(model, tmp_path)
    drawn = draws.all_pairs(SEED)
    rounds = [drawn[first : first + AT_ONCE] for first in range(0, len(drawn), AT_ONCE)]
    rounds += [drawn[::-1]] * (len(rounds) == 1)
    rig = await prepare(draws.text(rounds[0])).start()
    for number, chips in enumerate(rounds):
        rig.config.write_text(draws.text(chips))
        await rig.manager.Reload()
        await asyncio.gather(
            *(play_on_chip(rig, draws, n, d, number % 2) for n, d in enumerate(chips))
        )
