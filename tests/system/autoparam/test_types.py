# SPDX-License-Identifier: MIT
"""Each type on each of its records, under our DTYP names and asyn's."""
import pytest

from tests.harness.ioc import ASAN
from tests.system.autoparam.probe import GOOD, INTERRUPT, Probe, int32, linked

STATES = {"ZRVL": 5, "ONVL": 6, "TWVL": 7}
SCALED = {"ASLO": 2, "AOFF": 1}
# DTYP, output, input, mask, fields, value, what the handler gets
NUMBERS = [
    ("Int32", "longout", "longin", None, {}, -7, "-7"),
    ("Int32", "ao", "ai", None, SCALED, 21, "10"),
    ("Int32", "ao", "ai", -12, {"LINR": "LINEAR", "EGUL": -2048, "EGUF": 6142}, -2048, "-2048"),
    ("Int32", "ao", "ai", 8, {"LINR": "LINEAR", "EGUL": 0, "EGUF": 510}, 510, "255"),
    ("Int32", "ao", "ai", 32, {}, 4294967295, "-1"),
    ("Int32", "ao", "ai", None, {"LINR": "SLOPE", "ESLO": 0.5, "EOFF": 1}, 6, "10"),
    ("Int32", "bo", "bi", None, {}, 1, "1"),
    ("Int32", "mbbo", "mbbi", None, {"NOBT": 3, "SHFT": 4, **STATES}, 2, "112"),
    ("Int64", "int64out", "int64in", None, {}, 2**40 + 1, str(2**40 + 1)),
    ("Int64", "longout", "longin", None, {}, -7, "-7"),
    ("Int64", "ao", "ai", None, SCALED, 2**41 + 1, str(2**40)),
    ("Float64", "ao", "ai", None, SCALED, 4, "1.5"),
    ("UInt32Digital", "bo", "bi", 0x40, {}, 1, "0x40 mask 0x40"),
    ("UInt32Digital", "mbbo", "mbbi", 0x700, STATES, 1, "0x600 mask 0x700"),
    ("UInt32Digital", "mbbo", "mbbi", 0x30, {}, 2, "0x20 mask 0x30"),
    ("UInt32Digital", "mbboDirect", "mbbiDirect", 0xff0, {}, 0x81, "0x810 mask 0xff0"),
    ("UInt32Digital", "longout", "longin", 0xffff0000, {}, -65536, "0xffff0000 mask 0xffff0000"),
]
FUNCTIONS = {"Int32": "int32", "Int64": "int64", "Float64": "float64", "UInt32Digital": "bits"}
CHARS = {"FTVL": "CHAR", "NELM": 64}
STRINGS = [("stringout", "stringin", {}), ("lso", "lsi", {"SIZV": 64}),
           ("waveform", "waveform", CHARS)]
ARRAYS = [("Int8", "CHAR", [1, 2, 127]), ("Int8", "UCHAR", [1, 2, 255]),
          ("Int16", "SHORT", [1, -2, 32767]), ("Int16", "USHORT", [1, 2, 65535]),
          ("Int32", "LONG", [1, -2, 2**31 - 1]), ("Int32", "ULONG", [1, 2, 2**32 - 1]),
          ("Int64", "INT64", [1, -2, 2**50]), ("Int64", "UINT64", [1, 2, 2**63]),
          ("Float32", "FLOAT", [1.5, -2, 3]), ("Float64", "DOUBLE", [1e100, -2, 0.1])]
PORTS = {"autoparam": "P", "asyn": "A"}


def port_text(prefix, dtyp=None, mask=None):
    if prefix == "asyn":
        return "asyn(A,0,1)" if mask is None else f"asynMask(A,0,{mask},1)"
    return "P" if mask is None else f"P({'bits' if dtyp == 'Int32' else 'mask'}={mask})"


def number_records(prefix):
    for i, (dtyp, output, reader, mask, fields, _, _) in enumerate(NUMBERS):
        link = f"{port_text(prefix, dtyp, mask)} {FUNCTIONS[dtyp]} {100 + i}"
        name = f"{prefix}:number{i}"
        yield linked(output, f"{name}:out", prefix + dtyp, link, **fields)
        yield linked(output, f"{name}:follower", prefix + dtyp, link, {f"{prefix}:READBACK": 1},
                     **fields)
        yield linked(reader, f"{name}:in", prefix + dtyp, link, **fields)
        yield linked(reader, f"{name}:interrupt", prefix + dtyp, link, **fields, **INTERRUPT)


def sequence_records(prefix):
    port = port_text(prefix)
    for i, (output, reader, fields) in enumerate(STRINGS):
        yield linked(output, f"{prefix}:text{i}:out", f"{prefix}OctetWrite", f"{port} string {i}",
                     **fields)
        yield linked(reader, f"{prefix}:text{i}:in", f"{prefix}OctetRead", f"{port} string {i}",
                     **fields)
    yield linked("printf", f"{prefix}:printf", f"{prefix}OctetWrite", f"{port} string 0",
                 FMT="n=%d", INP0="7")
    for i, (dtyp, ftvl, _) in enumerate(ARRAYS):
        for kind, side in ("waveform", "Out"), ("aao", "Out"), ("waveform", "In"), ("aai", "In"):
            yield linked(kind, f"{prefix}:array{i}:{kind}{side}", f"{prefix}{dtyp}Array{side}",
                         f"{port} {dtyp.lower()}_array {i}", FTVL=ftvl, NELM=8)


@pytest.fixture(scope="module")
def ioc():
    records = [text for prefix in PORTS for source in (number_records, sequence_records)
               for text in source(prefix)]
    records += [
        int32("longin", "signed12", "P(bits=-12) int32 1"),
        int32("longin", "unsigned12", "P(bits=12) int32 1"),
        int32("longout", "narrow", "P(bits=-12) int32 2"),
        int32("ao", "raw", "P int32 3"),
        linked("ao", "wide", "autoparamInt64", "P int64 2"),
        linked("longin", "long", "autoparamInt64", "P int64 1"),
        linked("ai", "smooth", "autoparamFloat64", "P float64 1", SMOO=0.75),
        linked("stringin", "short", "autoparamOctetRead", "P string 20"),
        linked("aai", "two", "autoparamInt8ArrayIn", "P int8_array 20", FTVL="CHAR", NELM=2),
        linked("aai", "forgetful", "autoparamInt8ArrayIn", "P int8_array 21", **CHARS),
    ]
    with Probe({"P": "", "A": ""}, records, program=ASAN) as started:
        yield started


@pytest.mark.parametrize("prefix", PORTS)
@pytest.mark.parametrize("index", range(len(NUMBERS)), ids=["-".join(n[:2]) for n in NUMBERS])
def test_a_number_is_written_read_published_and_followed(ioc, prefix, index):
    dtyp, *_, value, handled = NUMBERS[index]
    name = f"{prefix}:number{index}"
    ioc.put(f"{name}:out", value)
    ioc.process(f"{name}:in")
    for role in "out", "in", "interrupt", "follower":
        ioc.wait_value(f"{name}:{role}", value)
        assert ioc.alarm(f"{name}:{role}") == GOOD
    assert ioc.writes(f"{FUNCTIONS[dtyp]} {100 + index}", PORTS[prefix]) == [handled]


@pytest.mark.parametrize("prefix", PORTS)
@pytest.mark.parametrize("index", range(len(STRINGS)), ids=[case[0] for case in STRINGS])
def test_a_string_moves_whole_and_an_empty_one_is_terminated(ioc, prefix, index):
    name = f"{prefix}:text{index}"
    field = ".VAL$" if STRINGS[index][0] == "lso" else ""
    for text in "x" * (39 if index == 0 else 60), "hello", "":
        ioc.shell(f'dbpf {name}:out{field} "{text}"')
        ioc.process(f"{name}:in")
        assert ioc.text(f"{name}:in{field}") == text
        assert ioc.alarm(f"{name}:in") == GOOD
        assert ioc.writes(f"string {index}", PORTS[prefix])[-1] == f"{len(text)} elements"


@pytest.mark.parametrize("prefix", PORTS)
def test_printf_writes_its_text(ioc, prefix):
    ioc.process(f"{prefix}:printf")
    ioc.process(f"{prefix}:text0:in")
    assert ioc.get(f"{prefix}:text0:in") == "n=7"


@pytest.mark.parametrize("prefix", PORTS)
@pytest.mark.parametrize("index", range(len(ARRAYS)), ids=[case[1] for case in ARRAYS])
def test_an_array_travels_unchanged(ioc, prefix, index):
    name = f"{prefix}:array{index}"
    for output, reader, values in (("waveform", "aai", ARRAYS[index][2]),
                                   ("aao", "waveform", ARRAYS[index][2][1:])):
        ioc.put(f"{name}:{output}Out", values)
        ioc.process(f"{name}:{reader}In")
        assert ioc.get(f"{name}:{reader}In") == values


def test_a_bit_count_cuts_and_extends_the_sign(ioc):
    ioc.order("poke", "int32 1", 0x12fff)
    ioc.process("signed12")
    ioc.process("unsigned12")
    assert (ioc.get("signed12"), ioc.get("unsigned12")) == (-1, 0xfff)


@pytest.mark.parametrize("name, variable, value", [
    ("narrow", "int32 2", 2048), ("narrow", "int32 2", -2049), ("raw", "int32 3", float("nan")),
    ("wide", "int64 2", 1e19)])
def test_a_value_that_does_not_fit_is_not_written(ioc, name, variable, value):
    ioc.put(name, value)
    assert ioc.alarm(name)[0] == "INVALID"
    assert ioc.writes(variable) == []


def test_a_longin_is_in_alarm_when_an_int64_does_not_fit(ioc):
    for value, alarm in (2**32 - 1, GOOD), (2**32, ("INVALID", "HWLIMIT")):
        ioc.order("poke", "int64 1", value)
        ioc.process("long")
        assert ioc.alarm("long") == alarm


def test_smoothing_starts_from_the_first_value(ioc):
    for value, smoothed in (8, 8), (16, 10):
        ioc.order("poke", "float64 1", value)
        ioc.process("smooth")
        assert ioc.get("smooth") == smoothed


def test_a_string_handler_gets_the_size_less_one(ioc):
    ioc.order("poke", "string 20", "y" * 50)
    ioc.process("short")
    assert ioc.calls(r"read up to (\d+) \[string 20\]") == ["39"]
    assert ioc.get("short") == "y" * 39


def test_an_array_count_is_clamped_to_the_capacity(ioc):
    ioc.order("poke", "int8_array 20", "ABCD")
    ioc.process("two")
    assert ioc.get("two") == [65, 66]


def test_a_reader_that_forgets_the_count_returns_nothing(ioc):
    ioc.order("poke", "int8_array 21", "ABCD")
    ioc.order("answer", "int8_array 21", "forgets")
    ioc.process("forgetful")
    assert ioc.get("forgetful.NORD") == 0
