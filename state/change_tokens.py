"""A token names one change, and says when it was made. A counter could repeat after Redis is rolled back."""

import os
import time


def new_token() -> str:
    return f"{time.time_ns() // 1000}-{os.urandom(4).hex()}"


def time_of(token: str | bytes) -> float:
    return int(token[:16]) / 1e6
