"""What a Redis must be, and what it should be. All is read from INFO, since hosted servers often forbid CONFIG."""

import re
from typing import Any

from settlement.errors import Refused

Info = dict[str, Any]
LEAST_VERSION = (6, 2)  # for ZMSCORE, and the GT of ZADD


def require_version(place: str, info: Info) -> None:
    """Valkey gives the version of Redis that it is compatible with. A proxy may give none, and is let through."""
    version = str(info.get("redis_version", ""))
    numbers = tuple(map(int, re.findall(r"\d+", version)))
    if numbers and numbers < LEAST_VERSION:
        least = ".".join(map(str, LEAST_VERSION))
        raise Refused(f"Redis at {place} is version {version}; makewhole needs Redis {least} or later, or Valkey")


def warnings_for(place: str, info: Info) -> list[str]:
    found = []
    if info.get("aof_enabled") == 0:
        found.append(
            f"Redis at {place} does not persist each write, so a restart loses all since its last snapshot, if any, "
            "and Kafka must still hold those records; set appendonly to yes"
        )
    if str(policy := info.get("maxmemory_policy")).startswith("allkeys"):
        found.append(
            f"Redis at {place} has maxmemory-policy {policy}, so under a memory limit it would drop facts; "
            "set it to noeviction"
        )
    return found
