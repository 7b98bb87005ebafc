# SPDX-License-Identifier: MIT
"""scripts/setup, with a cache of its own and stand-ins for the programs that change the host."""
import os
import subprocess

import pytest

from tests.harness.paths import ROOT
from tests.harness.waiting import wait_for


@pytest.fixture
def shell(tmp_path):
    """Starts bash code that has set-up's functions, in an empty folder."""
    def start(code):
        prelude = (f"set -euo pipefail; shopt -s inherit_errexit; scripts={ROOT}/scripts; "
                   f"cache={tmp_path}/cache; here={tmp_path}; "
                   ". $scripts/pieces/cache.sh; . $scripts/pieces/debian.sh; ")
        environment = {"PATH": os.environ["PATH"]}
        return subprocess.Popen(["bash", "-c", prelude + code], cwd=tmp_path, env=environment,
                                text=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                                start_new_session=True)
    return start


def finish(process):
    out, errors = process.communicate(timeout=120)
    return process.returncode, out, errors


def piece(recipe, inputs="1"):
    return (f"install_packages() {{ :; }}; recipe() {{ echo ran >> $here/runs; {recipe}; }}; "
            f"folder=$(piece thing {inputs} '' 'making it' recipe); echo $folder")


def runs(folder):
    return len((folder / "runs").read_text().split()) if (folder / "runs").exists() else 0


def test_a_piece_is_built_once_for_each_set_of_inputs(shell, tmp_path):
    paths = [finish(shell(piece("echo noise", inputs)))[1] for inputs in ("1", "1", "2")]
    assert paths[0] == paths[1] != paths[2]
    assert os.path.isdir(paths[0].strip())
    assert runs(tmp_path) == 2


def test_a_recipe_stops_at_its_first_failure_and_is_tried_again(shell, tmp_path):
    status, out, errors = finish(shell(piece("echo the cause; false; touch $here/later")))
    assert (status, out) == (1, "")
    assert "the cause" in errors and not (tmp_path / "later").exists()
    assert finish(shell(piece("true")))[0] == 0
    assert runs(tmp_path) == 2


def test_a_command_that_fails_silently_is_named(shell):
    status, _, errors = finish(shell(piece("found=$(grep -s needle haystack)")))
    assert status == 1 and "failed: grep -s needle haystack" in errors


def test_an_interrupted_piece_is_not_taken_for_complete(shell, tmp_path):
    first = shell(piece("sleep 1000"))
    wait_for(lambda: runs(tmp_path), "the recipe to start")
    os.killpg(first.pid, 9)
    finish(first)
    assert finish(shell(piece("true")))[0] == 0
    assert runs(tmp_path) == 2


def test_a_second_set_up_waits_for_the_first(shell, tmp_path):
    code = piece("until [ -e $here/go ]; do sleep 0.01; done")
    first = shell(code)
    wait_for(lambda: runs(tmp_path), "the recipe to start")
    second = shell(code)
    notice = second.stderr.readline()
    (tmp_path / "go").touch()
    assert "waiting" in notice
    assert finish(first)[:2] == finish(second)[:2]
    assert runs(tmp_path) == 1


STAND_INS = ("listed_packages() { printf '%s\\n' bash no-such-package; }; "
             "sudo() { echo sudo $*; }; id() { echo 1000; }; ")


def test_only_missing_packages_are_installed_and_are_named_first(shell):
    status, _, errors = finish(shell(STAND_INS + "is_debian_12() { :; }; install_packages x"))
    lines = errors.splitlines()
    assert status == 0
    assert lines[:2] == ["setup: installing these Debian packages through sudo:", "no-such-package"]
    assert lines[-1].startswith("sudo ") and lines[-1].endswith("recommends no-such-package")


def test_another_distribution_gets_the_list(shell):
    status, _, errors = finish(shell(STAND_INS + "is_debian_12() { false; }; install_packages x"))
    assert status == 1
    assert "bash no-such-package" in errors and "sudo" not in errors


def kernel_packages(shell, series, *more_names):
    names = ["headers-amd64", "headers-6.12-amd64", "image-6.12-amd64",
             "headers-6.1.0-9-amd64", "image-6.1.0-9-amd64",
             "headers-6.1.0-10-amd64", "image-6.1.0-10-amd64", "image-6.1.0-10-amd64-unsigned",
             "headers-6.1.0-11-rt-amd64", "image-6.1.0-11-rt-amd64", "headers-6.1.0-12-amd64",
             "image-6.12.7+deb12-amd64", *more_names]
    return finish(shell(f"private_apt() {{ printf 'linux-%s\\n' {' '.join(names)}; }}; "
                        f"kernel_packages {series}"))


def test_the_kernel_is_the_newest_with_image_and_headers_even_if_not_yet_signed(shell):
    waiting = ["headers-6.12.8+deb12-amd64", "image-6.12.8+deb12-amd64-unsigned"]
    assert kernel_packages(shell, "6.12", *waiting)[1].split() == [f"linux-{n}" for n in waiting]
    assert kernel_packages(shell, "6.1", *waiting)[1].split() == [
        "linux-headers-6.1.0-10-amd64", "linux-image-6.1.0-10-amd64"]


def test_a_kernel_that_the_archive_lacks_is_named(shell):
    status, out, errors = kernel_packages(shell, "6.12")
    assert (status, out) == (1, "") and "no Linux 6.12 with both image and headers" in errors


def test_a_wrong_epics_base_is_named(tmp_path):
    done = subprocess.run([ROOT / "scripts/setup", "--path", "epics-base"], capture_output=True,
                          text=True, env=dict(os.environ, EPICS_BASE=str(tmp_path)))
    assert (done.returncode, done.stdout) == (1, "")
    assert f"EPICS_BASE is {tmp_path}" in done.stderr
