# SPDX-License-Identifier: MIT
"""What a release has promised stays. A new line in released/ is an addition; no line may change."""
import re
import subprocess
from pathlib import Path

import pytest

from tests.harness.paths import BUILD, ROOT

RELEASED = Path(__file__).with_name("released")
UAPI = ROOT / "kernel/uapi/linux/regdev.h"


def describe_uapi(folder, *flags):
    """Every size, offset and constant of the header, as the compiler sees them."""
    text = re.sub(r"/\*.*?\*/", "", UAPI.read_text(), flags=re.DOTALL)
    facts = {}
    for name, body in re.findall(r"struct (regdev_\w+) \{(.*?)\};", text, flags=re.DOTALL):
        facts[f"sizeof {name}"] = f"sizeof(struct {name})"
        body = re.sub(r"__attribute__\(\(.*\)\)|\[.*\]", "", body)
        for field in set(re.findall(r"(\w+) *;", body)) - {"reserved", "padding"}:
            facts[f"offsetof {name}.{field}"] = f"__builtin_offsetof(struct {name}, {field})"
    for name in re.findall(r"^(?:#define |\t)(REGDEV_\w+) (?!\")", text, flags=re.MULTILINE):
        facts[name] = name
    del facts["REGDEV_ABI_VERSION"]
    source = folder / "facts.c"
    source.write_text(f'#include "{UAPI}"\n' + "".join(
        f"const unsigned int fact_{number} = {expression};\n"
        for number, expression in enumerate(facts.values())))
    assembly = subprocess.run(["gcc", *flags, "-fno-zero-initialized-in-bss", "-S", "-o-", source],
                              check=True, text=True, capture_output=True).stdout
    values = re.findall(r"^fact_\d+:\n\t\.(long|zero)\t(-?\d+)", assembly, flags=re.MULTILINE)
    return {f"{name} {int(value) & 0xffffffff if kind == 'long' else 0:#x}"
            for name, (kind, value) in zip(facts, values, strict=True)}


def exported_symbols():
    listing = subprocess.run(["nm", "-D", "--defined-only", BUILD / "lib/libregdev.so"],
                             check=True, text=True, capture_output=True).stdout
    return set(re.findall(r" T (\S+)", listing))


def released(name):
    return set((RELEASED / name).read_text().splitlines())


@pytest.mark.parametrize("bits", ["-m64", "-m32"])
def test_the_uapi_is_as_released(tmp_path, bits):
    assert describe_uapi(tmp_path, bits) == released("uapi.txt")


def test_the_library_exports_what_was_released():
    assert exported_symbols() == released("symbols.txt")


def test_every_export_is_declared_in_a_public_header():
    headers = "".join(path.read_text() for path in ROOT.glob("lib/include/regdev/*.h"))
    assert [name for name in exported_symbols() if f"{name.split('@')[0]}(" not in headers] == []
