# SPDX-License-Identifier: MIT
"""make install, into a folder."""
import os
import re
import subprocess

import pytest

from tests.harness.paths import BIN, ROOT

PREFIX = "/opt/regdev"


def output(*command, **variables):
    return subprocess.check_output(command, text=True, cwd=ROOT,
                                   env=dict(os.environ, MAKEFLAGS="", **variables))


def install(destination):
    output("make", "install", f"DESTDIR={destination}", f"PREFIX={PREFIX}")


@pytest.fixture(scope="module")
def destination(tmp_path_factory):
    folder = tmp_path_factory.mktemp("destination")
    install(folder)
    return folder


@pytest.fixture(scope="module")
def prefix(destination):
    return destination / PREFIX[1:]


def test_each_program_runs_and_has_all_its_options_in_a_man_page(prefix):
    programs = sorted((prefix / "bin").iterdir())
    assert [path.name for path in programs] == ["lcp-sim", "regdev-ioc", "regdevctl", "regdevd"]
    for program in programs:
        page, = prefix.glob(f"share/man/man[18]/{program.name}.?")
        text = page.read_text().replace("\\-", "-")
        usage = output(program, "--help")
        names = re.findall(r"\n  (\w+)  ", usage) if program.name == "regdevctl" else []
        usage += "".join(output(program, name, "--help") for name in names)
        words = names + re.findall(r"--[a-z-]+", usage)
        assert [word for word in words if word not in text] == [], page.name


def test_a_program_builds_against_the_library_by_pkg_config(prefix, tmp_path):
    includes = "".join(f"#include <regdev/{path.name}>\n"
                       for path in (ROOT / "lib/include/regdev").iterdir())
    (tmp_path / "a.c").write_text(
        f"{includes}#include <stdio.h>\nint main(void) {{ puts(regdev_fault_name(0)); }}\n")
    flags = output("pkg-config", "--cflags", "--libs", "regdev",
                   f"--define-variable=prefix={prefix}", f"--define-variable=libdir={prefix}/lib",
                   PKG_CONFIG_PATH=f"{prefix}/lib/pkgconfig").split()
    output("cc", "-o", tmp_path / "a", tmp_path / "a.c", *flags)
    assert "libregdev.so.1 " in output("ldd", tmp_path / "a", LD_LIBRARY_PATH=f"{prefix}/lib")
    assert output(tmp_path / "a", LD_LIBRARY_PATH=f"{prefix}/lib").strip()


def test_the_unit_names_the_prefix_and_the_configuration_is_valid(destination, prefix):
    unit = (prefix / "lib/systemd/system/regdevd.service").read_text()
    assert f"ExecStart={PREFIX}/bin/regdevd\n" in unit
    example = (destination / "etc/regdev/regdevd.conf").read_text()
    for text in (example, re.sub(r"^;(?! )", "", example, flags=re.MULTILINE)):
        (destination / "example.conf").write_text(text)
        assert "OK" in output(BIN / "regdevd", "--check", "--config", destination / "example.conf")


def test_installing_again_keeps_the_configuration(tmp_path):
    configuration = tmp_path / "etc/regdev/regdevd.conf"
    configuration.parent.mkdir(parents=True)
    configuration.write_text("; ours\n")
    install(tmp_path)
    assert configuration.read_text() == "; ours\n"


@pytest.mark.parametrize("line, completions", [
    ("re", ["read"]),
    ("events evr0 --f", ["--from"]),
    ("read evr0 0 --type f", ["float32", "float64"]),
    ("pmem ", ["read", "write"]),
    ("pmem read r", ["rf1"]),
    ("nonsense ", []),
])
def test_completion(prefix, daemon, line, completions):
    daemon.start("[controller rf1]\naddress = 127.0.0.1:9\nread_only = yes\n")
    words = ["regdevctl", *line.split(" ")]
    script = (f". {prefix}/share/bash-completion/completions/regdevctl; COMP_WORDS=(\"$@\"); "
              f'COMP_CWORD=$(($# - 1)); _regdevctl {BIN}/regdevctl "${{@: -1}}" "${{@: -2:1}}"; '
              'echo "${COMPREPLY[@]}"')
    found = output("bash", "-c", script, "bash", *words, REGDEV_SOCKET=daemon.env["REGDEV_SOCKET"])
    assert found.split() == completions
