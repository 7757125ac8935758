"""Gathers a billing step's terms, traces them, and rounds each line once."""

from settlement.billing.draft import Draft
from settlement.model.charges import CHARGES, Cause
from settlement.model.results import Line, Quality
from settlement.model.topics import Topic
from settlement.rules.tally import by_cause
from tariff.exact import ZERO, Dollars, Number, cents


class Account:
    """One line in the making. It takes the worst quality of what is put in it."""

    __slots__ = ("amount", "causes", "charge", "quality", "trace")

    def __init__(self, draft: Draft, party: str, charge: str, hour: int | None) -> None:
        self.charge, self.trace = charge, draft.trace_for(party, hour)
        self.amount, self.quality = ZERO, Quality.COMPLETE
        self.causes: dict[Cause, Number] = {}

    def about(self, topic: Topic, subject: str = "", detail: str = "", /, **figures: Number) -> "Account":
        """Says what the next term or remark is about."""
        if self.trace:
            self.trace = self.trace.about(topic, subject, detail, **figures)
        return self

    def add(self, section: str, text: str, formula: str, amount: Dollars, /, **values: Number) -> None:
        self.amount += amount
        if self.trace:
            self.trace.term(self.charge, section, text, formula, amount, **values)

    def cut(self, section: str, text: str, exact: Dollars, posted_cents: int) -> None:
        """Move a term just added to the whole cents that make a larger sum come out exactly."""
        if (posted := Number(posted_cents, 100)) != exact:
            self.about(Topic.ROUNDING).add(section, text, "posted - exact", posted - exact, posted=posted, exact=exact)

    def arose(self, cause: Cause, weight: Number) -> None:
        """Uplift is split by each cause's positive contributions."""
        if weight > 0:
            self.causes[cause] = self.causes.get(cause, ZERO) + weight

    def floor(self, section: str) -> None:
        if self.amount < 0:
            text = "the day's sum is floored at zero"
            self.about(Topic.FLOOR).add(section, text, "-total", -self.amount, total=self.amount)

    def remark(self, section: str, text: str) -> None:
        if self.trace:
            self.trace.remark(self.charge, section, text)


class StepTally:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._accounts: dict[tuple[str, str, int | None], Account] = {}

    def account(self, party: str, charge: str, hour: int | None, quality: Quality) -> Account:
        key = party, charge, hour
        if (account := self._accounts.get(key)) is None:
            account = self._accounts[key] = Account(self.draft, *key)
        account.quality = max(account.quality, quality)
        return account

    def doubt(self, party: str, charge: str, hour: int | None) -> None:
        """The line lacks one of its terms."""
        self.account(party, charge, hour, Quality.INCOMPLETE)

    def post(self) -> None:
        for (party, charge, hour), account in self._accounts.items():
            if amount := cents(account.amount):
                parts = by_cause(amount, account.causes) if CHARGES[charge].pool else None
                self.draft.lines.append(Line(party, charge, hour and int(hour), amount, account.quality, parts))
