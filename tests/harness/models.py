# SPDX-License-Identifier: MIT
"""Looks into the card models of tests/qemu and injects faults, over QMP.

    link = Link(guest.qmp)
    evg, evr = Generator(guest.qmp, "evg0"), Receiver(guest.qmp, "evr0")    # by QEMU id
    mark = link.mark()
    link.burst(0x10, count=600, spacing=125)
    link.wait_idle()
    truth = link.sent(mark, code=0x10)      # [Sent(code, cycle, ns), ...]

Devices: mrf-evm-300, mrf-evg-230, mrf-evr-300dc, mrf-evr-230 (PLX9030), mrf-evrtg-300 (PLX9056)
and regdev-testcard (see RegisterCard). Options of the timing cards: link=N (0), version,
subsystem-id, vendor-id, device-id, msi=off, intx=off, little-endian=on.

Where real cards are awkward or undocumented, the models do this:
- The link runs at 125 MHz, or at what the generator's FracDiv selects while its clock source is
  the synthesiser. A write to FracDiv sets the violation flag (the generator's: on all receivers).
- A generator sends nothing, not even software events, until Control bit 31 is set. A receiver
  decodes nothing until Control bits 31 and 9 are set. Bursts need no generator.
- A counter takes a new divider when its running half period ends. One that was stopped (divider
  below 2) starts with its low half. Control bit 24 puts a rising edge of all on the next cycle.
- A receiver's tick prescaler counts from the last write of EvCntPresc or the last 0x7b, so with a
  divider above 1 receivers tick on different cycles until a 0x7b has aligned them.
- Status bit 6 and ClockControl bit 31 are 0 on classic firmware. A bus reset clears the card.
- Only stored: sequencers, the timestamp generator, the log, data buffers, inputs, pulse gates,
  and the EVM's embedded receivers.

All times are QEMU's virtual nanoseconds. To relate them to a guest's clock, read PROBE between
two readings of that clock. With -icount the guest's TSC is the virtual time as well.
"""
from collections import Counter, namedtuple
from dataclasses import dataclass

from tests.harness.waiting import wait_for

# Registers of every timing card.
STATUS, CONTROL, IRQ_FLAG, IRQ_ENABLE = 0x000, 0x004, 0x008, 0x00c
SOFTWARE_EVENT, PCI_IRQ_ENABLE, VERSION = 0x018, 0x01c, 0x02c
USEC_DIVIDER, CLOCK_CONTROL, FRAC_DIV = 0x04c, 0x050, 0x080
# Only in the models, and not counted: four words with the virtual time and the link's cycle, each
# low word first. Reading the first word latches them all.
PROBE = 0x7f00
# Registers of a receiver.
TICK_DIVIDER, SECONDS, TICKS = 0x040, 0x060, 0x064
FIFO_SECONDS, FIFO_TICKS, FIFO_CODE = 0x070, 0x074, 0x078
PULSERS, OUTPUT_MAPS, MAPPING_RAM = 0x200, 0x400, 0x4000
# Registers of a generator.
TRIGGER_EVENTS, COUNTERS = 0x100, 0x180

ENABLE = 1 << 31
TICK, SYNC = 0x7c, 0x7d
FIFO_DEPTH = 511
EVENT_HZ = 125_000_000
ALL_ONES = 0xffffffff

Sent = namedtuple("Sent", "code cycle ns")
Now = namedtuple("Now", "ns cycle hz")
Pulser = namedtuple("Pulser", "triggers cycle delay width level")
Access = namedtuple("Access", "bar offset size write value")


def _by_number(counts):
    return Counter({int(key): count for key, count in counts.items()})


def _ns(seconds):
    return round(seconds * 1e9)


@dataclass(frozen=True)
class Counts:
    """What the guest did to a card. Subtract an earlier reading to get what happened since."""
    reads_of: Counter       # by register offset
    writes_of: Counter
    bridge_reads: int       # the PLX's own registers
    bridge_writes: int
    narrow: int             # accesses of less than 32 bits
    msi: int
    intx: int               # times the pin was asserted

    @property
    def reads(self):
        return self.reads_of.total() + self.bridge_reads

    @property
    def writes(self):
        return self.writes_of.total() + self.bridge_writes

    @property
    def interrupts(self):
        return self.msi + self.intx

    def __sub__(self, earlier):
        return Counts(**{name: value - getattr(earlier, name)
                         for name, value in vars(self).items()})


class _Model:
    def __init__(self, qmp, name):
        """qmp(command, **arguments) returns the command's result."""
        self._qmp = qmp
        self._path = f"/machine/peripheral/{name}"

    def _get(self, name):
        return self._qmp("qom-get", path=self._path, property=name)

    def _set(self, name, /, **arguments):
        value = {key.replace("_", "-"): value for key, value in arguments.items()}
        self._qmp("qom-set", path=self._path, property=name, value=value)


class Link(_Model):
    """The event link. It exists from the moment that its first card does."""

    def __init__(self, qmp, number=0):
        super().__init__(qmp, None)
        self._path = f"/machine/mrf-link{number}"

    def now(self):
        now = self._get("now")
        return Now(now["ns"], now["cycle"], now["microhertz"] / 1e6)

    def mark(self):
        """The present position in the log of sent events."""
        return self._get("now")["logged"]

    def sent(self, mark=0, code=None):
        """The events since mark, with the cycle and time at which each was on the wire.

        The log keeps the last 262,144. It leaves out 0x7c and 0x7e, and a counter's events while
        its divider is below 1000 and they do nothing on any receiver.
        """
        end, events = self.mark(), []
        while mark < end:
            self._set("sent", first=mark)
            page = self._get("sent")
            assert page["first"] == mark, "the log of sent events has wrapped since the mark"
            events += [Sent(*event) for event in page["events"][:end - mark]]
            mark += len(page["events"])
        return [event for event in events if code in (None, event.code)]

    def sent_counts(self):
        """How often each code was ever sent, logged or not."""
        return _by_number(self._get("now")["counts"])

    def burst(self, code, count=1, spacing=1, delay=0.0):
        """Sends code count times, spacing cycles apart, starting after delay seconds.

        The generator's own events go first; none of the burst is lost by that.
        """
        self._set("burst", code=code, count=count, spacing=spacing, delay_ns=_ns(delay))

    def wait_idle(self, timeout=120):
        """Waits until all bursts have been sent and all faults of 0x7d have happened."""
        def idle():
            now = self._get("now")
            return not now["bursting"] and not now["faults-waiting"]

        wait_for(idle, "the link's bursts and faults to end", timeout)

    def calm(self):
        """Cancels the bursts, and the faults of 0x7d that have not happened yet."""
        self._set("calm")

    def set_ppm(self, ppm):
        """Makes the event clock this much faster than its nominal rate, without a jump."""
        self._set("clock", ppb=round(ppm * 1000))

    def set_external_hz(self, hz):
        """The nominal rate while the generator's synthesiser does not set it."""
        self._set("clock", microhertz=round(hz * 1e6))

    def drop_sync(self, count=1):
        self._set("sync-fault", drops=count)

    def delay_sync(self, seconds):
        """Holds back the next 0x7d. Those after it are on time."""
        self._set("sync-fault", late_ns=_ns(seconds))

    def double_sync(self, gap=1e-6):
        """Repeats the next 0x7d after gap seconds."""
        self._set("sync-fault", repeat_after_ns=_ns(gap))

    def corrupt_seconds(self, error=3600):
        """Adds error to the seconds that the next 0x7d loads, on all receivers."""
        self._set("sync-fault", seconds_error=error)

    def send_near_sync(self, code, offset):
        """Sends code offset cycles from the next 0x7d, ahead of any other code.

        A cycle carries one code, so 0 means the cycle after 0x7d, even before a 0x7c that was due
        with it. A negative offset needs a 0x7d that a counter sends.
        """
        self._set("near-sync", code=code, offset=offset)


class TimingCard(_Model):
    def read(self, offset):
        """A register's value in either byte order. It is not counted and pops no FIFO."""
        self._set("peek", offset=offset)
        return self._get("peek")["value"]

    def write(self, offset, value, mask=ALL_ONES):
        """Writes the bits of mask with all the effects of a guest's write, but uncounted."""
        self._set("poke", offset=offset, value=value, mask=mask)

    def counts(self):
        counts = self._get("counts")
        return Counts(_by_number(counts["reads"]), _by_number(counts["writes"]),
                      counts["bridge-reads"], counts["bridge-writes"], counts["narrow"],
                      counts["msi"], counts["intx"])

    def state(self):
        """One instant: ns, cycle, seconds, ticks, fifo-length, fifo-lost, little-endian,
        requesting, msi-enabled, and interrupt-ns (when the last interrupt was raised)."""
        return self._get("state")

    def set_dead(self, dead=True):
        """A surprise removal: BARs and config space read as all ones and ignore writes."""
        self._fault("dead", dead)

    def raise_flags(self, flags):
        """Sets bits of IrqFlag once."""
        self._fault("flags", flags)

    def _fault(self, name, value):
        self._set("fault", name=name, value=value)


class Generator(TimingCard):
    def send_periodically(self, code, divider, counter):
        """Enables the card, and sends code from this counter through the trigger event of the
        same number. A lower number goes first when two fall on one cycle."""
        self.write(TRIGGER_EVENTS + 4 * counter, 0x100 | code)
        self.write(COUNTERS + 8 * counter, 1 << counter)
        self.write(CONTROL, ENABLE, mask=ENABLE)
        self.write(COUNTERS + 8 * counter + 4, divider)

    def stop_counter(self, counter):
        self.write(COUNTERS + 8 * counter + 4, 0)

    def restart_counters(self):
        self.write(CONTROL, 1 << 24, mask=1 << 24)


class Receiver(TimingCard):
    def set_link_down(self, down=True):
        self._fault("link-down", down)

    def hold_violation(self, held=True):
        """The violation flag cannot be cleared, while events still arrive."""
        self._fault("violation", held)

    def stall_ticks(self, stalled=True):
        """No tick counts, so no reset happens either. Events and lock bits are as ever."""
        self._fault("stalled", stalled)

    def preset_ticks(self, ticks):
        self._fault("ticks", ticks)

    def enable(self):
        """Turns on the card, its mapping RAM and its outputs."""
        bits = ENABLE | 1 << 27 | 1 << 9
        self.write(CONTROL, bits, mask=bits)

    def set_up_trigger(self, code, pulser, delay, width, output):
        """Makes code fire a pulse on an output, as earlier software may have left the card."""
        for field, value in enumerate((0x3, 1, delay, width)):
            self.write(PULSERS + 16 * pulser + 4 * field, value)
        self.write(MAPPING_RAM + 16 * code + 4, 1 << pulser, mask=1 << pulser)
        shift = 0 if output % 2 else 16
        self.write(OUTPUT_MAPS + 4 * (output // 2), (0x3f00 | pulser) << shift, 0xffff << shift)
        self.enable()

    def pulser(self, number):
        """How often it was triggered; the cycle, delay and width (in cycles) of the last time."""
        return Pulser(**self._get("pulses")["pulsers"][number])

    def output_pulses(self):
        """Pulses that left each output: front from 0, universal 32, rear 64, backplane 96."""
        return _by_number(self._get("pulses")["outputs"])


class RegisterCard(_Model):
    """regdev-testcard, 1234:7e57, little-endian. Options: vectors=4, msix=off, msi=off.

    BAR 0: 64 KiB. BAR 1: 256 bytes. BAR 2: 1 MiB, 64-bit, prefetchable. BAR 4: 16 KiB with the
    MSI-X table at 0x1000 and its pending bits at 0x2000. BAR 5: 64 I/O ports. All is memory that
    records each access, except for these registers below 0x100 in BAR 0.
    """
    SIGNATURE = 0x00        # reads 0x7e57ca4d
    DOORBELL = 0x04         # write a vector's number to raise it
    PENDING = 0x08          # a bit for each raised vector, write 1 to clear; INTx while not 0
    LAST_WIDTH = 0x0c       # bytes of the last access to memory
    READS_BY_WIDTH = 0x10   # four counts: 1, 2, 4 and 8 bytes
    WRITES_BY_WIDTH = 0x20
    READ_COUNTER = 0x30     # rises with each read
    VIRTUAL_NS = 0x38       # 64 bits
    MEMORY = 0x100

    def accesses(self):
        """The last 1024 accesses to memory, oldest first."""
        return [Access(**access) for access in self._get("accesses")["log"]]

    def widths(self):
        """(reads, writes): each counts the accesses to memory by their size in bytes."""
        seen = self._get("accesses")
        return tuple(Counter({1 << int(power): count for power, count in seen[kind].items()})
                     for kind in ("reads", "writes"))

    def forget_accesses(self):
        self._set("accesses")

    def ring(self, vector=0):
        self._set("ring", vector=vector)

    def set_dead(self, dead=True):
        self._set("dead", value=dead)

    def inject_error(self, fatal=True):
        """Reports an uncorrectable AER error: a malformed TLP, or a poisoned one if not fatal.

        The card must sit behind a root port whose AER the guest's kernel handles.
        """
        name, error = self._path.rpartition("/")[2], "MALF_TLP" if fatal else "POISON_TLP"
        reply = self._qmp("human-monitor-command",
                          **{"command-line": f"pcie_aer_inject_error {name} {error}"})
        assert reply.startswith("OK"), reply
