"""Keeps a close from finalizing a day on an old reading of the next, where a start or an SRE may cross midnight."""

from contextlib import suppress
from datetime import date

from settlement.clock import hours_of
from settlement.errors import Damaged
from state.tables.results import Results
from state.tables.store import Store


def mark_readers_of_later_hours(store: Store, day: date) -> bool:
    """A later hour marks the day's last only once it is settled itself, and a close does not wait for that.

    So while a shard has later hours to settle, this marks its last hour at once. True if there was any such shard.
    """
    results, last, marked = Results(store), hours_of(day)[-1], {}
    for slot, work in results.waiting_work(store.shard_slots).items():
        if any(hour >= last for hour in work.marks):
            with suppress(Damaged):  # making the statement will say so
                if any(
                    each.other_days or each.start_tests for each in results.hours([slot], day, [last])[last].values()
                ):
                    marked[slot] = [last]
    results.mark(marked, "full")
    return bool(marked)
