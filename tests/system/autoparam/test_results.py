# SPDX-License-Identifier: MIT
"""Results, default handlers, the cache and publishing, with and without a driver thread."""
import errno

import pytest

from tests.harness.waiting import wait_for
from tests.system.autoparam.probe import (DEFAULT, DISABLED, DISCONNECTED, ERROR, GOOD, INTERRUPT,
                                          MINOR, NO, OVERFLOW, STATE_ALARM, SUCCESS, TIMEOUT, YES,
                                          Probe, counter, int32, linked)

EPICS_EPOCH = 631152000
LONGS = {"FTVL": "LONG", "NELM": 4}
READBACK = {"asyn:READBACK": 1}


def trio(name, link, dtyp="autoparamInt32", output="longout", reader="longin", **fields):
    """An output, an input, and an I/O Intr input whose updates are counted."""
    dtyps = [dtyp] * 2 if isinstance(dtyp, str) else dtyp
    return [linked(output, f"{name}:out", dtyps[0], link, **fields),
            linked(reader, f"{name}:in", dtyps[1], link, **fields), counter(f"{name}:count"),
            linked(reader, f"{name}:interrupt", dtyps[1], link, FLNK=f"{name}:count", **fields,
                   **INTERRUPT)]


def database():
    bits = "autoparamUInt32Digital"
    strings = ("autoparamOctetWrite", "autoparamOctetRead")
    arrays = ("autoparamInt32ArrayOut", "autoparamInt32ArrayIn")
    return [
        int32("longin", "marker", "P soft_int32 99", **INTERRUPT),
        *trio("status", "P int32 1"), *trio("auto", "P int32 2"), *trio("manual", "M int32 2"),
        *trio("cache", "P int32 3"), *trio("change", "P int32 4"),
        *trio("stamped", "P int32 5", TSE=-2), *trio("soft", "M soft_int32 1"),
        *trio("low", "P(mask=0x0f) soft_bits 1", bits),
        *trio("high", "P(mask=0xf0) soft_bits 1", bits),
        *trio("text", "P soft_string 1", strings, "stringout", "stringin"),
        *trio("array", "P soft_int32_array 1", arrays, "aao", "aai", **LONGS),
        *trio("written", "P int32_array 1", arrays, "aao", "aai", **LONGS),
        *trio("real", "P soft_float64 1", "autoparamFloat64", "ao", "ai"),
        *trio("wide", "P soft_int64 1", "autoparamInt64", "int64out", "int64in"),
        int32("longout", "follower", "P int32 6", info=READBACK, DRVL=0, DRVH=500),
        int32("longout", "clamped", "P int32 7", info=READBACK),
        linked("stringout", "text_follower", strings[0], "P string 2", READBACK),
    ]


@pytest.fixture(scope="module", params=["", "blocking"], ids=["direct", "blocking"])
def ioc(request):
    with Probe({"P": request.param, "M": f"{request.param} manual_interrupts"},
               database()) as started:
        yield started


def updates(ioc, name):
    """How often the I/O Intr record has processed, once all that is published has arrived."""
    mark = ioc.get("marker") + 1
    ioc.order("publish", "soft_int32 99", mark)
    ioc.wait_value("marker", mark)
    return ioc.get(f"{name}:count")


@pytest.mark.parametrize("status, alarm, severity, read, write", [
    (ERROR, 0, 0, ("INVALID", "READ"), ("INVALID", "WRITE")),
    (TIMEOUT, 0, 0, ("INVALID", "TIMEOUT"), None),
    (OVERFLOW, 0, 0, ("INVALID", "HWLIMIT"), None),
    (DISCONNECTED, 0, 0, ("INVALID", "COMM"), None),
    (DISABLED, 0, 0, ("INVALID", "DISABLE"), None),
    (TIMEOUT, STATE_ALARM, 0, ("INVALID", "STATE"), None),
    (TIMEOUT, 0, MINOR, ("MINOR", "TIMEOUT"), None),
    (SUCCESS, STATE_ALARM, MINOR, ("MINOR", "STATE"), None),
    (77, 0, 0, ("INVALID", "READ"), ("INVALID", "WRITE")),
    (SUCCESS, 0, 0, GOOD, None),
])
def test_a_result_gives_its_alarm_and_the_value_whatever_the_status(
        ioc, status, alarm, severity, read, write):
    value = ioc.get("status:out") + 1
    ioc.order("answer", "int32 1", "", status, alarm, severity, NO)
    ioc.put("status:out", value)
    ioc.process("status:in")
    assert (ioc.alarm("status:in"), ioc.alarm("status:out")) == (read, write or read)
    assert ioc.get("status:in") == value
    assert ioc.cached("int32 1")[3:] == (alarm, severity)


@pytest.mark.parametrize("name, action, status, choice, published", [
    ("auto", "write", SUCCESS, DEFAULT, True), ("manual", "write", SUCCESS, DEFAULT, False),
    ("manual", "write", SUCCESS, YES, True), ("auto", "write", SUCCESS, NO, False),
    ("auto", "read", SUCCESS, DEFAULT, False), ("auto", "read", SUCCESS, YES, True),
    ("auto", "read", SUCCESS, NO, False), ("auto", "write", ERROR, YES, False),
    ("auto", "read", ERROR, YES, False), ("auto", "write", TIMEOUT, DEFAULT, False),
])
def test_what_is_published_after_a_handler(ioc, name, action, status, choice, published):
    port = "P" if name == "auto" else "M"
    before, old = updates(ioc, name), ioc.get(f"{name}:interrupt")
    ioc.order("answer", "int32 2", "", status, extra=choice, port=port)
    if action == "write":
        ioc.put(f"{name}:out", old + 1)
    else:
        ioc.order("poke", "int32 2", old + 1, port=port)
        ioc.process(f"{name}:in")
    assert updates(ioc, name) - before == published
    assert ioc.get(f"{name}:interrupt") == old + published


def test_the_cache_changes_only_when_published_or_set(ioc):
    ioc.order("poke", "int32 3", 5)
    ioc.process("cache:in")
    assert ioc.cached("int32 3")[0] == -errno.ENODATA
    ioc.put("cache:out", 6)
    assert ioc.cached("int32 3") == (0, "6", SUCCESS, 0, 0)


@pytest.mark.parametrize("name, variable, value", [
    ("real", "soft_float64 1", "2.5"), ("wide", "soft_int64 1", "-9")])
def test_get_returns_what_was_set_and_flush_delivers_it(ioc, name, variable, value):
    ioc.order("set", variable, value, TIMEOUT, STATE_ALARM, MINOR)
    assert ioc.cached(variable) == (0, value, TIMEOUT, STATE_ALARM, MINOR)
    assert ioc.get(f"{name}:count") == 0
    ioc.order("flush")
    ioc.wait_value(f"{name}:interrupt", float(value))
    ioc.process(f"{name}:in")
    assert ioc.alarm(f"{name}:interrupt") == ioc.alarm(f"{name}:in") == ("MINOR", "STATE")


def test_a_call_with_the_wrong_type_fails_and_is_logged(ioc):
    assert f"results {-errno.EINVAL} {-errno.EINVAL} {-errno.EINVAL}" in ioc.order("misuse",
                                                                                   "int32 3")
    ioc.wait_log(r'P: "int32 3" \(Int32\): the driver uses it as another type')


def test_only_a_change_of_value_status_or_alarm_is_delivered(ioc):
    steps = [((1,), 1), ((1,), 1), ((2,), 2), ((2, TIMEOUT), 3), ((2, TIMEOUT), 3),
             ((2, TIMEOUT, STATE_ALARM), 4), ((2, TIMEOUT, STATE_ALARM, MINOR), 5), ((2,), 6)]
    for arguments, count in steps:
        ioc.order("publish", "int32 4", *arguments)
        assert updates(ioc, "change") == count


def test_a_time_stamp_reaches_the_record(ioc):
    ioc.order("publish", "int32 5", 1, extra=1000)
    ioc.wait_value("stamped:interrupt", 1)
    ioc.order("answer", "int32 5", 2000, extra=NO)
    ioc.process("stamped:in")
    ioc.put("stamped:out", 2)
    assert [ioc.read(f"stamped:{role}")["posixseconds"] - EPICS_EPOCH
            for role in ("interrupt", "in", "out")] == [1000, 2000, 2000]
    ioc.order("publish", "int32 5", 3)
    ioc.wait_value("stamped:interrupt", 3)
    assert ioc.read("stamped:interrupt")["posixseconds"] >= ioc.read("marker")["posixseconds"]


def test_a_soft_number_is_undefined_until_written_and_then_always_published(ioc):
    ioc.process("soft:in")
    assert ioc.alarm("soft:in") == ("INVALID", "READ")
    assert ioc.alarm("soft:out") == ("INVALID", "UDF")
    ioc.put("soft:out", 8)
    ioc.process("soft:in")
    assert (ioc.get("soft:in"), ioc.alarm("soft:in")) == (8, GOOD)
    ioc.wait_value("soft:interrupt", 8)


def test_soft_bits_merge_and_wake_only_their_own_records(ioc):
    ioc.put("low:out", 0xff)
    before = updates(ioc, "low"), updates(ioc, "high")
    ioc.put("high:out", 0x30)
    assert (updates(ioc, "low"), updates(ioc, "high")) == (before[0], before[1] + 1)
    ioc.order("publish", "soft_bits 1", 0xf1, extra=0x03)
    assert (updates(ioc, "low"), updates(ioc, "high")) == (before[0] + 1, before[1] + 1)
    ioc.process("low:in")
    assert (ioc.get("low:in"), ioc.get("high:interrupt")) == (0x0d, 0x30)
    assert ioc.cached("soft_bits 1", 0x3c)[1] == str(0x3c)


def test_a_soft_string_is_stored_and_published(ioc):
    ioc.put("text:out", "hello")
    ioc.process("text:in")
    ioc.wait_value("text:interrupt", "hello")
    assert ioc.get("text:in") == ioc.cached("soft_string 1")[1] == "hello"
    ioc.put("text:out", "hello")
    assert updates(ioc, "text") == 1


def test_a_string_that_is_cut_short_is_an_alarm_or_an_error(ioc):
    ioc.order("publish", "soft_string 1", "z" * 45)
    ioc.wait_alarm("text:interrupt", "INVALID", "HWLIMIT")
    assert ioc.cached("soft_string 1")[:2] == (-errno.EOVERFLOW, "")


def test_an_array_is_pushed_at_once_every_time_and_never_cached(ioc):
    for count in 1, 2:
        ioc.order("set", "soft_int32_array 1", 7, SUCCESS, STATE_ALARM, MINOR)
        ioc.wait_value("array:count", count)
    assert (ioc.get("array:interrupt"), ioc.alarm("array:interrupt")) == ([7, 2, 3],
                                                                          ("MINOR", "STATE"))
    ioc.process("array:in")
    ioc.put("array:out", [1, 2])
    assert (ioc.alarm("array:in"), ioc.alarm("array:out")) == (("INVALID", "READ"),
                                                               ("INVALID", "WRITE"))


def test_a_written_array_is_published(ioc):
    ioc.put("written:out", [4, 5])
    ioc.wait_value("written:interrupt", [4, 5])


def test_a_readback_output_follows_without_writing(ioc):
    ioc.order("publish", "int32 6", 900)
    ioc.wait_value("follower", 900)
    ioc.order("publish", "int32 6", 900, DISCONNECTED)
    ioc.wait_alarm("follower", "INVALID", "COMM")
    ioc.order("publish", "int32 6", 900)
    ioc.wait_alarm("follower", *GOOD)
    ioc.order("publish", "string 2", "news")
    ioc.wait_value("text_follower", "news")
    assert ioc.writes("int32 6") == ioc.writes("string 2") == []


def test_a_readback_output_shows_the_answer_to_a_write_even_if_that_is_unchanged(ioc):
    ioc.order("answer", "int32 7", "clamps")
    for value in 150, 160:
        ioc.put("clamped", value)
        wait_for(lambda: ioc.get("clamped") == 100, "the value that the device holds")
    assert ioc.writes("int32 7") == ["150", "160"]
