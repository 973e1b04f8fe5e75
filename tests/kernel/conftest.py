import pytest
from support.boards import board
from support.kernel_tree import KernelTree
from support.rig import build_library


@pytest.fixture(scope="session")
def sysfs_library(tmp_path_factory):
    return build_library("fake_sysfs", tmp_path_factory.mktemp("preload"))


@pytest.fixture
def tree(tmp_path_factory, sysfs_library):
    tree = KernelTree(tmp_path_factory.mktemp("t"), sysfs_library)
    yield tree
    tree.close()


@pytest.fixture
def run(tree, prepare):
    """Starts ledd on the tree. In a group's keys, @ stands for the tree's root."""

    async def run(*arguments, chips=None, extra="", **groups):
        groups = {name: keys.replace("@", f"{tree.root}/") for name, keys in groups.items()}
        rig = prepare(board(chips or {}, groups, extra))
        rig.env |= tree.env
        return await rig.start(*arguments)

    return run
