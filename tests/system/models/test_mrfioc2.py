# SPDX-License-Identifier: MIT
"""Proves the models on a driver that is not ours."""
import pytest

from tests.harness import mrfioc2
from tests.harness.guest import Card
from tests.harness.models import Link, Receiver
from tests.harness.waiting import wait_for

CODE = 0x20


@pytest.mark.parametrize("receiver, database, interrupt", [
    (Card("evr0", "mrf-evr-300dc"), "evr-pcie-300dc.db", "msi"),
    (Card("evr0", "mrf-evr-230"), "evr-cpci-230.db", "intx"),
], ids=["evr-300dc", "evr-230"])
def test_mrfioc2_counts_events_and_reaches_valid_time(boot, receiver, database, interrupt):
    with (boot(evg=True, cards=[receiver], autoload=False, copy=mrfioc2.files()) as guest,
          mrfioc2.Mrfioc2(guest, "evr0", "evg0", [CODE], receiver_database=database) as peer):
        link = Link(guest.qmp)

        def send():
            before = peer.count(CODE)
            peer.put("TX:SendEvt-SP", CODE)
            wait_for(lambda: peer.count(CODE) > before, "the event")

        for _ in range(20):
            send()
        assert peer.count(CODE) == link.sent_counts()[CODE] == 20
        assert getattr(Receiver(guest.qmp, "evr0").counts(), interrupt) >= 20

        def stamp_of_a_valid_event():
            peer.wait_for_valid_time()
            send()
            return peer.get("RX:Time:Valid-Sts") == "Valid" and peer.stamp(CODE)

        stamp = wait_for(stamp_of_a_valid_event, "an event while the time is valid", 300)
        sent = link.sent()
        event = [entry for entry in sent if entry.code == CODE][-1]
        sync = [entry for entry in sent if entry.code == 0x7d and entry.cycle < event.cycle][-1]
        assert stamp % 10**9 == min(8 * (event.cycle - sync.cycle - 1), 10**9 - 1)
        assert stamp / 1e9 == pytest.approx(int(guest.output("date +%s")), abs=30)
