"""What a later release has stored is refused, never misread."""

from settlement.errors import Refused


def require_known(found: int, known: int, what: str) -> None:
    if found > known:
        raise Refused(f"{what} has format {found}, but this version of makewhole reads up to {known}; upgrade it")
