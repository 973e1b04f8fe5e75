"""The daemon's log: lines on standard error, with their priorities where that is the journal."""

import logging
import os
import sys

log = logging.getLogger("ledd")

_SYSLOG_PRIORITIES = {"CRITICAL": 2, "ERROR": 3, "WARNING": 4, "INFO": 6, "DEBUG": 7}


def _stderr_is_journal() -> bool:
    try:
        status = os.fstat(sys.stderr.fileno())
    except (OSError, AttributeError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{status.st_dev}:{status.st_ino}"


class _Formatter(logging.Formatter):
    _to_journal = _stderr_is_journal()

    def format(self, record: logging.LogRecord) -> str:
        prefix = "ledd: " + f"{record.levelname.lower()}: " * (record.levelno > logging.INFO)
        if self._to_journal:
            prefix = f"<{_SYSLOG_PRIORITIES[record.levelname]}>"
        return "\n".join(prefix + line for line in super().format(record).splitlines())


def set_up_logging() -> logging.Logger:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.getLogger().addHandler(handler)
    log.setLevel(logging.INFO)
    return log
