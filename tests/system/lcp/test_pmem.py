# SPDX-License-Identifier: MIT
import errno
import random

import pytest

from tests.harness.daemon import Refused
from tests.harness.lcp import ACCESS_DENIED, EEPROM, ERROR, FLASH, RO, WA
from tests.harness.waiting import wait_for


def noise(length):
    return random.Random(length).randbytes(length)


def test_blocks_are_split_and_erased_as_the_controller_expects(rf1, lcp_sim):
    request = rf1.pmem_write(FLASH, 4096, 0x1000, noise(5120), erase=True)
    assert request.wait().code == 0
    assert request.progress == sorted(set(request.progress)) and request.progress[-1] == 100
    assert lcp_sim.actions() == [
        action for block in (1, 2) for action in
        [("erase", FLASH, 4096, block),
         *(("write-block", FLASH, 1024, 4 * block + i) for i in range(4))]]


@pytest.mark.parametrize("chip, block", [(EEPROM, 1), (EEPROM, 16), (FLASH, 256), (FLASH, 4096)])
def test_any_offset_and_length_keep_the_neighbours(rf1, lcp_sim, chip, block):
    chance = random.Random(block)
    size = 5 * block + 3
    image = bytearray(lcp_sim.peek(chip, 0, size + block))
    for _ in range(12):
        offset = chance.randrange(size)
        data = chance.randbytes(chance.randint(1, size - offset))
        assert rf1.pmem_write(chip, block, offset, data, erase=chip == FLASH).wait().code == 0
        image[offset:offset + len(data)] = data
        assert lcp_sim.peek(chip, 0, len(image)) == image
        offset = chance.randrange(size)
        assert rf1.pmem_read(chip, block, offset, size - offset).wait().data == image[offset:size]


@pytest.mark.parametrize("fault, code, words", [
    (f"fail write-block {ACCESS_DENIED}", errno.EACCES, "refused to write 256 bytes at 0 of"),
    (f"fail erase {ERROR}", errno.EIO, "refused to erase"),
    (f"fail read-block {ERROR}", errno.EIO, "refused to read"),
    ("ignore write-block", errno.ETIMEDOUT, "partly written"),
    ("resize read-block 100", errno.ETIMEDOUT, "did not answer the read")])
def test_a_failure_is_a_failure(serve, lcp_sim, fault, code, words):
    rf1 = serve(reply_timeout="30 ms")
    lcp_sim(fault)
    request = rf1.pmem_write(FLASH, 256, 0, noise(1024), erase=True)
    assert request.wait().code == code and words in request.wait().message
    assert 100 not in request.progress


def test_what_was_written_is_compared(rf1, lcp_sim):
    lcp_sim("poke", FLASH, 0x105, 0)
    outcome = rf1.pmem_write(FLASH, 256, 0, b"\x5a" * 512).wait()
    assert outcome.code == errno.EIO
    assert "byte 0x105 of chip 1 reads back as 0x00, not 0x5a" in outcome.message


def test_a_slow_erase_and_a_lossy_network_do_no_harm(serve, lcp_sim):
    rf1 = serve(reply_timeout="30 ms")
    lcp_sim("erase-time 1.3")
    lcp_sim("mute write-block 7")
    assert rf1.pmem_write(FLASH, 4096, 0, noise(4096), erase=True).wait().code == 0
    assert lcp_sim.peek(FLASH, 0, 4096) == noise(4096)


def test_registers_stay_live_and_a_restart_cancels(rf1, lcp_sim):
    rf1.watch(RO + 3)
    lcp_sim("delay 0.005")
    request = rf1.pmem_write(FLASH, 256, 0, noise(1 << 20), erase=True)
    wait_for(lcp_sim.actions, "the transfer to start")
    lcp_sim("set", RO + 3, 9)
    rf1.wait_for_register(RO + 3, value=9)
    assert rf1.write(WA, 7) == 0
    assert rf1.pmem_write(FLASH, 256, 512, b"x").wait().code == errno.EBUSY
    assert not request.outcomes
    lcp_sim("restart")
    assert request.wait().code in (errno.ECANCELED, errno.EACCES)


def test_a_watched_array_is_published_only_when_it_changes(rf1, lcp_sim, connect):
    array = rf1.pmem_watch(EEPROM, 16, 0x24, 4)
    assert array.wait().data == bytes([0x24, 0x25, 0x26, 0x27])
    other = connect().open()
    assert other.pmem_write(EEPROM, 16, 0x20, b"beside"[:4]).wait().code == 0
    wait_for(lambda: array.progress.count(100) == 2, "the array to be read again")
    assert other.pmem_write(EEPROM, 16, 0x24, b"RF").wait().code == 0
    wait_for(lambda: len(array.outcomes) == 2, "the change")
    lcp_sim("restart")
    wait_for(lambda: len(array.outcomes) == 4, "the array to be read after the restart")
    assert [(outcome.code, outcome.data) for outcome in array.outcomes[1:]] == [
        (0, b"RF\x26\x27"), (errno.ECANCELED, b""), (0, b"RF\x26\x27")]


@pytest.mark.parametrize("block, offset, length, words", [
    (100, 0, 1, "power of two"), (0, 0, 1, "power of two"), (16, 0, 0, "length must be"),
    (16, 0, (64 << 20) + 1, "length must be"), (16, 0xffffffff, 2, "beyond 4 GiB")])
def test_bad_regions(connect, block, offset, length, words):
    with pytest.raises(Refused, match=words):
        connect().open().pmem_read(FLASH, block, offset, length)
