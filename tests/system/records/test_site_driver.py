# SPDX-License-Identifier: MIT
"""The driver of docs/regdev-drivers.md, built against the installed header."""
import re
import subprocess

import pytest

from tests.harness.ioc_records import GOOD, regdev
from tests.harness.paths import BUILD, ROOT


@pytest.mark.parametrize("compiler, language", [("cc", "c"), ("c++", "c++")])
def test_driver_of_the_manual(start_ioc, tmp_path, compiler, language):
    source, script = re.findall(r"```c?\n(.*?)```\n", (ROOT / "docs/regdev-drivers.md").read_text(),
                                re.DOTALL)
    includes = [f"-I{BUILD}/ioc/{folder}" for folder in (
        "module/include", "base/include", "base/include/os/Linux", "base/include/compiler/gcc")]
    subprocess.run([compiler, "-Wall", "-Werror", "-shared", "-fPIC", *includes, "-x", language,
                    "-o", tmp_path / "file.so", "-"], input=source, text=True, check=True)
    (tmp_path / "file.dbd").write_text("registrar(fileRegistrar)\n")
    (tmp_path / "board.bin").write_bytes(b"\x01\x00")
    ioc = start_ioc(script, regdev("bo", "bit", "board:0 B=9") + regdev("longin", "far", "board:2"),
                    cwd=tmp_path)
    ioc.put("bit", 1)
    ioc.process("far")
    assert ((tmp_path / "board.bin").read_bytes(), ioc.alarm("bit")) == (b"\x01\x02", GOOD)
    ioc.wait_log("far: cannot read board: the file is too short")
