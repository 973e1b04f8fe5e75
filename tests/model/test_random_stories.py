"""Seeded stories of calls, mishaps, reloads and sleep, against a plain reference.

LEDD_TEST_SEEDS=0,200 runs those seeds instead of the first few."""

import os
import random
from contextlib import closing, suppress

import pytest
from model_board import CHIPS
from model_kernel import kernel_board
from model_moves import Story, Undecided
from support.kernel_tree import KernelTree
from support.logind import Logind
from support.rig import build_library

STORIES, MOVES = 8, 30


def seeds(default):
    return range(*map(int, os.environ.get("LEDD_TEST_SEEDS", default).split(",")))


async def tell(rig, board, seed):
    logind = await Logind.start(rig)
    for number in range(STORIES):
        story = Story(rig, logind, random.Random(f"{seed}.{number}"), board)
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


@pytest.mark.parametrize("seed", seeds("0,3"))
async def test_the_light_and_the_properties_agree_with_the_reference(start_with_stalls, seed):
    await tell(await start_with_stalls(CHIPS.file(CHIPS.first_budgets_ma)), CHIPS, seed)


@pytest.fixture
def tree(tmp_path_factory):
    directory = tmp_path_factory.mktemp("t")
    with closing(KernelTree(directory, build_library("fake_sysfs", directory))) as tree:
        yield tree


@pytest.mark.parametrize("seed", seeds("0,2"))
async def test_so_do_the_kernels_lights_while_others_write_too(tree, prepare, stalls_library, seed):
    board = kernel_board(tree)
    rig = prepare(board.file(board.first_budgets_ma))
    libraries = f"{stalls_library} {tree.env['LD_PRELOAD']}"
    await rig.start(env={**tree.env, "LD_PRELOAD": libraries, "STALLS_DIRECTORY": str(rig.dir)})
    await tell(rig, board, seed)
