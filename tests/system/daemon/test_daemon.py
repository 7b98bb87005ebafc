# SPDX-License-Identifier: MIT
import errno
import os
import resource
import signal
import socket
import stat
import struct
import subprocess
import urllib.error
import urllib.request
from contextlib import ExitStack

import pytest

from tests.harness.daemon import (CALL, HEADER, HELLO, MAGIC, SYNC, Connection, Daemon, Refused,
                                  frame)
from tests.harness.lcp import WA
from tests.harness.lcp_client import Client
from tests.harness.paths import BIN, ROOT
from tests.harness.waiting import wait_for


def check(path):
    return subprocess.run(["prlimit", f"--as={256 << 20}", "--cpu=10", BIN / "regdevd", "--check",
                           "--config", path], text=True, capture_output=True, timeout=60)


def test_the_manuals_example_is_valid(tmp_path):
    example = (ROOT / "docs/configuration.md").read_text().split("```ini")[1].split("```")[0]
    (tmp_path / "saved").write_text(example, encoding="utf-16", newline="\r\n")
    assert check(tmp_path / "saved").stdout == f"{tmp_path}/saved: OK\n"


def test_check_touches_nothing(daemon):
    daemon.configure("[controller rf1]\naddress = 127.0.0.1:2005")
    assert check(daemon.config_path).returncode == 0
    assert not daemon.state.exists()


@pytest.mark.parametrize("text, complaint", [
    ("[controller a]", "3: this section needs 'address = ...'"),
    ("[controller a]\naddress = 10.0.0.1", "4: address = 10.0.0.1: write host:port"),
    ("[controller a]\naddress = 10.0.0.010:1", "without leading zeros"),
    ("[controller a]\naddress = 10.0.0.1:1\nup_secs = 0x20000",
     "5: up_secs = 0x20000: out of range; use 0x10000 to 0x1ffff"),
    ("[controller a]\naddress = 10.0.0.1:1\nlayout = old", "5: the old layout needs"),
    ("[controller a]\naddress = 10.0.0.1:1\n[controller b]\naddress = 10.0.0.1:1",
     "6: 10.0.0.1:1 is already the address of [controller a]"),
    ("".join(f"[controller c{i}]\naddress = 10.0.0.1:{i + 1}\n" for i in range(4097)),
     "more than 4096 controllers"),
    (f"[controller {'n' * 64}]\naddress = 10.0.0.1:1", "63 bytes"),
    ("state_folder" * 1000 + " = 1", "3: the line is longer than"),
    ("#" * (4 << 20), "larger than 4 MiB")], ids=lambda text: text[:30])
def test_check_names_file_line_and_fix(daemon, text, complaint):
    daemon.configure(text)
    result = check(daemon.config_path)
    assert result.returncode == 1 and complaint in result.stderr
    assert result.stderr.startswith(f"{daemon.config_path}:") and result.stderr.count("\n") == 1


def test_it_makes_its_folders_and_cleans_up(daemon):
    daemon.start()
    assert stat.S_IMODE(daemon.socket.stat().st_mode) == 0o660 and daemon.state.is_dir()
    daemon.stop()
    assert not daemon.socket.exists()


@pytest.mark.parametrize("shared, words", [
    ("state", "uses the state folder"), ("env", "has the socket")])
def test_a_second_daemon_is_turned_away(daemon, shared, words):
    daemon.start()
    with Daemon() as second:
        setattr(second, shared, getattr(daemon, shared))
        second.configure("")
        second.spawn()
        assert second.process.wait(60) == 1 and words in second.log
    assert daemon.call("status")["pid"] == daemon.process.pid


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def scrape(port, path="/metrics"):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return direct.open(f"http://127.0.0.1:{port}{path}", timeout=60).read().decode()


def test_metrics(daemon, lcp_sim):
    port, name = free_port(), 'a"b\\c'
    daemon.start(f"metrics = {port}\n" + lcp_sim.section(name))
    with Client(daemon.socket) as client:
        assert client.open(name).write(WA, 1) == 0
    lines = scrape(port).splitlines()
    assert 'regdev_lcp_writes_done_total{controller="a\\"b\\\\c"} 1' in lines
    assert 'regdev_lcp_online{controller="a\\"b\\\\c"} 1' in lines
    families = [line.split()[2] for line in lines if line.startswith("# TYPE")]
    assert len(families) == len(set(families))
    with pytest.raises(urllib.error.HTTPError):
        scrape(port, "/")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.2", port))
    assert daemon.reload("") is None
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_a_failed_reload_keeps_the_running_configuration(daemon, lcp_sim):
    port = free_port()
    daemon.start(f"metrics = {port}\n" + lcp_sim.section())
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot serve metrics" in daemon.reload(f"metrics = {taken.getsockname()[1]}")
    assert "unknown key" in daemon.reload("x" + "\u00e9" * 50 + " = 1")     # cut within a character
    assert "only with a restart" in daemon.reload("socket_group = other")
    assert "regdev_reload_failed 1" in scrape(port) and 'controller="rf1"' in scrape(port)


def test_readiness_watchdog_and_reload_for_systemd(daemon):
    if b"sd_notify" not in (BIN / "regdevd").read_bytes():
        pytest.skip("built without libsystemd")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(daemon.folder / "notify"))
        manager.settimeout(60)
        daemon.env.update(NOTIFY_SOCKET=manager.getsockname(), WATCHDOG_USEC="150000")
        daemon.spawn()

        def next_news():
            while (message := manager.recv(4096).decode()) == "WATCHDOG=1":
                pass
            return message.splitlines()[0]

        assert next_news() == "READY=1" and daemon.call("status")
        assert manager.recv(4096) == manager.recv(4096) == b"WATCHDOG=1"
        daemon.process.send_signal(signal.SIGHUP)
        assert [next_news(), next_news()] == ["RELOADING=1", "READY=1"]
        daemon.process.terminate()
        assert next_news() == "STOPPING=1"


def test_the_journal_gets_priorities_and_one_line_a_message(daemon):
    daemon.log_path.touch()
    log = daemon.log_path.stat()
    daemon.env["JOURNAL_STREAM"] = f"{log.st_dev}:{log.st_ino}"
    daemon.config_path = daemon.folder / "two\nlines"
    assert daemon.start("").reload("colour = red")
    assert daemon.log.startswith("<6>") and all(line[0] == "<" for line in daemon.log.splitlines())
    assert "<3>reload failed" in daemon.log and "two\\x0alines:3: unknown key" in daemon.log


def test_a_log_that_nobody_reads_stalls_nothing(daemon, lcp_sim):
    reader, writer = os.pipe()
    daemon.start(lcp_sim.section(), stderr=writer)
    os.close(writer)
    with Client(daemon.socket) as client, open(reader, "rb", buffering=0) as log:
        rf1 = client.open().wait_until()
        for _ in range(9):
            assert [rf1.start_write(0x30000, 1) for _ in range(100)][-1].wait().code == 0
        log.read(1 << 20)
        assert daemon.reload(lcp_sim.section()) is None
        assert b"lines were lost" in log.read(1 << 20)


@pytest.mark.parametrize("message, code, words", [
    (b"GET / HTTP/1.0\r\n\r\n", errno.EPROTO, "use libregdev"),
    (frame(HELLO, struct.pack("=2I", MAGIC, 2)), errno.EPROTONOSUPPORT,
     "version 2 and regdevd version 1"),
    (HEADER.pack(65537, HELLO, 0, 0), errno.EMSGSIZE, "the limit is 65536")])
def test_a_stranger_is_told_why_and_dropped(daemon, message, code, words):
    with Connection(daemon.start().socket, greet=False) as connection:
        connection.socket.sendall(message)
        with pytest.raises(Refused, match=words) as refusal:
            connection.result()
        assert refusal.value.code == code
        with pytest.raises(ConnectionError):
            connection.receive()


@pytest.mark.parametrize("kind, body, words", [
    (CALL, b"nothing\0", "no command 'nothing'"), (CALL, b"status\0{", "not JSON"),
    (CALL, b"status\0[]", "must be a JSON object"), (CALL, b"status\0" + b"[" * 60000, "not JSON"),
    (CALL, b"status", "does not end"), (999, b"", "too old")], ids=lambda value: str(value)[:20])
def test_a_bad_request_fails_alone(daemon, kind, body, words):
    with Connection(daemon.start().cap().socket) as connection:
        connection.send(kind, body, request=1)
        with pytest.raises(Refused, match=words):
            connection.result()
        assert connection.call("status")["protocol"] == 1


def test_complaints_are_rate_limited(daemon):
    daemon.start()
    for _ in range(100):
        with Connection(daemon.socket, greet=False) as connection, pytest.raises(Refused):
            connection.send(SYNC)
            connection.result()
    assert 10 <= daemon.log.count("disconnected") < 30


def test_a_client_that_never_reads_is_not_read_either(daemon):
    with Connection(daemon.start().cap().socket) as flood:
        flood.socket.settimeout(0.5)
        with pytest.raises(TimeoutError):
            for _ in range(1000):
                flood.socket.sendall(frame(CALL, b"status\0", request=1) * 1000)
        assert max(client["unsent_bytes"] for client in daemon.call("status")["clients"]) < 2 << 20


def test_the_limit_on_clients(daemon):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard < 2048:
        pytest.skip("the hard limit on open files is below 2048")
    daemon.start().cap()
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        clients = [stack.enter_context(Connection(daemon.socket))]
        wait_for(lambda: len(clients[0].call("status")["clients"]) == 1, "earlier clients to go")
        clients += [stack.enter_context(Connection(daemon.socket)) for _ in range(1023)]
        with Connection(daemon.socket, greet=False) as extra:
            with pytest.raises(Refused, match="1024 clients"):
                extra.result()
        assert len(clients[-1].call("status")["clients"]) == 1024


def test_running_out_of_descriptors_passes(daemon):
    daemon.start()
    in_use = len(os.listdir(f"/proc/{daemon.process.pid}/fd"))
    resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (in_use + 2, in_use + 2))
    with ExitStack() as stack:
        for _ in range(8):
            stack.enter_context(Connection(daemon.socket))
        daemon.wait_for_log("cannot accept a connection")
    assert daemon.call("status")["pid"] == daemon.process.pid
