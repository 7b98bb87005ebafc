# SPDX-License-Identifier: MIT
"""The IOC's time providers, commands and shipped databases."""
import json

import pytest

from tests.harness import models
from tests.system.time.ioc import GuestIoc, nanoseconds_log, numbers, record
from tests.system.time.site import EVENT, OK, STREAM_LOST

SCRIPT = f"""regdevTimeConfigure evr0
regdevCardConfigure rx evr0
dbLoadRecords(regdevTime.db, "P=T:")
dbLoadRecords(regdevEvent.db, "P=E:,CARD=rx,CODE={EVENT}")"""
GOOD = ("NO_ALARM", "NO_ALARM")
PROVIDERS = (record("stringin", "current", DTYP="General Time", INP="@BESTTCP", SCAN=".1 second") +
             record("calc", "now", SCAN=".1 second") +
             record("calc", "best", SCAN=".1 second", TSE=-1))


def burst(site, code, count, spacing=1):
    """Returns the stamps that another reader got."""
    with site.guest.start(f"regdevctl events evr0 {code} --json --count {count}") as reader:
        site.sleep(1)
        site.link.burst(code, count, spacing)
        reader.wait()
    site.sleep(1)
    return [json.loads(line)["time_ns"] for line in reader.stdout.splitlines()]


def test_each_occurrence_of_a_burst_has_its_own_stamp(site):
    count = 100
    database = (
        record("*", "E:Count", FLNK="by-device:ns") +
        nanoseconds_log("by-device", dict(TSEL="E:Event.TIME"), count, then="by-code:ns") +
        nanoseconds_log("by-code", dict(TSE=EVENT), count, then="wake") +
        # Another thread asks for the same code's stamp while the burst is being processed.
        record("event", "wake", VAL="other") +
        record("calc", "other", SCAN="Event", EVNT="other", PRIO="HIGH", TSE=EVENT) +
        record("calc", "not-dispatched", TSE=0x11))
    site.start([0], mode="direct")
    with GuestIoc(site, SCRIPT, database) as ioc:
        stamps = burst(site, EVENT, count, spacing=3)
        expected = [stamp % 10**9 for stamp in stamps]
        assert numbers(ioc.shell("dbgf by-device")) == expected
        assert numbers(ioc.shell("dbgf by-code")) == expected
        assert ioc.get("E:Count") == str(count) and ioc.alarm("E:Count") == GOOD
        assert ioc.stamp("E:Count") == ioc.stamp("other") == stamps[-1]

        stamps = burst(site, 0x11, 3)
        ioc.put("not-dispatched.PROC", 1)
        assert ioc.stamp("not-dispatched") == stamps[-1]


def test_it_falls_back_to_the_system_clock_and_recovers(site):
    site.start([0], mode="direct")
    site.send_events(10)
    with GuestIoc(site, SCRIPT, PROVIDERS) as ioc:
        def assert_state(provider, fault, severity):
            before_ns = int(site.sh("date +%s; sleep 2")) * 10**9
            stamps = [ioc.stamp(name) for name in ("now", "best")]
            after_ns = int(site.sh("date +%s")) * 10**9 + 10**9
            assert all(before_ns < stamp < after_ns for stamp in stamps)
            assert (ioc.get("current"), ioc.get("T:Fault")) == (provider, fault)
            assert ioc.get("E:Event.SEVR") == ioc.get("E:Count.SEVR") == severity

        assert_state("regdev", OK, "NO_ALARM")
        site.receivers[0].stall_ticks()
        assert_state("OS Clock", "EVT_tick_fail", "INVALID")
        site.receivers[0].stall_ticks(False)
        site.wait_valid()
        assert_state("regdev", OK, "NO_ALARM")

        # One stamp from an hour ahead would freeze the IOC's time for that hour.
        site.link.corrupt_seconds(3600)
        site.link.wait_idle()
        site.sh("sleep 2; valid 0")
        assert_state("regdev", OK, "NO_ALARM")


def test_status_records_and_validation(site):
    site.start([0], mode="sync", recovery="manual")
    with GuestIoc(site, SCRIPT) as ioc:
        assert (ioc.get("T:Valid"), ioc.get("T:Role")) == ("Valid", "EVT_sync_master")
        assert float(ioc.get("T:RateError")) == pytest.approx(100, abs=3)
        assert float(ioc.get("T:TickRate")) == pytest.approx(1_000_100, abs=3)
        assert abs(float(ioc.get("T:Offset"))) < 20e-6 < float(ioc.get("T:Error")) < 1e-3
        assert int(ioc.get("T:Syncs")) > 3 and int(ioc.get("T:Sent")) > 3
        ioc.put("T:Sync", 1)
        assert ioc.alarm("T:Sync") == GOOD

        site.receivers[0].set_link_down()
        site.sleep(1)
        site.receivers[0].set_link_down(False)
        site.sleep(15)
        assert (ioc.get("T:Fault"), ioc.get("T:Faults")) == (STREAM_LOST, "1")
        assert ioc.get("T:Error.SEVR") == "INVALID"
        ioc.put("T:Validate", 0)
        assert ioc.alarm("T:Validate") == ("INVALID", "WRITE") and ioc.get("T:Valid") == "Invalid"
        ioc.put("T:Validate", 0.01)
        assert ioc.alarm("T:Validate") == GOOD and ioc.get("T:Fault") == OK

        site.sh("stop 0; sleep 2")
        assert ioc.alarm("T:Role") == ("INVALID", "COMM")
        assert ioc.get("T:Explanation.SEVR") == "INVALID"


def test_evt_time_configure_reports_conflicts(site):
    site.start([0, 1], mode="sync")
    script = "EvtTimeConfigure(0, 1, 1000000, 0, 18322, 250)"
    with GuestIoc(site, script, PROVIDERS, host=1) as ioc:
        assert "EvtTimeConfigure:" not in ioc.log and ioc.get("current") == "regdev"
        conflicts = ioc.shell("EvtTimeConfigure(1, 10, 1000, 1, 2, 3)\nepicsThreadSleep 1")
        assert "sync_rate_sec is 10 here, but regdevd has 1," in conflicts
        assert conflicts.count("which applies") == 6
        assert "from evr1 already" in ioc.shell("regdevTimeConfigure evr0\nepicsThreadSleep 1")

    site.sh("stop 0")
    with GuestIoc(site, script, PROVIDERS) as ioc:
        assert "checked later" in ioc.log
        site.sh("start 0; valid 0; sleep 2")
        ioc.process.expect("master is 0 here, but regdevd has 1")
        assert ioc.get("current") == "regdev"


def test_bad_records_and_an_absent_receiver_leave_the_ioc_running(site):
    database = PROVIDERS + record("ai", "typo", DTYP="regdev time", INP="@ofset", PINI="YES")
    script = """regdevTimeConfigure evg0
        regdevTimeConfigure evr9
        dbLoadRecords(regdevTime.db, "P=")"""
    with GuestIoc(site, script, database) as ioc:
        assert "evg0 is a generator" in ioc.log and "choose from: @offset" in ioc.log
        assert ioc.alarm("typo") == ("INVALID", "LINK")
        assert (ioc.get("Fault"), ioc.get("current")) == (STREAM_LOST, "OS Clock")


def test_a_trigger_is_set_up_from_records_and_outlives_the_ioc(site):
    script = f"""regdevCardConfigure rx evr0
        dbLoadRecords(regdevReceiver.db, "P=R:,CARD=rx")
        dbLoadRecords(regdevPulser.db, "P=P:,CARD=rx,N=3")
        dbLoadRecords(regdevMapping.db, "P=M:,CARD=rx,N=3,CODE={EVENT}")
        dbLoadRecords(regdevOutput.db, "P=O:,CARD=rx,PAIR=1")"""
    settings = {"P:Prescaler": 1, "P:Delay": 100, "P:Width": 2.4, "P:OnTrigger": 1, "P:Enable": 1,
                "M:Trigger": 1, "O:B": 3, "O:B2": 63, "R:Outputs": 1, "R:Mapping": 1, "R:Enable": 1}
    receiver = site.receivers[0]

    def assert_one_pulse():
        before = receiver.output_pulses()
        site.link.burst(EVENT)
        site.link.wait_idle()
        assert receiver.pulser(3)[2:4] == (12_500, 300)
        assert receiver.output_pulses() - before == {3: 1}

    with GuestIoc(site, script) as ioc:
        for name, value in settings.items():
            ioc.put(name, value)
        assert_one_pulse()
    with GuestIoc(site, script) as ioc:
        assert (ioc.get("P:Delay"), ioc.get("O:B"), ioc.get("M:Trigger")) == ("100", "3", "Yes")
        assert_one_pulse()
        ioc.put("M:Trigger", 0)
    assert receiver.read(models.MAPPING_RAM + 16 * EVENT + 4) == 0
