# SPDX-License-Identifier: MIT
"""One guest in virtual time as a site: a generator, and hosts with a receiver and a daemon each.

The guest's clock races ahead between two calls, so what must be in step goes into one script.
"""
import json
from collections import defaultdict
from pathlib import Path

import pytest

from tests.harness import models
from tests.harness.guest import Guest

HOSTS = range(4)
LINK_PPM = 100
EVENT = 0x10
OK, STREAM_LOST, SYNC_TIMEOUT, LOCK_LOST, TICK_FAIL = (
    "EVT_time_OK", "EVT_stream_lost", "EVT_sync_timeout", "EVT_ntpLock_lost", "EVT_tick_fail")
PATIENCE = 600
SETTLING_SECONDS = 20


def words(hosts):
    return " ".join(map(str, hosts))


class Site:
    def __init__(self, receivers=len(HOSTS), **options):
        self.guest = Guest(evg=True, evr=receivers, icount=True, **options)
        self.link = models.Link(self.guest.qmp)
        self.generator = models.Generator(self.guest.qmp, "evg0")
        self.receivers = [models.Receiver(self.guest.qmp, f"evr{n}") for n in range(receivers)]
        self.all = range(receivers)
        self.guest.write("/tmp/site.sh", Path(__file__).with_name("site.sh").read_text())
        self.sh(f"build_network {words(self.all)}")

    def sh(self, script):
        return self.guest.output(f". /tmp/site.sh\n{script}", timeout=PATIENCE)

    def sleep(self, seconds):
        self.sh(f"sleep {seconds}")

    def reset(self):
        """No daemon, no fault, an idle generator, and a module that has never had a time."""
        self.hosts = [0]
        self.link.calm()
        self.link.set_ppm(LINK_PPM)
        for receiver in self.receivers:
            receiver.set_link_down(False)
            receiver.stall_ticks(False)
        self.sh(f"""for n in {words(self.all)}; do
                        stop $n; rm -rf /tmp/h$n; mkdir /tmp/h$n; netem $n limit 1000
                    done
                    rmmod regdev; time-meddler ntp 0x40""")
        for n in range(8):
            self.generator.stop_counter(n)
            self.generator.write(models.COUNTERS + 8 * n, 0)
            self.generator.write(models.TRIGGER_EVENTS + 4 * n, 0)
        self.sh("modprobe regdev; udevadm settle")

    def configure(self, host, **keys):
        """Host 0 is the master, unless generator=None. A key of None is left out."""
        keys = {"receiver": f"evr{host}", "interface": "net",
                **({} if host else {"generator": "evg0", "reference": "trusted"}), **keys}
        self.guest.write(f"/tmp/h{host}/config", "".join(
            [f"[daemon]\nstate = /tmp/h{host}\n[time]\n",
             *(f"{key} = {value}\n" for key, value in keys.items() if value is not None)]))

    def start(self, hosts=HOSTS, wait=True, **keys):
        self.hosts = list(hosts)
        for host in hosts:
            self.configure(host, **keys)
        self.sh(f"for n in {words(hosts)}; do start $n; done; " +
                (f"valid {words(hosts)}" if wait else "sleep 1"))

    def wait_valid(self):
        self.sh(f"valid {words(self.hosts)}")

    def ctl(self, host, *arguments):
        return self.guest.run(["regdevctl", "time", *map(str, arguments)],
                              env={"REGDEV_SOCKET": f"/tmp/h{host}/socket"})

    def status(self, host):
        return json.loads(self.ctl(host, f"evr{host}", "--json").stdout)

    def wait_rate(self, host, ppm):
        """The measured rate takes some periods to forget the PLL's first corrections."""
        for _ in range(SETTLING_SECONDS):
            if (measured := self.status(host)["rate_ppm"]) == pytest.approx(ppm, abs=2):
                return
            self.sleep(1)
        raise AssertionError(f"host {host} measures {measured} ppm, not {ppm}")

    def faults(self):
        return [self.status(host)["fault"] for host in self.hosts]

    def unheard(self, host):
        """Sync events without a datagram, from one status: two would be of different times."""
        counters = self.status(host)["counters"]
        return counters["syncs"] - counters["datagrams_received"]

    def log(self, host):
        return self.guest.read(f"/tmp/h{host}/log")

    def send_events(self, hertz):
        # An odd divider, so that the events pass through all phases of the ticks and the second.
        self.generator.send_periodically(EVENT, models.EVENT_HZ // hertz + 7, counter=0)

    def events(self, host):
        """What a script has written to /tmp/hN/events with regdevctl events --json."""
        return [json.loads(line) for line in self.guest.read(f"/tmp/h{host}/events").splitlines()]

    def witness(self):
        return Witness(self)


class Evidence:
    """The output of time-witness."""

    def __init__(self, output):
        self.changes = defaultdict(list)        # by host: (the model's ns, fault)
        self.tallies = {}                       # by (host, "times" or "stamps")
        for line in map(json.loads, output.splitlines()):
            if "fault" in line:
                self.changes[int(line["receiver"][3:])].append((line["ns"], line["fault"]))
            elif "of" in line:
                self.tallies[int(line["receiver"][3:]), line["of"]] = line
                assert line["backwards"] == 0, line

    def assert_truthful(self):
        assert any(tally["valid"] for tally in self.tallies.values())
        for tally in self.tallies.values():
            assert tally["error_ns"] <= tally["bound_ns"] <= 1_000_000, tally

    def faults(self, host):
        return [fault for _, fault in self.changes[host]]

    def seconds_until(self, host, fault, since_ns):
        return next(ns - since_ns for ns, seen in self.changes[host] if seen == fault) / 1e9


class Witness(Evidence):
    """Runs time-witness. Leaving the `with` block asserts that no valid time was wrong."""

    def __init__(self, site):
        self._site = site
        self._process = site.guest.start(
            ["time-witness", "model", *(f"evr{host}" for host in site.hosts)])
        self.epoch_ns = int(self._process.expect(r'"epoch_ns": (\d+)}', PATIENCE)[1])

    def __enter__(self):
        return self

    def __exit__(self, kind, *exception):
        self.finish()
        if not kind:
            self.assert_truthful()

    def finish(self):
        # It looks at intervals of virtual time, and must get to see the last change.
        self._site.sleep(0.2)
        self._process.close_input()
        assert self._process.wait(PATIENCE) == 0, self._process.stderr
        super().__init__(self._process.stdout)
