import pytest

from streams.live.ledger.ledger import Ledger
from tests.support.nyiso_following import Rig, instant
from tests.support.nyiso_site import Clock, NyisoSite


@pytest.fixture
async def rig(tmp_path):
    with NyisoSite(Clock(instant("2024-07-15 00:00"))) as site:
        rig = Rig(site, Ledger(tmp_path / "ledger.sqlite"))
        yield rig
        await rig.follower.close()
        rig.ledger.close()
