"""Two live sites, as a viewer between them receives them. Each case has a failing control."""

import re
import statistics
import time
from dataclasses import replace
from datetime import datetime, timezone
from fractions import Fraction

import pytest
from exciter import mega_frames
from lab import ROOT, SYSTEM_CLOCK, run, wait_for, wiring
from mode import PACKET, Mode
from radio import NULL_PACKET
from viewer import Place, beside, remultiplexed, split, watch


def mode_of(bits, rate, guard, fft, mhz):
    return Mode(bits, Fraction(rate), Fraction(guard), fft * 1024, mhz)


USUAL = mode_of(4, "2/3", "1/4", 8, 8)  # Its guard interval is 224 us.
SECONDS = 45


@pytest.fixture(scope="session")
def programmes(pytestconfig):
    path = pytestconfig.cache.mkdir("media") / "programmes.ts"
    if not path.exists():
        run(ROOT / "tools/demo/make-services", path.with_suffix(".part"), SECONDS)
        path.with_suffix(".part").rename(path)
    return path


@pytest.fixture
def say(request, capsys):
    def line(text):
        with capsys.disabled():
            print(f"\n{request.node.name}: {text}", end="")

    return line


class Network:
    """A head-end that nearly fills the mode, and the site "near", whose link takes 20 ms."""

    def __init__(self, lab, programmes, mode=USUAL, in_plan=""):
        self.lab, self.mode, self.sites = lab, mode, {}
        cells = {2: "qpsk", 4: "16qam", 6: "64qam"}[mode.bits_per_cell]
        copies = int(0.85 * mode.bit_rate / (programmes.stat().st_size * 8 / SECONDS))
        options = ["--input", programmes] * copies
        options += ["--modulation", cells, "--code-rate", mode.code_rate, "--guard", mode.guard]
        options += ["--fft", f"{mode.fft // 1024}k", "--bandwidth", mode.bandwidth_mhz]
        options += ["--lead-in", 0, "--carrier", mode.bit_rate * 97 // 100]
        run("sfntool", "headend", *options, "--duration", 3, "-o", "sample.ts", cwd=lab.folder)
        plan = run("sfntool", "inspect", "--starter-plan", "sample.ts", cwd=lab.folder).stdout
        self.plan = plan.replace('"main"', '"east"') + in_plan
        outputs = [f"--output=rtp://127.0.0.1:{port}" for port in (4000, 4002, 4004)]
        self.head = lab.start("headend", "sfntool", "headend", *options, *outputs, "-o", "feed.ts")
        self.add("near", 0.02).wait_for_frames(2)

    def add(self, name, delay=0.27, clock=SYSTEM_CLOCK, plan=None, source=None, **faults):
        step = 2 * len(self.sites)
        self.lab.relay(source or 4000 + step, ("127.0.0.1", 5000 + step), delay, **faults)
        recorder = ROOT / "tools/demo/air/recording.py"
        self.lab.start(f"{name}-recorder", recorder, 6000 + step, f"{name}.rtp")
        wait_for((self.lab.folder / f"{name}.rtp").exists, "the recorder")
        cables = wiring(f"rtp://:{5000 + step}", f"rtp://127.0.0.1:{6000 + step}")
        self.sites[name] = self.lab.site(name, clock + cables, plan or self.plan)
        return self.sites[name]

    def stop(self):
        for process in [site.process for site in reversed(self.sites.values())] + [self.head]:
            assert self.lab.stop(process) == 0
        self.lab.stopping.set()

    def radiated(self, name, transmitter=1):
        return mega_frames(self.lab.folder / f"{name}.rtp", transmitter)

    def two_sites(self):
        """Starts the site "far", and gives four mega-frames of each."""
        self.add("far").wait_for_frames(7)
        self.stop()
        far = self.radiated("far")[:4]
        near = beside(self.radiated("near"), far)
        assert [frame.mode for frame in near + far] == [self.mode] * 8
        return near, far

    def ordinary(self, frames):
        return remultiplexed(frames, self.lab.folder / "feed.ts")


def is_ruined(reception):
    """Two multiplexes still agree where both have a run of null packets."""
    return len(reception.lost) > 0.75 * reception.sent


def assert_only_ours_is_received(say, ours, control, named):
    say(f"{ours}; {named}, {control}")
    assert ours.lost == [] and is_ruined(control)


@pytest.mark.parametrize(
    "mode, place",
    [
        (mode_of(2, "2/3", "1/4", 8, 8), Place()),
        (USUAL, Place()),
        (mode_of(6, "2/3", "1/8", 8, 8), Place(80, -3)),
        (mode_of(4, "3/4", "1/4", 8, 7), Place(200, -3)),
        (mode_of(2, "3/4", "1/4", 2, 7), Place(40, -2)),
        (mode_of(6, "2/3", "1/4", 2, 8), Place(40, -3)),
    ],
    ids=lambda one: str(one) if isinstance(one, Mode) else f"{one.delay_us} us, {one.level_db} dB",
)
def test_mode(lab, programmes, say, mode, place):
    network = Network(lab, programmes, mode)
    near, far = network.two_sites()
    control = watch(near, network.ordinary(far), place)
    assert_only_ours_is_received(say, watch(near, far, place), control, "with ffmpeg")


def test_the_stock_receiver_alone(lab, programmes, say):
    network, place = Network(lab, programmes), Place(5, -3)
    near, far = network.two_sites()
    control = watch(near, network.ordinary(far), place, stock=True)
    assert_only_ours_is_received(say, watch(near, far, place, stock=True), control, "with ffmpeg")


def test_a_relay_behind_our_gateway(lab, programmes, say):
    network = Network(lab, programmes)
    cables = wiring("rtp://:4002", "rtp://127.0.0.1:4100")
    lab.site("gateway", SYSTEM_CLOCK + "latency_ms: 150 " + cables, network.plan)
    plan = 'feed { name: "east" } relay { dvbt {} }'
    network.add("far", plan=plan, source=4100).wait_for_frames(7)
    network.stop()
    far = network.radiated("far")[:4]
    near = beside(network.radiated("near"), far)
    assert near == far
    control = watch(near, network.ordinary(far))
    assert_only_ours_is_received(say, watch(near, far), control, "with ffmpeg")


def test_a_delay_near_the_end_of_the_guard_interval(lab, programmes, say):
    near, far = Network(lab, programmes).two_sites()
    ours, control = watch(near, far, Place(220)), watch(near, far, Place(260))
    assert_only_ours_is_received(say, ours, control, "at 260 us")


def test_a_time_offset_brings_a_distant_transmitter_within_it(lab, programmes, say):
    network = Network(lab, programmes, in_plan="transmitter { id: 2 time_offset_ns: -350000 }")
    near, unaddressed = network.two_sites()
    far = network.radiated("far", transmitter=2)[:4]
    ours, control = watch(near, far, Place(450)), watch(near, unaddressed, Place(450))
    assert_only_ours_is_received(say, ours, control, "without the offset")


def services_in(stream):
    """By the first PAT and by the last."""
    pats = [packet for packet in split(stream) if packet[1:3] == b"\x40\0"]
    entries = [range(13, 4 + pat[7], 4) for pat in pats]
    return [{int.from_bytes(pats[n][at : at + 2], "big") for at in entries[n]} for n in (0, -1)]


def test_a_scheduled_change_of_plan(lab, programmes, say):
    network = Network(lab, programmes)
    change = int(time.time()) + 15
    when = f"{datetime.fromtimestamp(change, timezone.utc):%FT%TZ}"
    plan = re.sub(r"service { id: 101\b.*|revision: 0", "", network.plan)
    plan = lab.write("next", f'{plan} revision: 1 activation {{ time: "{when}" lead_s: 1 }}')
    for site in (network.sites["near"], network.add("far")):
        site.ctl("apply", "plan", plan)
    network.add("forgotten")
    time.sleep(change + 3.5 - time.time())
    network.stop()

    near = [frame for frame in network.radiated("near") if -2 < frame.emission - change < 3]
    far, forgotten = network.radiated("far"), network.radiated("forgotten")
    assert beside(far, near) == near
    ours = watch(near, far)
    before, after = services_in(ours.stream)
    assert before - after == {101}
    control = watch(near[-3:], forgotten)
    say(f"{ours}; afterwards with the old plan, {control}")
    # The plans differ in one service, so they agree where it is idle.
    assert ours.lost == [] and len(control.lost) > 0.25 * control.sent


def test_a_site_that_restarts(lab, programmes, say):
    network = Network(lab, programmes)
    site = network.add("far")
    site.wait_for_frames(5)
    site.process.kill()
    site.process.wait()
    killed = time.time()
    site.start()
    site.wait_for_frames(7)
    network.stop()

    before = [frame for frame in network.radiated("far") if frame.emission < killed + 1][-2:]
    after = [frame for frame in network.radiated("far") if frame.emission > killed + 1][:3]
    near = beside(network.radiated("near"), before + after)
    ours = watch(near, before + after)
    control = watch(near[-3:], network.ordinary(after))
    say(f"{ours}, {len(near) - 5} mega-frames missed; afterwards with ffmpeg, {control}")
    assert len(near) > 5 and is_ruined(control)
    # A receiver may stumble when a strong signal goes or comes, but at no other time.
    steps = (USUAL.packets, (len(near) - 4) * USUAL.packets)
    assert all(min(abs(place - step) for step in steps) < 50 for place in ours.lost)


def bursts_in(places):
    """The size of each group of places that lie within a mega-frame of the one before."""
    bursts = []
    for place in places:
        if not bursts or place > bursts[-1][-1] + USUAL.packets:
            bursts.append([])
        bursts[-1].append(place)
    return [len(burst) for burst in bursts]


def test_a_lost_datagram(lab, programmes, say):
    network, dropped = Network(lab, programmes), []

    def drop(_):
        if due := dropped and len(dropped) <= 10 and time.time() > dropped[-1] + 1.4:
            dropped.append(time.time())
        return due

    def pids_in(stream):
        return {int.from_bytes(packet[1:3], "big") & 0x1FFF for packet in split(stream)}

    def is_all_on_air(datagram):
        """The plan leaves some services out, and their loss would cost nothing."""
        return pids_in(datagram[12:]) <= on_air

    wait_for(lambda: network.radiated("near"), "a whole mega-frame")
    on_air = pids_in(network.radiated("near")[0].stream) & set(range(0x20, 0x1000))
    site = network.add("far", drop=drop, only=is_all_on_air)
    site.wait_for_frames(2)
    dropped.append(time.time())
    wait_for(lambda: len(dropped) > 10, "ten losses")
    site.wait_for_frames(4)
    network.stop()

    far = network.radiated("far")
    near = beside(network.radiated("near"), far)
    assert len(near) == len(far)
    steps = [later.emission - frame.emission for frame, later in zip(far, far[1:])]
    covered = far[0].emission < dropped[1] + 1 and far[-1].emission > dropped[-1]
    assert covered and max(steps) < 1.5 * min(steps), "this machine was too busy for some frames"
    ours, theirs = (split(b"".join(frame.stream for frame in one)) for one in (near, far))
    differing = bursts_in(n for n, (one, other) in enumerate(zip(ours, theirs)) if one != other)
    costs = bursts_in(watch(near, far).lost)

    # This site closes the gap, where ours keeps the slots.
    slipped = replace(near[1], stream=near[1].stream[7 * PACKET :] + NULL_PACKET * 7)
    control = watch(near[:3], [near[0], slipped, near[2]])
    say(f"slots that differ: {differing}; packets lost: {costs}; with a slip, {control}")
    assert len(costs) == len(differing) == 10
    assert statistics.median(costs) < 60 and is_ruined(control)


def test_a_feed_that_is_a_second_late(lab, programmes, say):
    network = Network(lab, programmes)
    far = network.add("far", 1.27)
    trusting = network.add("trusting", 1.27, "clock { source: SYSTEM seconds_from_feed: true }")
    trusting.wait_for_frames(7)
    assert "feed-late" in far.alarms()
    network.stop()
    jamming = network.radiated("trusting")[:4]
    near = beside(network.radiated("near"), jamming)
    ours, control = watch(near, network.radiated("far")), watch(near, jamming)
    assert_only_ours_is_received(say, ours, control, "with seconds_from_feed")
