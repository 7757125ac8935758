"""Log lines on standard error, as text or JSON."""

import json
import logging
import sys
from datetime import UTC, datetime

_OURS = ("agents", "console", "makewhole", "state", "streams")


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        at = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {"time": at, "level": record.levelname.lower(), "logger": record.name, "message": record.getMessage()}
        return json.dumps(fields | ({"exception": self.formatException(record.exc_info)} if record.exc_info else {}))


def start_logging(log_format: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(
        _Json() if log_format == "json" else logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in _OURS:
        logging.getLogger(name).setLevel(logging.INFO)
    logging.getLogger("agents.runtime.faust_adapter").setLevel(logging.WARNING)  # Faust logs its life cycle there


def report_error(error: Exception) -> None:
    """The error that ends a command. A log of JSON lines stays one."""
    if any(isinstance(handler.formatter, _Json) for handler in logging.getLogger().handlers):
        logging.getLogger(__name__).error("%s", error)
    else:
        print(f"error: {error}", file=sys.stderr, flush=True)
