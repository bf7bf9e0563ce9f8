"""Measures speed and memory. It checks that the work was done, never how long it took."""

import contextlib
import collections
import datetime
import functools
import hashlib
import itertools
import os
import re
import socket
import statistics
import struct
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from lab import ROOT, SYSTEM_CLOCK, HeadEnd, dpdk_port, run, udp_socket, wait_for, wiring
from test_field import sealed
from test_multiplexes import multiplex

FASTEST = ["--modulation", "64qam", "--code-rate", "7/8", "--guard", "1/32", "--alone"]
DVBT2 = """dvbt2 { bandwidth_khz: 8000 fft: FFT_32K extended_carriers: true pilot_pattern: PP7
    guard_interval: GUARD_1_128 data_symbols: 59 t2_system_id: 1 l1_modulation: QAM64
    plp { modulation: QAM256 code_rate: RATE_2_3 blocks: 202 } }"""
FIRST_FILLER = 0x7001
START_TICKS = (datetime.date(2027, 1, 1) - datetime.date(2013, 1, 1)).days * 86400 * 27_000_000


def plan(services, system="dvbt {}"):
    kept = " ".join(f"service {{ id: {number} }}" for number in services)
    feed = f'feed {{ name: "east" reference_pid: 0x1ff0 {kept} }}'
    return f"stream_rules: 3 transport_stream_id: 1 original_network_id: 1 {feed} {system}"


def costs_of(folder, commands, runs=15):
    """For each, the median CPU seconds of the runs in turn, and the peak memory in MiB."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": folder}
    os.sync()
    times = {name: [] for name in commands}
    for name in [*commands] * runs:
        _, status, usage = os.wait4(subprocess.Popen(commands[name], **quiet).pid, 0)
        assert status == 0, name
        times[name].append(usage.ru_utime + usage.ru_stime)
    for name, command in commands.items():
        subprocess.run(["/usr/bin/time", "-f", "%M", "-o", "peak", *command], **quiet)
        yield name, statistics.median(times[name]), int((folder / "peak").read_text()) / 1024


def remux(folder, name, text, feed="feed.ts"):
    (folder / name).write_text(text)
    return ["sfntool", "remux", "-p", name, "-i", feed, "-o", "/dev/null"]


def test_files(folder, services):
    source = "-f lavfi -i testsrc2=size=320x180 -f lavfi -i sine -t 60 -c:v mpeg2video".split()
    rate = "-b:v 6800k -minrate 6800k -maxrate 6800k -bufsize 1M -muxrate 7400k".split()
    run("ffmpeg", *source, *rate, folder / "one.ts")
    headend = ["sfntool", "headend", *FASTEST, "--carrier", "70M", "--lead-in", "0"]
    run(*headend, "-o", "feed.ts", *["-i", "one.ts"] * 8, "--duration", "60", cwd=folder)
    maps = [word for number in (1, 2, 3, 4) for word in ("-map", f"0:p:{number}")]
    copy = ["ffmpeg", "-i", "feed.ts", *maps, "-c", "copy", "-f", "mpegts", "-y", "/dev/null"]
    commands = {
        "cat": ["cat", "feed.ts"],
        "remux, DVB-T": remux(folder, "t", plan([1, 2, 3, 4])),
        "remux, DVB-T2": remux(folder, "t2", plan([1, 2, 3, 4], DVBT2)),
        "ffmpeg -c copy": copy,
    }
    for duration, kept in itertools.product((20, 200), (4, 40)):
        name = f"{duration} s, {kept} services"
        fillers = ["--fillers", 2 * kept, "--filler-rate", f"{26 / kept}M", "--duration", duration]
        run(*headend, "-o", f"{name}.ts", "-i", services, *fillers, cwd=folder)
        fillers_kept = plan(range(FIRST_FILLER, FIRST_FILLER + kept))
        commands[name] = remux(folder, name, fillers_kept, f"{name}.ts")
    costs = list(costs_of(folder, commands))
    print()
    for name, seconds, peak in costs:
        print(f"{name:20} {seconds * 1000:6.0f} ms {seconds / costs[0][1]:5.1f} x {peak:5.1f} MiB")


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def peak_mebibytes(process):
    return (
        int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024
    )


def spread_of_departures(receiver):
    """How far datagrams are from an even flow, in ms: the 99th percentile and the most."""
    so_timestampns = 35
    receiver.setsockopt(socket.SOL_SOCKET, so_timestampns, 1)
    stamps = [struct.unpack("qq", receiver.recvmsg(2048, 64)[1][0][2]) for _ in range(9000)][100:]
    times = [seconds - stamps[0][0] + nanos / 1e9 for seconds, nanos in stamps]
    slope, start = statistics.linear_regression(range(len(times)), times)
    errors = sorted(abs(one - start - slope * n) * 1000 for n, one in enumerate(times))
    return errors[len(errors) * 99 // 100], errors[-1]


class Link:
    """A head-end that sends RTP over a veth pair to a site."""

    def __init__(self, lab, path):
        self.lab, self.host = lab, lab.host("lan", "198.18.0.1/24")
        self.port = dpdk_port("198.18.0.2/24")
        if path == "sockets":
            lab.ip("address add 198.18.0.2/24 dev eth0", self.host)
            self.port = ""

    def start_feed(self, megabits, to="198.18.0.2:5000"):
        feed = ["--carrier", f"{megabits}M", "--fillers", min(megabits // 8, 25)]
        feed += ["--filler-rate", "6.5M", "--duration", 600, "--link-delay-ms", 250]
        source = ["-i", self.lab.services, *FASTEST, *feed, "-o", f"rtp://{to}"]
        return self.lab.start("headend", "taskset", "-c", "1", "sfntool", "headend", *source)

    @contextlib.contextmanager
    def site(self, megabits, more=""):
        lab = self.lab
        settings = (
            SYSTEM_CLOCK + self.port + wiring(output="rtp://198.18.0.1:6000") + "cpu: 0 " + more
        )
        kept = plan(range(FIRST_FILLER, FIRST_FILLER + 4))
        site = lab.site(f"site{megabits}", settings, kept, self.host)
        head = self.start_feed(megabits)
        yield site
        lab.stop(head)
        lab.stop(site.process)
        for log in lab.folder.glob("*.log"):
            log.unlink()


def share_of_a_core(site, seconds):
    before = cpu_seconds(site.process)
    time.sleep(seconds)
    return (cpu_seconds(site.process) - before) / seconds


@pytest.mark.parametrize("path", ["dpdk", "sockets"])
@pytest.mark.parametrize(
    "megabits, seconds, more", [(60, 20, ""), (60, 20, "monitor: false"), (200, 60, "")]
)
def test_live(lab, path, megabits, seconds, more):
    with Link(lab, path).site(megabits, more) as site:
        site.wait_for_frames(2)
        share = share_of_a_core(site, seconds)
        usual, worst = spread_of_departures(udp_socket(6000))
        status = site.status()
        peak = peak_mebibytes(site.process)
        assert status["state"] == "ON_AIR"
        assert {stream["unchecked_packets"] for stream in status["streams"]} == {"0"}
    print(
        f"\n{path}, {megabits} Mbit/s {more}: {share:.1%} of a core, {peak:.0f} MiB,",
        f"{status['feeds'][0]['lost_datagrams']} lost, {status['frames_withheld']} withheld,",
        f"in to out {900 - status['margin_ms'] - status['link_delay_ms']:.0f} ms,",
        f"jitter {usual:.1f} ms (p99) and {worst:.1f} ms",
    )


def test_live_dvblast(lab):
    """It passes the same four services on, with no restamping and no constant rate."""
    link = Link(lab, "sockets")
    pids = ",".join(map(str, filler_pids(lab, 4)))
    lab.write("outputs", f"198.18.0.1:6000 1 0 {pids}\n")
    command = ["taskset", "-c", 0, "dvblast", "-D", "@198.18.0.2:5000", "-c", "outputs"]
    dvblast = SimpleNamespace(process=lab.start("dvblast", *command, host=link.host))
    link.start_feed(60)
    time.sleep(5)
    share, receiver = share_of_a_core(dvblast, 20), udp_socket(6000)
    receiver.settimeout(5)
    began = time.monotonic()
    usual, worst = spread_of_departures(receiver)
    rate = 9000 * 7 * 1504e-6 / (time.monotonic() - began)
    assert rate > 20
    print(
        f"\ndvblast, 60 Mbit/s to {rate:.0f}: {share:.1%} of a core,",
        f"{peak_mebibytes(dvblast.process):.0f} MiB,",
        f"jitter {usual:.1f} ms (p99) and {worst:.1f} ms",
    )


@pytest.mark.parametrize("program", ["sfnd", "sfnd, monitor: false", "dvblast"])
def test_relay(lab, program):
    """A gateway sends T2-MI of 40 Mbit/s, and the program passes all of it on."""
    link, sink = Link(lab, "sockets"), udp_socket(6000)
    cables = "cpu: 1 latency_ms: 400 " + wiring("rtp://:4000", "rtp://198.18.0.2:5000")
    kept = plan(range(FIRST_FILLER, FIRST_FILLER + 5), DVBT2)
    lab.site("gateway", SYSTEM_CLOCK + cables + "monitor: false", kept)
    if program == "dvblast":
        lab.write("outputs", "198.18.0.1:6000 1 *\n")
        command = ["taskset", "-c", 0, "dvblast", "-u", "-D", "@198.18.0.2:5000", "-c", "outputs"]
        site = SimpleNamespace(process=lab.start("dvblast", *command, host=link.host))
    else:
        settings = SYSTEM_CLOCK + wiring(output="rtp://198.18.0.1:6000") + "cpu: 0 " + program[6:]
        site = lab.site("site", settings, 'feed { name: "east" } relay { t2mi {} }', link.host)
    link.start_feed(60, "127.0.0.1:4000")
    time.sleep(8)
    before = megabits_sent(link)
    share = share_of_a_core(site, 20)
    rate = (megabits_sent(link) - before) / 20
    assert rate > 40 and sink.recv(2048)
    print(
        f"\n{program}: {share:.1%} of a core,",
        f"{peak_mebibytes(site.process):.0f} MiB, {rate:.0f} Mbit/s out",
    )


def megabits_sent(link):
    devices = run(*link.lab.inside(link.host), "cat", "/proc/net/dev").stdout
    return int(devices.split("eth0:")[1].split()[8]) * 8e-6


def dvblast_outputs(lab, count):
    """Four of the seven filler services for each output, in turn."""
    pat, *pids = filler_pids(lab, 7)
    for number in range(count):
        own = [pid for one in range(4) for pid in pids[(number + one) % 7 * 2 :][:2]]
        yield f"198.18.0.1:{6000 + 10 * number} 1 0 {','.join(map(str, [pat, *own]))}\n"


@pytest.mark.parametrize(
    "path, count", [("dvblast", 8), ("dpdk", 8), *(("sockets", n) for n in (1, 2, 4, 8))]
)
def test_multiplexes(lab, path, count):
    """Each takes four services from one carrier of 60 Mbit/s. Every second one is DVB-T2."""
    link, group = Link(lab, "dpdk" if path == "dpdk" else "sockets"), "239.1.1.1:5000"
    lab.ip("route add 239.0.0.0/8 dev lan")
    if path != "dpdk":
        lab.ip("route add 239.0.0.0/8 dev eth0", link.host)
    # Nobody reads these, so the kernel drops what comes, and sends no ICMP back.
    sinks = [udp_socket(6000 + 10 * number) for number in range(count)]
    link.start_feed(60, group)
    if path == "dvblast":
        command = ["taskset", "-c", 0, "dvblast", "-D", f"@{group}", "-c"]
        files = [lab.write(f"out{n}", line) for n, line in enumerate(dvblast_outputs(lab, count))]
        processes = [lab.start("dvblast", *command, file, host=link.host) for file in files]
    else:
        settings = (
            SYSTEM_CLOCK
            + link.port
            + f'cpu: 0 feed {{ name: "east" path {{ url: "rtp://{group}" }} }}'
        )
        settings += "".join(
            multiplex(n, 6000 + 10 * n).replace("127.0.0.1", "198.18.0.1") for n in range(count)
        )
        site = lab.site("site", settings, None, link.host)
        for number in range(count):
            services = [FIRST_FILLER + (number + one) % 7 for one in range(4)]
            file = lab.write("plan", plan(services, DVBT2 if number % 2 else "dvbt {}"))
            site.ctl("--multiplex", number, "apply", "plan", file)
        site.wait_for_state("ON_AIR")
        processes = [site.process]
    time.sleep(5)

    def used():
        return sum(map(cpu_seconds, processes)), megabits_sent(link)

    before = used()
    time.sleep(20)
    share, megabits = ((after - first) / 20 for first, after in zip(before, used()))
    peak = sum(map(peak_mebibytes, processes))
    assert megabits > 20 * len(sinks)
    if path != "dvblast":
        status = site.status()
        for part in status.get("multiplexes", [status]):
            assert (part["state"], part["frames_withheld"]) == ("ON_AIR", "0")
            assert {one["unchecked_packets"] for one in part["streams"] + status["streams"]} == {
                "0"
            }
        assert "outrun" not in str(status["alarms"])
    print(f"\n{path}, {count}: {share:.1%} of a core, {peak:.0f} MiB, {megabits:.0f} Mbit/s out")


def filler_pids(lab, count):
    """Those of the first filler services, and the PAT's."""
    options = ["--fillers", count, "--carrier", "60M", "--duration", 1, "-o", "sample.ts"]
    run("sfntool", "headend", "-i", lab.services, *FASTEST, *options, cwd=lab.folder)
    report = run("sfntool", "inspect", "sample.ts", cwd=lab.folder).stdout
    found = re.findall(r"service (\d+).*PMT PID (\w+), PCR PID (\w+)", report)
    return [0] + [
        int(pid, 16)
        for number, *pids in found
        if int(number) - FIRST_FILLER in range(count)
        for pid in pids
    ]


@pytest.mark.parametrize("path", ["dpdk", "sockets"])
def test_highest_rate(lab, path):
    """Stops at the first rate that loses a datagram, or that the head-end cannot keep up."""
    link, sound = Link(lab, path), []
    for megabits in (200, 400, 600, 800, 1000, 1400, 2000):
        with link.site(megabits) as site:
            share = share_of_a_core(site, 15)
            status = site.status()
        feed = status["feeds"][0]
        print(
            f"\n{path}, {megabits} Mbit/s: {feed['bit_rate'] / 1e6:.0f} came,",
            f"{share:.0%} of a core,",
            f"{feed['lost_datagrams']} lost, {status['frames_withheld']} withheld",
            end="",
        )
        outcome = status["state"], feed["lost_datagrams"], status["frames_withheld"]
        if outcome != ("ON_AIR", "0", "0"):
            break
        sound.append(megabits)
    print(f"\n{path}: lossless up to {max(sound)} Mbit/s")


def test_head_end(lab):
    """Inline, from 96 Mbit/s to a carrier of 100, over a veth pair."""
    host = lab.host("lan", "198.18.0.1/24")
    lab.ip("address add 198.18.0.2/24 dev eth0", host)
    settings = SYSTEM_CLOCK + 'input { path { url: "rtp://:4000" } } carrier_bit_rate: 100000000 '
    settings += 'output { path { url: "rtp://198.18.0.1:6000" } } reference_pid: 0x1f00 cpu: 0'
    with udp_socket(6000):
        head = HeadEnd(lab, "uplink", settings, host)
        feed = ["--no-mips", "--carrier", "96M", "--fillers", 14, "--filler-rate", "6.5M"]
        source = ["-i", lab.services, *feed, "--duration", 600, "-o", "rtp://198.18.0.2:4000"]
        lab.start("encoder", "taskset", "-c", "1", "sfntool", "headend", *source)
        time.sleep(3)
        share, status = share_of_a_core(head, 15), head.status()
    assert status["load_percent"] > 90
    print(
        f"\nsfnhead: {share:.1%} of a core, {peak_mebibytes(head.process):.0f} MiB,",
        f"{status['head_end']['delay_ms']:.0f} ms, {status['feeds'][0]['lost_datagrams']} lost,",
        f"{status['dropped_packets']} dropped",
    )


@pytest.mark.parametrize("key", ["01234589ABCD", "0123456789ABCDEFFEDCBA9876543210"])
def test_descrambling(folder, key):
    """What the payloads hold costs nothing, so they are only marked as scrambled."""
    fillers = ["--fillers", 4, "--filler-rate", "9.9M", "--duration", 20, "--carrier", "50M"]
    source = ["-f", "lavfi", "-i", "sine", "-t", "20", folder / "one.ts"]
    run("ffmpeg", *source)
    run("sfntool", "headend", *FASTEST, *fillers, "-i", "one.ts", "-o", "feed.ts", cwd=folder)
    feed = bytearray((folder / "feed.ts").read_bytes())
    pids = collections.Counter(zip((byte & 0x1F for byte in feed[1::188]), feed[2::188]))
    busy = {pid for pid, count in pids.items() if count > 100_000 and pid != (0x1F, 0xFF)}
    for at in range(0, len(feed), 188):
        feed[at + 3] |= 0x80 * ((feed[at + 1] & 0x1F, feed[at + 2]) in busy)
    (folder / "feed.ts").write_bytes(feed)
    (folder / "keys").write_text(key)
    check = hashlib.pbkdf2_hmac("sha256", bytes.fromhex(key), b"sfnsync biss", 4096, 4).hex()
    kept = plan([f'{FIRST_FILLER + n} biss_check: "{check}"' for n in range(4)], DVBT2)
    ((_, seconds, _),) = costs_of(folder, {"": [*remux(folder, "p", kept), "--biss-keys", "keys"]})
    megabits = sum(pids[pid] for pid in busy) * 1504e-6
    assert megabits > 700
    print(f"\n{len(key)} digits: {seconds / megabits * 40:.1%} of a core at 40 Mbit/s")


def test_300_sites(lab, endpoints):
    sites = endpoints(300)
    sites.kill_a_tenth(("refuses", "silent", "hangs", "garbage"))
    sites.start()
    plan = lab.write("plan", "revision: 7")
    for words in (["status"], ["alarms"], ["compare"], ["apply", "plan", plan, "--force"]):
        began = time.monotonic()
        output = sites.ctl(*words, patience=5, code=1).stdout
        print(f"\n300 sites, {words[0]}: {time.monotonic() - began:.1f} s", end="")
        assert len(re.findall("^(UNREACHABLE|unknown)", output, re.M)) == 30


def restless_feed(seconds):
    """128 services of 200 kbit/s. Each PMT comes ten times a second, and each copy has a new
    version and moves a component to another PID. The SDT changes every second."""
    services, rounds = range(1, 129), 25
    counters = collections.Counter()

    def packets(pid, data):
        for at, part in enumerate(
            itertools.zip_longest(*[iter(b"\0" + data)] * 184, fillvalue=255)
        ):
            counters[pid] += 1
            head = (0x47, (at == 0) << 14 | pid, 0x10 | counters[pid] % 16)
            yield struct.pack(">BHB", *head) + bytes(part)

    @functools.cache
    def table(table_id, extension, version, body, number=0, last=0):
        head = (table_id, 0xB009 + len(body), extension, 0xC1 | version % 32 << 1, number, last)
        return sealed(struct.pack(">BHHBBB", *head) + body)

    def pmt(service, turn):
        pids = (0x400 + service, 0x800 + turn % 2 * 0x200 + service)
        loop = b"".join(struct.pack(">BHH", 6, 0xE000 | pid, 0xF000) for pid in pids)
        return table(2, service, turn % 32, struct.pack(">HH", 0xFFFF, 0xF000) + loop)

    def sdt(version):
        entries = [
            struct.pack(">HBH", one, 0xFC, 0x8006) + b"\x48\x04\x01\x00\x01A" for one in services
        ]
        for number in (0, 1):
            yield table(0x42, 1, version, b"\0\1\xff" + b"".join(entries[number::2]), number, 1)

    pat = table(0, 1, 0, b"".join(struct.pack(">HH", one, 0xE100 + one) for one in services))
    for step in range(seconds * rounds):
        base, rest = divmod(START_TICKS + step * 27_000_000 // rounds, 300)
        pcr = (base % 2**33 << 15 | 0x7E00 | rest).to_bytes(6)
        interval = [(b"\x47\x1f\xf0\x20\xb7\x10" + pcr).ljust(188, b"\xff"), *packets(0, pat)]
        for one in services:
            turn = (step * 10 + one % rounds) // rounds
            if turn != (step * 10 - 10 + one % rounds) // rounds:
                interval += packets(0x100 + one, pmt(one, turn))
            for _ in range(5):
                counters[0x400 + one] += 1
                head = (0x47, 0x400 + one, 0x10 | counters[0x400 + one] % 16)
                interval.append(struct.pack(">BHB", *head) + bytes(184))
        if step % rounds == 0:
            interval += [one for part in sdt(step // rounds) for one in packets(0x11, part)]
        yield b"".join(interval) + (b"\x47\x1f\xff\x10" + bytes(184)) * (760 - len(interval))


def largest_plan(rules, more=""):
    """128 services in 8 PLPs, and 23 other streams of 128 services with names of 60 bytes."""
    kept = " ".join(f"service {{ id: {n} plp: {n % 8} }}" for n in range(1, 129))
    named = " ".join(f'service {{ id: {n} name: "{n:060}" }}' for n in range(1, 129))
    others = " ".join(f"other_stream {{ transport_stream_id: {n} {named} }}" for n in range(20, 43))
    plp = "modulation: QAM256 code_rate: RATE_5_6 blocks: 25"
    plps = " ".join(f"plp {{ id: {n} {plp} }}" for n in range(8))
    system = DVBT2[: DVBT2.index("plp {")] + plps + "}"
    return f"""stream_rules: {rules} transport_stream_id: 1 original_network_id: 1 {more} {system}
        feed {{ name: "east" reference_pid: 0x1ff0 {kept} }} network {{ {others} }}"""


@pytest.mark.parametrize("rules", [2, 3])
def test_largest_plan_during_a_change(folder, rules):
    seconds = 30
    (folder / "feed.ts").write_bytes(b"".join(restless_feed(seconds)))
    change = 'revision: 1 activation { time: "2027-01-01T00:00:25Z" lead_s: 60 }'
    (folder / "next").write_text(largest_plan(rules, change))
    command = remux(folder, "plan", largest_plan(rules))
    command += ["--next-plan", "next", "--date", "2027-01-01"]
    report = run(*command, cwd=folder)
    assert re.search(r"unproven +0 slots", report.stdout + report.stderr)
    [(_, cpu, peak)] = costs_of(folder, {"largest": command}, runs=3)
    print(f"\nstream rules {rules}: {100 * cpu / seconds:.1f} % of a core, {peak:.0f} MiB")


def test_national_lineup(lab):
    """The example's 120 networks at two head-ends, each with 16 services of 3.5 Mbit/s."""
    key = run("sfntool", "key", lab.folder / "key").stdout.strip()

    def filler(found):
        number = int(found[1])
        own = f"{FIRST_FILLER + ((number - 101) % 15 if number < 200 else 15)}"
        return f" id: {own} " + (f"output_id: {number} " if number < 200 else "")

    text = (ROOT / "examples/lineup-national.txtpb").read_text()
    text = re.sub(r" id: (\d{3}) ", filler, re.sub(r'service { name: "Radio.*', "", text))
    text += f"orders {{ {key} }} eit_other: EIT_NONE\n"
    regions = re.findall(r'^  name: "(\w+)"', text.partition("region {")[2], re.MULTILINE)
    heads = []
    for number, (feed, multiplexes) in enumerate([("east", "abc"), ("west", "def")]):
        networks = " ".join(
            f'network {{ name: "{name}-{region}" oldest_firmware: "0.3.0" }}'
            for name, region in itertools.product(multiplexes, regions)
        )
        settings = (
            SYSTEM_CLOCK
            + f"""carrier_bit_rate: 72000000
            input {{ path {{ url: "rtp://:40{number}0" }} }}
            tap {{ path {{ url: "rtp://:50{number}0" }} }}
            output {{ path {{ url: "rtp://127.0.0.1:50{number}0" }} }}
            channel {{ key_file: "{lab.folder}/key" {networks} }}"""
        )
        heads.append(HeadEnd(lab, feed, settings))
        fillers = ["--no-mips", "--carrier", "70M", "--fillers", 16, "--filler-rate", "3.5M"]
        source = ["-i", lab.services, *fillers, "--duration", 600, "--reference-pid", "0x1f00"]
        lab.start("encoder", "sfntool", "headend", *source, "-o", f"rtp://127.0.0.1:40{number}0")
    time.sleep(8)
    ctl = [
        "sfnctl",
        "--sites",
        lab.write("heads", "".join(f"{h.name} {h.socket}\n" for h in heads)),
    ]

    def send(lineup):
        began = time.monotonic()
        said = run(*ctl, "apply", "lineup", lab.write("lineup", lineup), "--at", "earliest", "-y")
        print(f"\n{time.monotonic() - began:.0f} s to say:", said.stdout.splitlines()[-1])

    def are_witnessed():
        networks = [one for head in heads for one in head.status()["head_end"]["networks"]]
        return len(networks) == 120 and all(one["witnessing"] for one in networks)

    send(text)
    wait_for(are_witnessed, "the witnesses")
    send(text.replace('channel: 7 multiplex: "b"', 'channel: 7 multiplex: "c"'))
    for head in heads:
        share, status = share_of_a_core(head, 10), head.status()
        print(
            f"{head.name}: {share:.0%} of a core, {peak_mebibytes(head.process):.0f} MiB,",
            {one["name"] for one in status["alarms"]},
        )
    assert are_witnessed()
