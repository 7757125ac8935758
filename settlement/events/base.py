"""What all facts share: a key, a revision, and a place to be filed."""

from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from msgspec import Struct

from settlement.clock import HOUR
from settlement.events.values import Revision

Key = tuple[Any, ...]
# party: read by one resource's or transaction's hour. price: read by every party's hour.
# billing: read only when a day's statement is put together. standing: belongs to no hour.
# dispatch: read only by RTC and RTD. advisory: read only for the uplift ahead.
Scope = Literal["party", "price", "billing", "standing", "dispatch", "advisory"]


def _tag(class_name: str) -> str:
    """An event's `type` is its class name in snake case."""
    return "".join(f"_{letter.lower()}" if letter.isupper() else letter for letter in class_name)[1:]


class Event(Struct, kw_only=True, forbid_unknown_fields=True, omit_defaults=True, tag=_tag, gc=False):
    rev: Revision = 0
    void: bool = False


class Fact(Event):
    """Any event but a scan. Where it is filed depends on its key alone, so a correction lands beside it."""

    TYPE: ClassVar[str]
    SCOPE: ClassVar[Scope]
    KEY: ClassVar[tuple[str, ...]]  # the party comes first, and the hour or start last

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "KEY"):
            cls.TYPE = vars(cls).get("TYPE", _tag(cls.__name__))
            for name, fields in (("key", ("TYPE", *cls.KEY)), ("party", cls.KEY[:1]), ("when", cls.KEY[-1:])):
                setattr(cls, name, property(attrgetter(*fields)))  # these getters run no Python

    if TYPE_CHECKING:

        @property
        def key(self) -> Key: ...
        @property
        def party(self) -> str: ...
        @property
        def when(self) -> int: ...

    @property
    def filed_hour(self) -> int:
        """The hour that holds it, or 0 for a standing fact."""
        return 0 if self.SCOPE == "standing" else self.when // HOUR * HOUR

    def require_span(self, start: int, end: int, longest: int) -> None:
        if not 0 < end - start <= longest and not self.void:
            raise ValueError(f"end: must be after start, by at most {longest:,} s")

    def require_not_negative(self, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            if value and (min(value.values()) if isinstance(value, dict) else value) < 0:
                raise ValueError(f"{name}: must not be negative")
