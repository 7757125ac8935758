"""Puts one day through a list of faults."""

from time import monotonic

from tests.chaos.trial import DAY, Trial


def endure(kafka, home, seed, faults, report, evicting=False):
    """One day. `report` is given each fault, and the seconds from its start until all was settled again."""
    during = [fault for fault in faults if fault.when == "open"]
    with Trial(kafka, home, seed, 2 + sum(fault.portions for fault in during), evicting) as trial:

        def calm():
            trial.feed_quietly()
            trial.catch_up()

        def suffer(fault):
            trial.copy_redis()
            began = monotonic()
            fault.strike(trial)
            trial.catch_up()
            seconds = monotonic() - began
            trial.check()
            assert fault.when != "closing" or trial.final_is_current()
            report(fault, seconds)

        calm()
        for fault in during:
            suffer(fault)
        calm()
        for fault in (fault for fault in faults if fault.when != "open"):
            if fault.when == "closed" and not trial.day_index.versions(DAY):
                trial.run("close", DAY)
            suffer(fault)
        return trial.finish()
