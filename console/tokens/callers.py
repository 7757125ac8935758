"""The roles, and what each may see."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from settlement.model.results import Party

Role = Literal["operator", "read-only", "participant"]


class Caller(Struct, frozen=True, forbid_unknown_fields=True):
    name: Annotated[str, Meta(pattern=r"^[A-Za-z0-9@._-]{1,64}$")]
    role: Role
    customers: frozenset[str] = frozenset()  # a participant's suppliers and customers

    def __post_init__(self) -> None:
        if bool(self.customers) != (self.role == "participant"):
            raise ValueError("a participant needs at least one customer, and the other roles take none")

    @property
    def sees_all(self) -> bool:
        return self.role != "participant"

    def sees(self, party: str, who: Party | None) -> bool:
        """A party belongs to whoever is invoiced for it. Until that is known, it is nobody's."""
        if self.sees_all:
            return True
        if who and who.kind == "unregistered":
            return False
        invoiced = who.supplier if who and who.supplier else party
        return invoiced in self.customers


LOCAL = Caller("local", "operator")
