"""The sentences that open an explanation: the amount, the cause that matters most, and what was forfeited."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

from settlement.analysis.explaining import billing_words, guarantee_words, market_words
from settlement.analysis.explaining.causes import Cause, duration, figure_of
from settlement.analysis.explaining.working import Working, line_hour, seconds_of
from settlement.analysis.symbols import why_nothing
from settlement.clock import hours_of
from settlement.model.bars import Wind
from settlement.model.charges import CHARGES, spoken_name
from settlement.model.phrases import dollars, dollars_of_cents, time_of_day
from settlement.model.results import Problem, Quality
from settlement.model.topics import Topic
from settlement.model.trace import Step
from tariff.exact import ZERO, Dollars, cents

WORDS = market_words.WORDS | guarantee_words.WORDS | billing_words.WORDS
_BARS = (Topic.BARRED, Topic.SELF_COMMITTED, Topic.NOT_COMMITTED)  # each takes back the terms before it
_ROUTINE = (Topic.DERATED, Topic.AUTHORIZED_PERIOD, Topic.INELIGIBLE, Topic.LAGGING)  # seldom why a line is zero
_REFUSED = (  # each leaves out a claim that would otherwise have been worked
    Topic.INELIGIBLE,
    Topic.CURTAILED_AT_CTS_BUS,
    Topic.PROFILE_BELOW_SCHEDULE,
    Topic.BID_ABOVE_DEFAULT,
    Topic.EXPORT_CONSTRAINED,
)
_ON_OUTPUT = ("damap", "bpcg_rt", "bpcg_supplemental")  # of the charges with a floor or a bar
_UNCOVERED = ("gap", "unfinished")
_SINGULAR = frozenset({"share", "credit", "adjustment", "incentive", "guarantee"})  # in a charge's name
_NEGLIGIBLE = 200  # other terms go unsaid if they move the amount by less than one part in this many


@dataclass(frozen=True)
class Answer:
    day: date
    party: str
    charge: str
    hour: int | None
    quality: Quality
    problems: Sequence[Problem]
    working: Working

    def text(self) -> str:
        if self.working.cents:
            sentences = [self._amount(), self._why_this_much(), self._also_forfeited() or self._left_out()]
        else:
            sentences = [self._amount(), *self._why_nothing()]
        return " ".join(f"{each}." for each in sentences if each)

    def _amount(self) -> str:
        amount, name = self.working.cents, spoken_name(self.charge)
        when = time_of_day(self.hour) if self.hour else self.day
        text = f"No {name} for {when}"
        if any(self.working.by_line.values()):
            text = f"The hours of {name} for {when} net to $0"
        if amount:
            verb = "paid" if amount > 0 else "charged"
            estimated = "an estimated " if self.quality == Quality.ESTIMATED else ""
            link = "as its" if _SINGULAR.intersection(name.split()) else "in"
            text = f"{self.party} is {verb} {estimated}{dollars_of_cents(abs(amount))} {link} {name} for {when}"
        if self.quality == Quality.INCOMPLETE:
            return f"{text}, but the figure is incomplete: {self._what_it_lacks()}"
        return text

    def _what_it_lacks(self) -> str:
        if unsettled := self.working.unsettled:
            first = unsettled[0]
            alike = [step for step in unsettled if step.gist == first.gist]
            start = first.span.start if first.span else first.hour
            assert first.gist
            if start is None:
                return first.gist.subject
            return f"{first.gist.subject} ({duration(sum(map(seconds_of, alike)))} from {time_of_day(start)})"
        blockers = [problem for problem in self.problems if problem.blocks_close]
        if not blockers:
            return "some of the data that it rests on is still to come, or is in conflict"
        problem = min(blockers, key=lambda each: (each.kind in _UNCOVERED, each.start))
        end = "24:00" if problem.end == hours_of(self.day).stop else time_of_day(problem.end)
        if problem.kind == "unfinished":
            return f"there is no interval yet from {time_of_day(problem.start)}"
        if problem.kind == "gap":
            return f"no interval covers {time_of_day(problem.start)} to {end}"
        return problem.message

    # A line with an amount

    def _why_this_much(self) -> str:
        """The cause that pushes furthest the way that the amount went, of the terms that count."""
        lines = {hour for hour, amount in self.working.by_line.items() if amount}
        terms = [step for step in self._terms() if line_hour(step) in lines]
        causes, sign = self._causes(terms), 1 if self.working.cents > 0 else -1
        if not causes:
            return ""
        main = max(causes, key=lambda cause: cause.amount * sign)
        rest = _the_rest(main, causes, self.working.cents, "add{s}", "offset{s}")
        return f"{_said(main)}; that comes to {dollars(abs(main.amount))}{rest}" if rest else _said(main)

    def _also_forfeited(self) -> str:
        if not (losses := self._losses()):
            return ""
        main = max(losses, key=_cost)
        more = f"{self._estimate(main.steps, 'an estimated ')}{dollars(_cost(main))} more"
        lost = "was lost, with lagging," if _includes_lagging(main) else "was lost"
        return _capitalized(f"{more} {lost} because {_cited(main)}{_other_losses(main, losses)}")

    def _left_out(self) -> str:
        """A claim that a rule refused without working out what it was worth."""
        refused = [*self._unpaid_starts(), *(cause for cause in self._causes(self._on(*_REFUSED)) if cause.sign > 0)]
        return _said(_longest(refused)) if refused else ""

    def _unpaid_starts(self) -> list[Cause]:
        steps = [step for step in self._terms() if step.topic is Topic.REAL_TIME_START and not step.amount]
        return [cause for cause in self._causes(steps) if cause.gist.subject and cause.sign > 0]

    # A line with none

    def _why_nothing(self) -> list[str]:
        if losses := self._losses():
            main = max(losses, key=_cost)
            cost = f"{'With lagging, that' if _includes_lagging(main) else 'That'} cost {dollars(_cost(main))}"
            estimated = self._estimate(main.steps, ", as estimated from telemetry")
            return [_said(main), f"{cost}{estimated}{_other_losses(main, losses)}"]
        remarks = self._causes(step for step in self.working.steps if not step.formula)
        refused = [cause for cause in remarks if cause.gist.topic not in _ROUTINE or cause.sign]
        # Intervals that were refused while off their schedule say more than fewer that were floored.
        was_floored = self._on(Topic.FLOOR) and not self._had_no_margin_at_stake()
        if refused and not (was_floored and _longest(refused).seconds < _seconds(self._terms())):
            return [_said(_longest(refused))]
        if bar := self._bar_of_it_all():
            had_no_claim = bar.gist.topic is Topic.NOT_COMMITTED
            return [_said(bar), "" if had_no_claim else self._cost_nothing()]
        return self._why_the_terms_give_nothing(remarks)

    def _cost_nothing(self) -> str:
        return "" if self.quality == Quality.INCOMPLETE else "That cost nothing"

    def _had_no_margin_at_stake(self) -> bool:
        """Of DAMAP: whatever was floored, no interval that counts was below a schedule."""
        return self.charge == "damap" and not any(map(market_words.is_below_schedule, self._causes(self._all_terms())))

    def _bar_of_it_all(self) -> Cause | None:
        """One that leaves nothing of what was asked about."""
        for bar in self._causes(self._on(*_BARS)):
            is_of_one_line = self.hour or CHARGES[self.charge].period != "hourly"
            if (is_of_one_line or isinstance(bar.gist.bar, Wind)) and not bar.gist.spared:
                return bar
        return None

    def _why_the_terms_give_nothing(self, remarks: Sequence[Cause]) -> list[str]:
        terms, asides = self._causes(self._terms()), self._causes(self.working.asides)
        if asides and self._had_no_margin_at_stake():
            return [_said(_longest(asides))]
        if floors := self._on(Topic.FLOOR):
            lines = {line_hour(step) for step in floors}
            floored = self._causes(step for step in self._terms() if line_hour(step) in lines)
            return [self._floored(floored, floors), self._left_out()]
        moving = [cause for cause in terms if cents(cause.amount)]
        if len(moving) > 1:
            main = max(moving, key=lambda cause: abs(cause.amount))
            rest = _the_rest(main, moving, 0, "add{s}", "offset{s}")
            return [f"{_said(main)}; that comes to {dollars(main.amount)}{rest}"]
        if terms:
            main = _longest(moving or terms)
            is_explained = main.gist.topic is Topic.REAL_TIME_START and main.gist.subject
            if is_explained:
                return [_said(main)]
            return [f"{_said(main)}, which comes to nothing", *map(_said, self._unpaid_starts()[:1])]
        others = [*remarks, *(cause for cause in asides if cause.gist.topic not in (Topic.ON_SCHEDULE, *_BARS))]
        if others or (others := self._causes(self._on(*_BARS))):
            main = _longest(others)
            return [_said(main), self._cost_nothing() if main.gist.topic is Topic.LAGGING else ""]
        if self.quality != Quality.INCOMPLETE:
            return [_capitalized(why_nothing(self.charge))]
        lacks_only_time = all(problem.kind in _UNCOVERED for problem in self.problems if problem.blocks_close)
        return [f"So far, {why_nothing(self.charge)}"] if lacks_only_time and not self.working.unsettled else []

    def _floored(self, terms: Sequence[Cause], floors: Sequence[Step]) -> str:
        main = min(terms, key=lambda cause: cause.amount)
        amount = f"{self._estimate(floors, 'an estimated ')}{dollars(main.amount)}"
        whose = "the day's sum is"
        if CHARGES[self.charge].period == "hourly":
            whose = "the hour's sum is" if len(floors) == 1 else f"the sums of {len(floors)} hours are"
        rest = _the_rest(
            main, terms, -cents(sum((step.amount for step in floors), ZERO)), "take{s} off a further", "add{s} only"
        )
        return f"{_said(main)}; that comes to {amount}{rest}, so {whose} floored at zero"

    # The working, by cause

    def _on(self, *topics: Topic) -> list[Step]:
        return [step for step in self.working.steps if step.topic in topics]

    def _all_terms(self) -> list[Step]:
        return [step for step in self.working.steps if step.formula and step.topic not in (*_BARS, Topic.FLOOR)]

    def _terms(self) -> list[Step]:
        """Those that no bar took back."""
        terms = self._all_terms()
        for bar in self._on(*_BARS):
            spared = bar.gist.spared if bar.gist else ()
            terms = [step for step in terms if line_hour(step) != bar.hour or step.hour in spared]
        return terms

    def _losses(self) -> list[Cause]:
        """The bars that cost something, and the lagging intervals of the hours in which they did."""
        losses = self._causes(
            step for step in self._on(*_BARS) if cents(step.forgone) and step.topic is not Topic.NOT_COMMITTED
        )
        lost = {step.hour: step for step in self._on(Topic.LOST_BY_LAGGING) if cents(step.forgone)}
        lagging: list[Step] = []
        for step in self._on(Topic.LAGGING):
            if step.hour in lost:
                is_first = all(each.hour != step.hour for each in lagging)
                lagging.append(replace(step, forgone=lost[step.hour].forgone) if is_first else step)
        return losses + self._causes(lagging)

    def _estimate(self, steps: Iterable[Step], words: str) -> str:
        """The words, if those steps rest on output that is not yet metered."""
        hours, unmetered = {step.hour for step in steps}, self.working.on_telemetry
        return words if self.charge in _ON_OUTPUT and unmetered and (None in hours or hours & unmetered) else ""

    def _causes(self, steps: Iterable[Step]) -> list[Cause]:
        groups: dict[Hashable, list[Step]] = {}
        for step in steps:
            if (gist := step.gist) and (wording := WORDS.get(gist.topic)):
                mw = figure_of(step, wording.mw) if wording.mw else ZERO
                bar = gist.bar and market_words.without_its_hour(gist.bar)
                is_clipped = wording.is_clipped and not step.amount
                groups.setdefault((gist.topic, gist.subject, gist.detail, bar, mw > 0, mw < 0, is_clipped), []).append(
                    step
                )
        return [
            Cause(alike, gist, WORDS[gist.topic], self.hour) for alike in groups.values() if (gist := alike[0].gist)
        ]


def _capitalized(text: str) -> str:
    return text[:1].upper() + text[1:]


def _cited(cause: Cause) -> str:
    clause, section = cause.wording.clause(cause), cause.steps[0].section
    return f"{clause[:-1]}; {section})" if clause.endswith(")") else f"{clause} ({section})"


def _said(cause: Cause) -> str:
    return _capitalized(_cited(cause))


def _seconds(steps: Iterable[Step]) -> int:
    """Each interval once, however many terms it has."""
    return sum({(step.hour, step.span): seconds_of(step) for step in steps}.values())


def _longest(causes: Sequence[Cause]) -> Cause:
    return max(causes, key=lambda cause: cause.seconds)


def _cost(cause: Cause) -> Dollars:
    """Rounded hour by hour, as the explanation's `forgone` is."""
    return Dollars(sum(cents(step.forgone) for step in cause.steps), 100)


def _includes_lagging(loss: Cause) -> bool:
    """A barred hour's loss is more than the terms taken back where it also had lagging intervals."""
    return loss.gist.topic is Topic.BARRED and any(step.forgone > max(-step.amount, ZERO) for step in loss.steps)


def _other_losses(main: Cause, losses: Sequence[Cause]) -> str:
    rest = sum(map(_cost, losses), ZERO) - _cost(main)
    more = [market_words.barred_anyway(main), f"other causes cost {dollars(rest)}" if rest else ""]
    return "".join(f"; {each}" for each in more if each)


def _the_rest(main: Cause, causes: Sequence[Cause], total: int, along: str, against: str) -> str:
    """What stands between the main cause and the total. The verbs are for the main cause's way, and the other."""
    others = [cause for cause in causes if cause is not main and cents(cause.amount)]
    rest = Dollars(total - cents(main.amount), 100)  # it takes up the rounding, so that the figures said add up
    if not others or not rest or abs(rest) * _NEGLIGIBLE < abs(main.amount + rest):
        return ""
    verb, noun = along if (rest > 0) == (main.amount > 0) else against, _noun(others[0])
    if len(others) > 1 or noun in ("", _noun(main)):
        return f", and other terms {verb.format(s='')} {dollars(abs(rest))}"
    return f", and {noun} {verb.format(s='s')} {dollars(abs(rest))}"


def _noun(cause: Cause) -> str:
    gist, product = cause.gist, market_words.PRODUCTS.get(cause.gist.subject)
    return cause.wording.noun.format(side=cause.side, subject=gist.subject, detail=gist.detail, product=product)
