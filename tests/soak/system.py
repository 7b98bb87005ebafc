# SPDX-License-Identifier: MIT
"""The whole product in one guest, and the ways to hurt it."""
import contextlib
import json
import queue
import re
import signal

from tests.harness import models
from tests.harness.iocsh import Shell
from tests.harness.lcp import RO, WA, WO
from tests.harness.waiting import wait_for

FAST_CODE, SLOW_CODE = 0x20, 0x21
FAST_COUNTER, SLOW_COUNTER = 1, 0
FIRST_PORT = 2005
STATE = "/tmp/state"
DATABASES = "/usr/share/regdev/db"
PATIENCE = 900
OVERRUN_SECONDS = 4     # 10 kHz fill a card's ring in 3.3 s


def name_of(controller):
    return f"rf{controller}"


class Ioc:
    """Has the time, a 10 Hz event, and a readback and a trigger for each of its controllers."""

    def __init__(self, guest, number, controllers):
        self._guest, self._number, self.controllers = guest, number, controllers
        self._script = f"/tmp/ioc{number}.cmd"
        guest.write("/tmp/controller.db", f"""
            record(longin, "$(C):Setting") {{
                field(DTYP, "regDev")
                field(INP, "@$(C):{WA:#x} T=int32")
                field(SCAN, "I/O Intr")
                field(PINI, "YES")
            }}
            record(longout, "$(C):Trigger") {{
                field(DTYP, "regDev")
                field(OUT, "@$(C):{WO:#x} T=int32")
            }}\n""")
        lines = ['regdevTimeConfigure("evr0")', 'regdevCardConfigure("evr", "evr0")',
                 f'dbLoadRecords("{DATABASES}/regdevTime.db", "P=Time:")',
                 f'dbLoadRecords("{DATABASES}/regdevEvent.db", "P=,CARD=evr,CODE={SLOW_CODE}")']
        for name in map(name_of, controllers):
            lines += [f'regdevLcpConfigure("{name}", "{name}")',
                      f'dbLoadRecords("/tmp/controller.db", "C={name}")']
        guest.write(self._script, "\n".join([*lines, "iocInit", ""]))
        self.start()

    def start(self):
        self.process = self._guest.start(["regdev-ioc", self._script], env={
            "EPICS_CA_SERVER_PORT": 5064 + 10 * self._number,
            "EPICS_CAS_INTF_ADDR_LIST": "127.0.0.1", "EPICS_CA_AUTO_ADDR_LIST": "NO",
            "EPICS_CA_ADDR_LIST": "127.0.0.1", "EPICS_PVAS_INTF_ADDR_LIST": "127.0.0.1"})
        self.shell = Shell(self.process, PATIENCE)

    @property
    def running(self):
        return self.process.status is None

    def shows(self, record, value):
        return (self.shell.get(record) == str(value)
                and self.shell.get(f"{record}.SEVR") == "NO_ALARM")


class System:
    def __init__(self, guest, controllers, event_hz):
        self.guest, self.controllers = guest, range(controllers)
        self.spacing = models.EVENT_HZ // event_hz
        self.link = models.Link(guest.qmp)
        self.generator = models.Generator(guest.qmp, "evg0")
        self.receiver = models.Receiver(guest.qmp, "evr0")

        self._simulator = guest.start(["lcp-sim", "--count", controllers, "--port", FIRST_PORT])
        while self._simulator.read_line() != "ready":
            pass
        guest.output(f"mkdir {STATE} && mount -t tmpfs -o size=16m state {STATE}")
        guest.write("/tmp/regdevd.conf", self._configuration())
        self._start_daemon()
        guest.output(["regdevctl", "time", "--wait", 120], timeout=PATIENCE)
        self.iocs = [Ioc(guest, number, self.controllers[number::2]) for number in range(2)]

        self._reports, self._unread = queue.SimpleQueue(), b""
        self.reader = guest.start(["soak-reader", "evr0", FAST_CODE, self.spacing],
                                  sink=lambda stream, data: self._reports.put(data))
        self.generator.send_periodically(SLOW_CODE, models.EVENT_HZ // 10, SLOW_COUNTER)

    def _configuration(self):
        return (f"[daemon]\nstate = {STATE}\n[time]\nreceiver = evr0\ngenerator = evg0\n"
                "mode = direct\nreference = trusted\n"
                + "".join(f"[controller {name_of(index)}]\nup_secs = {RO:#x}\n"
                          f"address = 127.0.0.1:{FIRST_PORT + index}\n"
                          for index in self.controllers))

    def _start_daemon(self):
        self.daemon = self.guest.start(["regdevd", "--config", "/tmp/regdevd.conf"])

    def start_events(self):
        self.generator.send_periodically(FAST_CODE, self.spacing, FAST_COUNTER)

    def stop_events(self):
        self.generator.stop_counter(FAST_COUNTER)

    def reports(self):
        """What the reader has reported since the last call."""
        while not self._reports.empty():
            self._unread += self._reports.get()
        *lines, self._unread = self._unread.split(b"\n")
        assert self.reader.status is None, f"the reader has ended: {lines[-3:]}"
        return [json.loads(line) for line in lines]

    def simulator(self, *words):
        self._simulator.send(" ".join(map(str, words)) + "\n")
        answer = json.loads(self._simulator.read_line(PATIENCE))
        assert "error" not in answer, answer
        return answer

    def seconds(self):
        return self.link.now().ns / 1e9

    def let_pass(self, seconds):
        until = self.seconds() + seconds
        wait_for(lambda: self.seconds() >= until, "virtual time to pass", PATIENCE)

    def write(self, controller, address, value):
        """Whether the write was confirmed."""
        return self.guest.run(["regdevctl", "write", name_of(controller), address, value],
                              timeout=PATIENCE).status == 0

    def processes(self):
        return {"regdevd": self.daemon, "reader": self.reader,
                **{f"ioc{number}": ioc.process for number, ioc in enumerate(self.iocs)}}

    def resources(self):
        """Yields owner, resource and amount."""
        def kibibytes(path, key):
            return int(re.search(rf"^{key}:\s*(\d+)", self.guest.read(path), re.MULTILINE)[1])

        for owner, process in self.processes().items():
            folder = f"/proc/{process.pid}"
            yield owner, "resident KiB", kibibytes(f"{folder}/status", "RssAnon")
            # ls would fail on a descriptor that is closed while it looks.
            yield owner, "descriptors", len(self.guest.output(f"echo {folder}/fd/*").split())
        yield "kernel", "open files", int(self.guest.read("/proc/sys/fs/file-nr").split()[0])
        yield "kernel", "slab KiB", kibibytes("/proc/meminfo", "SUnreclaim")
        yield "kernel", "vmalloc KiB", kibibytes("/proc/meminfo", "VmallocUsed")

    # Each fault lasts for its `with` block. Ending one does only what systemd or a technician
    # would: the product has to do the rest.

    @contextlib.contextmanager
    def ioc_killed(self, random):
        ioc = random.choice(self.iocs)
        ioc.process.kill()
        yield
        ioc.start()

    @contextlib.contextmanager
    def daemon_killed(self, random):
        self.daemon.kill()
        yield
        self._start_daemon()

    @contextlib.contextmanager
    def card_unplugged(self, random):
        if random.random() < 0.5:
            self.receiver.set_dead()
            self.let_pass(random.uniform(0, 0.5))
        self.guest.unplug("evr0")
        yield
        self.guest.plug("evr0")

    @contextlib.contextmanager
    def link_dropped(self, random):
        self.receiver.set_link_down()
        yield
        self.receiver.set_link_down(False)

    @contextlib.contextmanager
    def packets_lost(self, random):
        self.simulator("loss", round(random.uniform(0.05, 0.6), 2))
        yield
        self.simulator("loss", 0)

    @contextlib.contextmanager
    def controllers_restarted(self, random):
        for index in random.sample(self.controllers, random.randint(1, len(self.controllers))):
            self.simulator(index, "restart", random.randint(0, 3))
        yield

    @contextlib.contextmanager
    def disk_full(self, random):
        assert self.guest.run(f"cat /dev/zero > {STATE}/filler", timeout=PATIENCE).status
        yield
        self.guest.output(["rm", f"{STATE}/filler"])

    @contextlib.contextmanager
    def reader_stopped(self, random):
        self.reader.signal(signal.SIGSTOP)
        if random.random() < 0.5:
            self.let_pass(OVERRUN_SECONDS)
        yield
        self.reader.signal(signal.SIGCONT)

    # In the order in which they begin when they overlap: the link belongs to a plugged card.
    FAULTS = (link_dropped, card_unplugged, packets_lost, controllers_restarted, disk_full,
              reader_stopped, ioc_killed, daemon_killed)
