"""An hour's residual cost from its components (Schedule 1 of 2010, 4.A).

The text takes payments from receipts, and then has customers pay the result. The cost is the other way round.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from settlement.billing.draft import Draft
from settlement.billing.recovery.pool_quality import ENERGY, Doubts
from settlement.billing.step_tally import Account
from settlement.clock import hours_of
from settlement.events.billing import ResidualComponents, ResidualCost
from settlement.model.results import Quality
from settlement.model.topics import Topic
from tariff.exact import Number, cents

SECTION = "Schedule 1 (2010) 4.A"


class Component(NamedTuple):
    clause: str
    text: str
    sign: int  # 1 for a payment of the ISO's, and -1 for a receipt


# By their fields in `residual_components`, in the tariff's order.
COMPONENTS = {
    "da_purchases": Component("(A)(i)", "received for day-ahead energy", -1),
    "rt_purchases": Component("(A)(ii)", "received for energy bought in real time", -1),
    "rt_shortfalls": Component("(A)(iii)", "received from suppliers for balancing energy", -1),
    "da_tuc": Component("(A)(iv)", "received in day-ahead transmission usage charges", -1),
    "rt_tuc": Component("(A)(v)", "received in real-time transmission usage charges", -1),
    "da_supply": Component("(B)(i)", "paid to suppliers for day-ahead energy", 1),
    "rt_supply": Component("(B)(ii)", "paid to suppliers for balancing energy", 1),
    "rt_sellbacks": Component("(B)(iii)", "paid to LSEs that consumed less than they bought day-ahead", 1),
    "rt_tuc_refunds": Component("(B)(iv)", "paid back in real-time transmission usage charges", 1),
    "tcc_rents": Component("(B)(v)", "paid in congestion rents to holders of TCCs", 1),
    "loss_variances": Component("(B)(vi)", "paid to transmission owners for losses revenue variances", 1),
    "net_congestion_rents": Component("(B)(vii)", "set aside as positive net congestion rents", 1),
}


@dataclass(frozen=True)
class Residual:
    components: dict[str, int]  # cents
    settled_here: frozenset[str]  # those of them that are sums of this statement's lines
    quality: Quality

    def total(self, sign: int) -> int:
        return sum(amount for name, amount in self.components.items() if COMPONENTS[name].sign == sign)

    @property
    def cost(self) -> int:
        return self.total(1) - self.total(-1)

    def write_share(self, account: Account, own: Number, total: Number) -> None:
        """A term for each component. Together they are the share of the cost."""
        account.about(Topic.RESIDUAL_SHARE, paid=Number(self.total(1), 100), received=Number(self.total(-1), 100))
        for name, (clause, text, sign) in COMPONENTS.items():
            amount = Number(self.components[name], 100)
            source = "as settled here" if name in self.settled_here else "as supplied"
            formula = f"{'-' if sign > 0 else ''}{name} * own / total"
            values = {name: amount, "own": own, "total": total}
            account.add(SECTION, f"{clause} {text}, {source}", formula, -sign * amount * own / total, **values)


def residuals(draft: Draft, doubts: Doubts) -> Iterator[tuple[int, Residual | None]]:
    """By hour, where no `residual_cost` gives it whole. None, with a problem, for one that cannot be worked."""
    if not draft.facts(ResidualComponents):
        return
    for hour in hours_of(draft.day):
        facts = draft.billing(hour)
        if facts.get(ResidualCost, hour):
            continue
        if given := facts.get(ResidualComponents, hour):
            yield hour, _worked(draft, doubts, given)
        elif any(_settled_here(draft, hour).values()):
            message = "energy was settled, but no residual_components or residual_cost gives its residual cost"
            draft.problem("", "unallocated", message, hour)
            yield hour, None


def _worked(draft: Draft, doubts: Doubts, given: ResidualComponents) -> Residual | None:
    hour = int(given.hour)
    found = {name: cents(amount) for name in COMPONENTS if (amount := getattr(given, name)) is not None}
    quality, absent = draft.quality_of(given), [name for name in COMPONENTS if name not in found]
    if absent:
        if why := _why_not_settled_here(draft, hour):
            draft.problem("", "missing_total", f"residual_components needs {', '.join(absent)}, since {why}", hour)
            return None
        found = _settled_here(draft, hour) | found
        quality = max(quality, doubts.of(ENERGY, None, hour))
    return Residual(found, frozenset(absent), quality)


def _why_not_settled_here(draft: Draft, hour: int) -> str | None:
    if draft.partial:
        return "the payments here are not the whole market's"
    if all(result.who.kind in ("tie", "demand") for result in draft.hours.get(hour, {}).values()):
        return "no supplier's energy is settled here"
    return None


def _settled_here(draft: Draft, hour: int) -> dict[str, int]:
    """Imports and virtual supply count with generation: each is paid for energy out of the same receipts."""
    lines = [line for result in draft.hours.get(hour, {}).values() for line in result.lines]
    balancing = [line.cents for line in lines if line.charge == "balancing_energy"]
    return {
        "da_supply": sum(line.cents for line in lines if line.charge == "da_energy"),
        "rt_supply": sum(amount for amount in balancing if amount > 0),
        "rt_shortfalls": -sum(amount for amount in balancing if amount < 0),
    }
