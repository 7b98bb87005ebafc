# SPDX-License-Identifier: MIT
"""Links, addresses, sharing and refusals."""
import re

import pytest

from tests.harness.ioc import ASAN
from tests.system.autoparam.probe import GOOD, INTERRUPT, Probe, counter, int32, linked

TIMEOUTS = {"asyn(P) int32 1": "1", "asyn(P,7) int32 1": "1", "asyn(P, 0x2, 2.5)int32 1": "2.5",
            "asyn(P 0 3) int32 1": "3", "asynMask(P,0,0,4) int32 1": "4", "P int32 1": "1",
            "P(timeout=0.25) int32 1": "0.25"}
ARRAY = {"NELM": 4, "FTVL": "DOUBLE"}
REFUSED = [
    ("longin", "autoparamInt32", "nowhere int32 1", {}, "there is no port nowhere"),
    ("longin", "autoparamInt32", "P", INTERRUPT, "expected a function name"),
    ("longin", "asynInt32", "asyn(P,0,1 int32 1", {}, r'expected "\)"'),
    ("longin", "autoparamInt32", "P int32 one", {}, "give a number"),
    ("longout", "autoparamInt32", "P int32 13", {}, "the driver refuses it"),
    ("longin", "autoparamInt32", "P INT32 1", {}, 'no function "INT32"'),
    ("ao", "asynFloat64", "asyn(P) int32 77", {}, "use asynInt32"),
    ("int64in", "autoparamInt64", "P int32 1", {}, "use autoparamInt32"),
    ("aao", "autoparamFloat64ArrayOut", "P int8_array 1", ARRAY, "use autoparamInt8ArrayOut"),
    ("aai", "autoparamInt8ArrayIn", "P int8_array 1", ARRAY, "needs FTVL CHAR or UCHAR"),
    ("bo", "asynUInt32Digital", "asyn(P) bits 1", {}, "needs a mask"),
    ("ai", "asynInt32", "asynMask(P,0,0xff) int32 1", {"LINR": "LINEAR"}, "counts bits"),
    ("ai", "autoparamFloat64", "P(mask=1) float64 1", {}, "takes no such mask"),
    ("mbbi", "autoparamInt32", "P int32 1", {"SHFT": 40}, "SHFT is 40"),
    ("longin", "autoparamInt32", "P int32 1", {"info": {"asyn:FIFO": "x"}}, r"info\(asyn:FIFO\)"),
]


@pytest.fixture(scope="module")
def ioc():
    records = [linked("longin", f"timeout{i}", "asynInt32", link) for i,
               link in enumerate(TIMEOUTS)]
    records += [linked(kind, f"bad{i}", dtyp, link, FLNK="links", **fields)
                for i, (kind, dtyp, link, fields, _) in enumerate(REFUSED)]
    records += [
        counter("links"),
        int32("longin", "hex", "P int32 0x10"), int32("longin", "decimal", "P int32 16"),
        int32("longin", "alias", "P alias 16"), int32("longin", "other", "P int32 17"),
        int32("longin", "spaced", "P   int32   20  and  more"), int32("longin", "bare", "P int32"),
        int32("longin", "second_port", "Q int32 16"),
        int32("longin", "modulo5", "M int32 5"), int32("longin", "modulo105", "M int32 105"),
        int32("longin", "words1", "W soft_int32 a  b"),
        int32("longin", "words2", "W soft_int32 a b "),
        int32("longin", "words3", "W soft_int32 b a"),
    ]
    records += [int32("longin", f"many{i}", f"G int32 {100 + i % 300}") for i in range(600)]
    with Probe({"P": "", "Q": "", "M": "modulo", "W": "by_words", "G": ""}, records,
               script='probeConfigure Q ""\nprobeConfigure "a b" ""', program=ASAN) as started:
        yield started


def test_each_link_form_names_one_variable_and_gives_its_timeout_to_the_handler(ioc):
    for i, timeout in enumerate(TIMEOUTS.values()):
        ioc.process(f"timeout{i}")
        assert ioc.calls(rf"read \[int32 1\] for timeout{i} timeout (\S+)") == [timeout]
    assert len(ioc.calls(r"create \[int32 1\]")) == 1


def test_arguments_reach_the_driver_untouched(ioc):
    assert ioc.calls(r"parse \[int32\] \[20  and  more\]")
    assert ioc.calls(r"parse \[int32\] \[\]")


def test_equal_addresses_share_a_variable_that_keeps_the_first_text(ioc):
    assert ioc.calls(r"create \[(\w+ (?:0x10|16))\] function int32 type 0") == ["int32 0x10"]
    ioc.order("poke", "int32 0x10", 42)
    names = ["hex", "decimal", "alias", "other", "second_port"]
    for name in names:
        ioc.process(name)
    assert [ioc.get(name) for name in names] == [42, 42, 42, 0, 0]


def test_the_driver_can_define_equality(ioc):
    assert ioc.calls(r"create \[(.*)\]", "M") == ["int32 5"]


def test_without_parse_the_words_count_and_their_spacing_does_not(ioc):
    assert ioc.calls(r"create \[(.*)\]", "W") == ["soft_int32 a  b", "soft_int32 b a"]


def test_variables_are_still_shared_after_the_table_has_grown(ioc):
    assert ioc.calls(r"create \[int32 (\d+)\]", "G") == [str(n) for n in range(100, 400)]


@pytest.mark.parametrize("index", range(len(REFUSED)), ids=[case[-1] for case in REFUSED])
def test_a_refusal_disables_that_record_alone_and_says_why(ioc, index):
    _, _, link, _, cause = REFUSED[index]
    ioc.wait_log(rf'bad{index}: disabled: "@{re.escape(link)}": .*{cause}')
    ioc.shell(f"dbpf bad{index}.PROC 1\ndbpf bad{index}.EGUF 5\ndbpf bad{index}.SCAN Passive")
    assert ioc.alarm(f"bad{index}") == ("INVALID", "LINK")
    assert ioc.get("links") == 0
    ioc.process("other")
    assert ioc.alarm("other") == GOOD


def test_a_taken_or_unusable_port_name_is_refused(ioc):
    ioc.wait_log('cannot create port "Q": the name is taken')
    ioc.wait_log('cannot create port "a b": a name has')


def test_dbior_lists_ports_and_variables(ioc):
    report = ioc.shell("dbior autoparam 1")
    assert "G: connected, 300 variables" in report
    assert "int32 0x10: Int32, 3 records, 0 subscribed" in report
