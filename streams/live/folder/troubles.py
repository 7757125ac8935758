"""What is wrong in the folder, in words for its owner."""

from time import time

from streams.live.folder.known_files import KnownFile
from streams.live.ledger.ledger import Ledger

_QUIET_S = 10  # until then, a file that cannot be read may only be unfinished
_PATIENCE_S = 120  # for one that keeps changing


def file_trouble(file: KnownFile, finished_after_s: float, at_once: bool) -> str | None:
    is_late = at_once or time() - file.quiet_since >= _QUIET_S + (finished_after_s if file.is_held_back else 0)
    found = []
    if file.is_held_back and is_late:
        found.append(
            f"{file.name}: its last line has no line end and may be half written, so it is held back;"
            " end the line, or give --finished-after 0 if files here are always whole"
        )
    if file.refusal and (is_late or time() - file.refused_since >= _PATIENCE_S):
        found.append(file.refusal)
    if bad_lines := file.joining_trouble or file.skipped.described(skipped=True):
        found.append(bad_lines)
    return "; ".join(found) or None


def ledger_troubles(ledger: Ledger) -> dict[str, str]:
    return {
        f"{each.winner} and {each.loser}": (
            f"{each.winner} and {each.loser} disagree on {each.rows:,} {'row' if each.rows == 1 else 'rows'}, such as"
            f" {each.example}. {each.winner} was saved later, so it counts; delete or mend the file that is wrong"
        )
        for each in ledger.disagreements()
    }
