"""Seeded stories of calls, mishaps, reloads and sleep, against a plain reference.

LEDD_TEST_SEEDS=0,200 runs those seeds instead of the first few."""

import os
import random
from contextlib import suppress

import pytest
from model_board import board_file
from model_moves import FIRST_BUDGETS_MA, Story, Undecided
from support.logind import Logind

SEEDS = range(*map(int, os.environ.get("LEDD_TEST_SEEDS", "0,4").split(",")))
STORIES, MOVES = 8, 30


@pytest.mark.parametrize("seed", SEEDS)
async def test_the_light_and_the_properties_agree_with_the_reference(start_with_stalls, seed):
    rig = await start_with_stalls(board_file(FIRST_BUDGETS_MA))
    logind = await Logind.start(rig)
    for number in range(STORIES):
        story = Story(rig, logind, random.Random(f"{seed}.{number}"))
        try:
            await story.begin()
            with suppress(Undecided):
                for _ in range(MOVES):
                    await story.move()
                await story.last_night()
            await story.finish()
        except Exception as error:
            error.add_note("\n".join([f"Story {number}:", *story.told]))
            raise
