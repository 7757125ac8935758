"""How a diff's lines split among their corrections, for people to read."""

from collections import Counter
from collections.abc import Iterator

from makewhole.printing import dollars, print_table, when
from makewhole.terminal import counted, say
from settlement.analysis.diff import Diff
from settlement.analysis.splitting.corrections import Correction
from settlement.analysis.splitting.split import TOO_MUCH_WORK, UNACCOUNTED
from settlement.statements.line_changes import Moved
from tariff.exact import money

_LINES = 30  # as many as the table of moved lines has
_SHARES = 5  # of one line
_ADVICE = {
    TOO_MUCH_WORK: "Narrow it with --party, or give --split-all and wait.",
    UNACCOUNTED: "If a side is provisional, its figures may lag its facts, so try again.",
}


def print_shares(found: Diff) -> None:
    splits = found.splits.lines.values()
    causes = {share.correction for split in splits for share in split.shares}
    if len(causes) == 1 and not any(split.remainder or split.not_made for split in splits):
        print(f"The whole change comes from {causes.pop().text}.\n")
    elif rows := [row for line, _ in found.lines[:_LINES] for row in _rows(found, line)]:
        print_table(("Party", "Charge", "Hour", "Share $", "Caused by"), rows, right=[3])
    for sentence in _unsplit(found):
        print(sentence, end="\n\n")


def shares_text(found: Diff, line: Moved) -> str:
    """For one cell of a CSV file."""
    shares = found.splits.lines[line.key].shares
    return "; ".join(f"{_named(found, share.correction)}: {money(share.cents)}" for share in shares)


def warn_of_unsplit(found: Diff) -> None:
    for sentence in _unsplit(found):
        say(f"warning: {sentence}")


def _rows(found: Diff, line: Moved) -> Iterator[tuple[str, ...]]:
    split = found.splits.lines[line.key]
    shown = split.shares if len(split.shares) <= _SHARES else split.shares[: _SHARES - 1]
    parts = [(dollars(share.cents), _named(found, share.correction)) for share in shown]
    if rest := split.shares[len(shown) :]:
        parts.append((dollars(sum(share.cents for share in rest)), f"{len(rest):,} other corrections, each alone"))
    if split.remainder:
        parts.append((dollars(split.remainder), "the remainder, which the corrections cause together"))
    if split.not_made:
        parts.append(("", "not split"))
    yield line.party, line.charge, when(line.hour), *parts[0]
    yield from (("", "", "", *part) for part in parts[1:])


def _named(found: Diff, correction: Correction) -> str:
    return correction.text + (" (alone, it leaves an input missing)" if correction in found.splits.lacking else "")


def _unsplit(found: Diff) -> Iterator[str]:
    reasons = Counter(split.not_made for split in found.splits.lines.values() if split.not_made)
    for reason, count in reasons.items():
        yield f"No split for {count:,} of {counted(len(found.lines), 'line')}: {reason}. {_ADVICE[reason]}"
