"""`makewhole follow tags` on a real broker."""

import asyncio
import json
from uuid import uuid4

import pytest
from aiokafka.admin import NewTopic

from state.tables.follower_status import FollowerStatus
from streams.records import topics
from tests.streams.live.tags.feed import reading, standing
from tests.streams.sources.historian.exports import MAP, outputs
from tests.support.files import written
from tests.support.forks.launch import ForkedChild
from tests.support.stack import MAKEWHOLE, Service, eventually


class Plant:
    """A topic with a partition for each of two tags."""

    def __init__(self, service):
        self.service, self.topic = service, f"plant-{uuid4().hex[:8]}"
        self.map = written(service.home, "tags.csv", MAP)
        self.follow = ["follow", "tags", self.topic, "--tags", str(self.map)]

    async def create(self):
        await self.service.broker.prepare()
        async with self.service.broker.admin() as admin:
            await admin.create_topics([NewTopic(self.topic, 2, 1)])

    def produce(self, *values):
        async def send():
            async with self.service.broker.producer() as producer:
                for value in values:
                    partition = int("P.BASE" in str(value))
                    await producer.send(self.topic, json.dumps(value).encode(), partition=partition)
                await producer.flush()

        asyncio.run(send())

    def start(self):
        child = ForkedChild("follower", [*MAKEWHOLE, *self.follow], self.service.home / "follow.log", self.service.env)
        self.service.others.append(child)
        return child

    def outputs(self):
        return outputs(standing([event for record in self.service.records(topics.SCANS) for event in record]))


@pytest.fixture
def plant(kafka, tmp_path):
    with Service(kafka, tmp_path / "home") as service:
        yield Plant(service)


def test_it_goes_on_after_a_kill_with_no_loss_and_no_conflict(plant):
    asyncio.run(plant.create())
    follower = plant.start()
    plant.produce(reading("P.NET", 0, 10), "nonsense", reading("P.NET", 18, 30), reading("P.BASE", 0, 2))
    eventually(lambda: plant.outputs() == {0: 10, 6: 10, 12: 10, 18: 30})
    plant.produce(reading("P.NET", 6, 20))
    follower.process.kill()
    follower.process.wait()
    plant.produce(reading("P.NET", 12, 25), reading("P.BASE", 24, 3))
    plant.start()
    eventually(lambda: plant.outputs() == {0: 10, 6: 20, 12: 25, 18: 30, 24: 30})
    assert [report.follows for report in eventually(FollowerStatus(plant.service.store.redis).followers)] == [
        plant.topic
    ]


def test_once_with_no_topic_and_then_with_a_corrected_map(plant):
    assert f"has no topic {plant.topic}" in plant.service.run(*plant.follow, "--once", status=1).stderr
    asyncio.run(plant.create())
    plant.produce([reading("P.NET", 0, 10), reading("P.NET", 6, 20)], reading("P.BASE", 0, 2))
    plant.service.run(*plant.follow, "--once")
    assert plant.outputs() == {0: 10, 6: 20}
    plant.map.write_text("tag,resource,field,scale\nP.NET,U,mw,0.5\nP.BASE,U,rtd_mw,\n")
    assert "--reread applies that to the past" in plant.service.run(*plant.follow, "--once").stderr
    assert plant.outputs() == {0: 10, 6: 20}
    plant.service.run(*plant.follow, "--once", "--reread")
    assert plant.outputs() == {0: 5, 6: 10}


@pytest.mark.parametrize("readings", [1, 5])
def test_a_topic_that_was_made_anew_is_read_from_its_start(plant, readings):
    async def delete():
        async with plant.service.broker.admin() as admin:
            await admin.delete_topics([plant.topic])

    asyncio.run(plant.create())
    plant.produce(reading("P.BASE", 0, 2), *(reading("P.NET", 0, mw) for mw in (1, 2, 3)))
    plant.service.run(*plant.follow, "--once")
    asyncio.run(delete())
    asyncio.run(plant.create())
    plant.produce(*(reading("P.NET", 6 * n, 10 + n) for n in range(readings)))
    assert "made anew" in plant.service.run(*plant.follow, "--once").stderr
    assert plant.outputs() == {6 * n: 10 + n for n in range(readings)}
