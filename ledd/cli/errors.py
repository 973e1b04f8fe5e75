"""The two ways in which leddctl fails, each with its exit status."""


class CommandError(Exception):
    """A refused call, no daemon, or a name that the board does not have."""

    status = 1


class UsageError(CommandError):
    """A command line or a board file that is wrong whatever the daemon does."""

    status = 2
