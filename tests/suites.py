"""Chooses the tests of `make test-quick` and `make test-kafka`, and the order in which files are shared out."""

import gc
import os
import re
import sys
from collections import Counter

import pytest
from xdist.scheduler import LoadFileScheduling

from tests.support.stack import Service

SERVERS = re.compile(r"redis-server|valkey-server|tansu.*|java|prometheus|chrom.*|node")  # Playwright starts node
CONSOLE = "tests/console/"
STACK_COMMANDS = {"up", "demo"}


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Run only what is quick and needs no server.")
    parser.addoption("--apache", action="store_true", help="Run what needs a broker on Apache Kafka and redis-server.")


def pytest_configure(config):
    gc.set_threshold(100_000, 50, 100)  # as in a worker: facts make no cycles, and walking them is a tenth of the time
    if config.getoption("--quick"):
        sys.addaudithook(skip_before_a_server_starts)
    if config.getoption("--apache"):
        Service.redis_binary = "redis-server"


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        keep(config, items, is_quick)
    if config.getoption("--apache"):
        keep(config, items, runs_on_apache)
    if hasattr(config, "workerinput"):  # xdist hands files out in this order, and a long one must not come last
        weights = Counter()
        for item in items:
            weights[share_of(item.nodeid)] += weight(item)
        items.sort(key=lambda item: (-weights[share_of(item.nodeid)], share_of(item.nodeid)))


def share_of(nodeid):
    """What one process runs whole: a file, or all the console's, which then build their market only once."""
    return CONSOLE if nodeid.startswith(CONSOLE) else nodeid.partition("::")[0]


class Shares(LoadFileScheduling):
    def _split_scope(self, nodeid):
        return share_of(nodeid)


def pytest_xdist_make_scheduler(config, log):
    return Shares(config, log) if config.getvalue("dist") == "loadfile" else None


def keep(config, items, is_wanted):
    config.hook.pytest_deselected(items=[item for item in items if not is_wanted(item)])
    items[:] = filter(is_wanted, items)


def is_marked(item, *names):
    return any(item.get_closest_marker(name) for name in names)


def shares_a_fixture(item):
    """A fixture of ours outlives a test only because it is costly: it is a server, or a simulated day."""
    fixtures = (definitions[-1] for definitions in item._fixtureinfo.name2fixturedefs.values())
    return any(each.scope != "function" and each.func.__module__.startswith("tests.") for each in fixtures)


def is_quick(item):
    return not shares_a_fixture(item) and not is_marked(item, "server", "slow", "soak", "kafka", "wheel")


def runs_on_apache(item):
    if is_marked(item, "kafka"):
        return True
    return "kafka" in item.fixturenames and not is_marked(item, "any_broker")


def weight(item):
    """Roughly its seconds."""
    if item.path.parent.name == "chaos":
        return 200
    if is_marked(item, "soak"):
        return 20
    if "kafka" in item.fixturenames:
        return 8
    if is_quick(item):
        return 0.05
    return 2


def skip_before_a_server_starts(event, details):
    """So a test that starts a server by itself, and has no mark to say so, stays out of the quick ones all the same."""
    if event != "subprocess.Popen":
        return
    words = [os.path.basename(os.fsdecode(word)) for word in details[1]]
    if not {"--version", "-version", "--help"}.isdisjoint(words):  # it only answers, and ends
        return
    if SERVERS.fullmatch(words[0]) or ("makewhole" in words and STACK_COMMANDS.intersection(words)):
        pytest.skip("it starts a server, so `make test` runs it; mark it `server`")
