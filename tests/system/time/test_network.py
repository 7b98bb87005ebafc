# SPDX-License-Identifier: MIT
"""The datagrams of sync mode, between the guest's own network namespaces."""
import hashlib
import hmac
import struct

from tests.system.time.site import OK, SYNC_TIMEOUT

KEY = "a key that the tests share"
LAYOUT = struct.Struct(">4s4B3Qq4Iq8Q")
TIME_REQUEST, SYNC_REQUEST, BROADCAST, TIME_REPLY = range(4)


def datagram(kind, period=0, fault=0, key=KEY):
    """Written from docs/time-protocol.md."""
    body = LAYOUT.pack(b"RDTM", 1, kind, fault, 0, 42, 777, 0, 0, period, *[0] * 12)
    return body + hmac.digest(hashlib.sha256(key.encode()).digest(), body, "sha512")[:32]


def exchange(site, packet, to, port):
    """Sends from host 3, which has no daemon. Returns the answer, if one comes in a second."""
    site.guest.write("/tmp/packet", packet)
    site.sh(f"nsenter --net=/run/netns/h3 time-meddler datagram 192.0.2.1{to} {port} "
            "</tmp/packet >/tmp/answer")
    return site.guest.read_bytes("/tmp/answer")


def start_with_key(site, hosts, **keys):
    site.guest.write("/tmp/key", KEY + "\n")
    site.start(hosts, mode="sync", key_file="/tmp/key", **keys)


def test_the_stamp_server_answers_only_with_the_key_and_while_valid(site):
    start_with_key(site, [0])
    before = site.status(0)["time_ns"]
    reply = exchange(site, datagram(TIME_REQUEST), 0, 18323)
    _, _, kind, fault, _, _, _, echo, now_ns, period, first, count, *_ = LAYOUT.unpack(reply[:128])
    assert (len(reply), kind, fault, echo) == (160, TIME_REPLY, 0, 777)
    assert before < now_ns < site.status(0)["time_ns"] and first + count == period + 6

    for packet in datagram(TIME_REQUEST, key="another"), datagram(TIME_REQUEST)[:-1], b"x" * 1400:
        assert not exchange(site, packet, 0, 18323)
    assert site.status(0)["counters"]["datagrams_rejected"] == 3
    site.receivers[0].set_link_down()
    site.sleep(1)
    assert not exchange(site, datagram(TIME_REQUEST), 0, 18323)


def test_a_replay_and_a_wrong_key_change_nothing(site):
    site.configure(2, mode="sync")
    start_with_key(site, [0, 1])
    captured = exchange(site, datagram(TIME_REQUEST), 0, 18323)
    site.sh("start 2; sleep 10")
    stale = site.status(1)["counters"]["datagrams_stale"]
    exchange(site, captured, 1, 18322)
    assert site.status(1)["counters"]["datagrams_stale"] == stale + 1
    assert site.faults() == [OK, OK] and site.status(1)["counters"]["faults"] == 0
    assert site.status(2)["fault"] == SYNC_TIMEOUT
    assert "192.0.2.10:18323 has another key" in site.ctl(2).stdout


def test_a_list_of_addresses_and_other_ports(site):
    ports = dict(mode="sync", interface=None, master_port=5001, slave_port=5002)
    for host in 1, 2:
        site.configure(host, addresses="192.0.2.10", **ports)
    site.start([0], addresses="192.0.2.11, 192.0.2.13", **ports)
    site.sh("start 1; start 2; valid 1; sleep 2")
    listed, unlisted = site.unheard(1), site.unheard(2)
    site.sleep(10)
    assert site.status(1)["counters"]["faults"] == 0 and site.unheard(1) - listed <= 1
    # It gets only the answers to its requests, at most one in three periods.
    assert site.unheard(2) - unlisted >= 5


def test_without_an_interface_or_a_route_every_network_gets_the_broadcast(site):
    site.start([0, 1], mode="sync", interface=None)
    assert site.status(0)["warnings"] == []


def test_a_forced_sync_makes_the_master_broadcast(site):
    site.start([0, 1, 2], mode="sync", sync_rate=5)

    # One script, within one period.
    before, after = map(int, site.sh("""
        heard() { on 2 regdevctl time --json | sed 's/.*_received": *\\([0-9]*\\).*/\\1/'; }
        between_syncs; heard; on 1 regdevctl time --sync >&2; sleep 1; heard""").split())
    assert after == before + 1
    assert site.faults() == [OK] * 3


def test_two_masters_on_one_network_are_detected(site):
    start_with_key(site, [0, 1])
    for host, port in (0, 18323), (1, 18322):
        exchange(site, datagram(BROADCAST, period=5, fault=3), host, port)
        assert "a second master sends from 192.0.2.13" in site.log(host)
        assert site.status(host)["counters"]["datagrams_rival"] == 1
    assert site.faults() == [OK, OK]


def test_two_masters_on_one_generator_give_no_wrong_time(site):
    site.configure(2, mode="sync", generator="evg0", reference="trusted")
    site.start([0, 1], mode="sync")
    with site.witness():
        site.sh("start 2; sleep 12")
        assert "a second master sends from 192.0.2.12" in site.log(0)
        site.sh("stop 2; sleep 10; valid 0 1")


def test_a_missing_interface_is_told_and_waited_for(site):
    site.start([0], mode="sync", interface="later")
    assert "cannot use the interface later" in site.ctl(0).stdout
    site.sh("ip -n h0 link add later type dummy; ip -n h0 link set later up; sleep 3")
    status = site.status(0)
    site.sh("ip -n h0 link del later")
    assert status["warnings"] == [] and status["counters"]["datagrams_sent"]
