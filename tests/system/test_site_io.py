"""The site's connections, against real peers where there are any."""

import json
import os
import pty
import re
import select
import signal
import socket
import struct
import subprocess
import time
import tty
from datetime import datetime, timezone

import pytest
from lab import DVBT, SYSTEM_CLOCK, assert_all_right, dpdk_port, frames_in, run
from lab import preloading, udp_socket, wait_for, wiring, write_pcap


def test_a_dpdk_port_answers_pings_and_drives_a_board(lab):
    host = lab.host("lan", "198.18.0.1/24")
    lab.modulator("board", "rtp://:6000", "--socket", "board.sock")
    output = wiring(output="rtp://198.18.0.1:6000", in_output='control { socket: "board.sock" }')
    site = lab.site("site", SYSTEM_CLOCK + dpdk_port("198.18.0.2/24") + output, host=host)
    lab.headend("rtp://198.18.0.2:5000")
    wait_for(lambda: site.status().get("modulator", {}).get("radiating"), "the board")
    run("ping", "-c", "1", "-s", "1001", "198.18.0.2")


def receive_all(sockets, seconds):
    found = []
    while ready := select.select(sockets, [], [], seconds)[0]:
        found += [(one.getsockname()[1], one.recv(2048)) for one in ready]
    return found


def test_fec_agrees_with_ffmpeg(lab):
    sockets = [udp_socket(port) for port in (5000, 5002, 5004)]
    lab.headend("rtp://127.0.0.1:5000", options=["--fec", "5x4", "--duration", "4"])
    select.select(sockets, [], [], 20)
    ours = receive_all(sockets, 1.5)
    assert lab.head.wait(60) == 0

    # ffmpeg sends our datagrams on as they are, and adds its own parity.
    source = [
        "-f",
        "data",
        "-raw_packet_size",
        "1328",
        "-blocksize",
        "1328",
        "-i",
        "-",
        "-map",
        "0",
        "-c",
        "copy",
    ]
    target = ["-f", "data", "-fec", "prompeg=l=5:d=4", "rtp://127.0.0.1:5000?pkt_size=1328"]
    ffmpeg = lab.start("ffmpeg", "ffmpeg", *source, *target, stdin=subprocess.PIPE, bufsize=0)
    theirs = []
    for count, (port, payload) in enumerate(ours):
        if port == 5000:
            ffmpeg.stdin.write(payload)
        theirs += receive_all(sockets, 0.002 if count % 20 == 0 else 0)
    ffmpeg.stdin.close()
    theirs += receive_all(sockets, 1.5)

    def parity(datagrams):
        return {payload[12:] for port, payload in datagrams if port != 5000}

    assert len(parity(theirs)) > 1500
    assert parity(theirs) <= parity(ours)
    assert len(parity(ours) - parity(theirs)) <= 1, "ffmpeg holds back the last row"

    def sequence(payload):
        return struct.unpack(">H", payload[2:4])[0]

    # Sockets are read in turn, so put each parity after the last datagram that it covers.
    first = sequence(theirs[0][1] if theirs[0][0] == 5000 else ours[0][1])

    def place(datagram):
        port, payload = datagram
        base = sequence(payload) if port == 5000 else sequence(payload[10:]) + 20
        return (base - first) % 65536

    kept = [d for d in theirs if d[0] != 5000 or not (100 < place(d) < 4000 and place(d) % 97 < 5)]
    assert len(theirs) - len(kept) > 50
    write_pcap(lab.folder / "lossy.pcap", sorted(kept, key=place))
    remux = ["sfntool", "remux", "--plan", lab.write("plan", DVBT), "--output", "-", "--input"]
    lossy, clean = (
        run(*remux, lab.folder / name, text=False) for name in ("lossy.pcap", "feed.ts")
    )
    assert lossy.stdout == clean.stdout
    assert b"unproven      0 slots\n" in lossy.stderr


@pytest.mark.parametrize("version", [2, 3])
def test_multicast_keeps_coming_through_a_snooping_bridge(lab, version):
    # Times are in hundredths of a second: a member that does not answer is gone after 2.5 s.
    lab.ip(
        f"link add br0 type bridge mcast_snooping 1 mcast_igmp_version {version} "
        "mcast_query_interval 100 mcast_query_response_interval 50 mcast_membership_interval 250 "
        "mcast_startup_query_interval 100 mcast_query_use_ifaddr 1"
    )
    lab.ip("address add 198.18.0.1/24 dev br0")
    head, host, bystander = lab.host("head"), lab.host("site"), lab.host("other")
    for link in ("head", "site", "other"):
        lab.ip(f"link set {link} master br0")
        run("bridge", "link", "set", "dev", link, "mcast_flood", "off")
    lab.ip("link set br0 up")
    lab.ip("link set br0 type bridge mcast_querier 1")
    lab.ip("address add 198.18.0.9/24 dev eth0", head)
    lab.ip("route add 224.0.0.0/4 dev eth0", head)
    run(*lab.inside(head), "ethtool", "-K", "eth0", "tx", "off")
    feed = "rtp://198.18.0.9@232.1.1.1:5000" if version == 3 else "rtp://232.1.1.1:5000"
    settings = SYSTEM_CLOCK + dpdk_port("198.18.0.2/24") + wiring(feed, "rtp://198.18.0.1:6000")
    site = lab.site("site", settings, host=host)
    lab.headend("rtp://232.1.1.1:5000", host=head)
    site.wait_for_frames(12)

    # A lapsed membership would lose a second of the feed at least.
    assert int(site.status()["feeds"][0]["lost_datagrams"]) < 500
    table = run("bridge", "-d", "mdb", "show").stdout
    assert "port site grp 232.1.1.1" in table
    assert ("grp 232.1.1.1 src 198.18.0.9" in table) == (version == 3)
    counters = json.loads(lab.ip("-j -s link show eth0", bystander).stdout)
    assert counters[0]["stats64"]["rx"]["packets"] < 200


def test_a_port_in_a_vlan_answers_only_there(lab):
    host = lab.host("lan")
    settings = (
        SYSTEM_CLOCK + dpdk_port("198.18.0.2/24", "vlan: 7") + wiring(output="rtp://239.0.0.1:9")
    )
    lab.site("site", settings, host=host)
    raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
    raw.bind(("lan", 0))
    raw.setsockopt(263, 8, 1)  # PACKET_AUXDATA, which has the tag that the kernel takes off.
    for vlan in (0, 8, 7):
        mac = bytes([2, 0, 0, 0, 0, vlan])
        tag = struct.pack(">HH", 0x8100, vlan) if vlan else b""
        asking = mac + socket.inet_aton("198.18.0.1") + bytes(6) + socket.inet_aton("198.18.0.2")
        raw.send(b"\xff" * 6 + mac + tag + bytes.fromhex("0806 0001 0800 0604 0001") + asking)
    replies = []
    while select.select([raw], [], [], 1.5)[0]:
        frame, extras, _, _ = raw.recvmsg(2048, 64)
        if frame[12:14] == b"\x08\x06" and frame[21] == 2:
            replies.append((frame[5], struct.unpack_from("H", extras[0][2], 16)[0]))
    assert replies == [(7, 7)]


def test_a_pulled_link_and_a_kill_end_in_identical_output(lab):
    host = lab.host("lan", "198.18.0.1/24")
    # The relay stands for the satellite, which goes on whether anyone listens or not.
    lab.relay(5001, ("198.18.0.2", 5000))
    lab.headend("rtp://127.0.0.1:5001")
    lab.modulator("board", "rtp://:6000")
    settings = SYSTEM_CLOCK + dpdk_port("198.18.0.2/24") + wiring(output="rtp://198.18.0.1:6000")
    site = lab.site("site", settings, host=host)
    site.wait_for_frames(2)
    lab.ip("link set lan down")
    wait_for(lambda: {"link-down", "feed-lost"} <= site.alarms(), "alarms")
    lab.ip("link set lan up")
    site.wait_for_frames(3)
    site.process.kill()
    site.process.wait()
    site.start()
    site.wait_for_frames(4)

    emitted = lab.emissions("board")
    reference = lab.reference()
    assert_all_right(frames_in(site.frames), reference, least=8)
    assert emitted
    assert set(emitted.values()) <= set(reference.values())


def serial_line(lab):
    """Two pseudo-terminals, joined like a null-modem cable."""
    pairs = [pty.openpty(), pty.openpty()]
    masters = [master for master, _ in pairs]
    for _, slave in pairs:
        tty.setraw(slave)

    def work():
        while not lab.stopping.is_set():
            for end in select.select(masters, [], [], 0.1)[0]:
                os.write(masters[1 - masters.index(end)], os.read(end, 4096))

    lab.thread(work)
    return [os.ttyname(slave) for _, slave in pairs]


def test_a_stalled_card_on_a_serial_line_ends_in_identical_output(lab):
    os.mkfifo(lab.folder / "card")
    ours, theirs = serial_line(lab)
    board = lab.modulator("board", "card", "--serial", theirs)
    output = f'output {{ device: "card" control {{ serial: "{ours}" }} }}'
    site = lab.site(
        "site", SYSTEM_CLOCK + 'feed { name: "east" path { url: "rtp://:5000" } }' + output
    )
    lab.headend("rtp://127.0.0.1:5000")
    wait_for(lambda: lab.emissions("board"), "an emission")
    assert "bandwidth_khz: 8000 tps_mip: " in lab.log("board")
    board.send_signal(signal.SIGSTOP)
    wait_for(lambda: {"frames-late", "modulator-silent"} <= site.alarms(), "alarms")
    board.send_signal(signal.SIGCONT)
    before = len(lab.emissions("board"))
    wait_for(lambda: len(lab.emissions("board")) >= before + 4, "emissions")

    emitted = lab.emissions("board")
    starts = {fingerprint: start for start, fingerprint in lab.reference().items()}
    for emission, fingerprint in emitted.items():
        delay = datetime.fromisoformat(emission) - datetime.fromisoformat(starts[fingerprint])
        assert abs(delay.total_seconds() - 0.9) < 1e-5


def clock_states(lab, log):
    """The states that a site goes through while gpsd is fed a log at five times its speed."""
    master, slave = pty.openpty()
    tty.setraw(slave)
    os.chmod(os.ttyname(slave), 0o666)
    gpsd = lab.start("gpsd", "gpsd", "-N", "-n", "-b", "-S", "2947", os.ttyname(slave))
    clock = "clock { source: GPS without_pps: true holdover_limit_s: 1 }\n"
    site = lab.site("site", clock + wiring(), env=preloading("disciplined_clock"))
    wait_for(lambda: site.status()["clock"]["detail"] == "no GPS fix", "gpsd")
    states, alarms = ["CLOCK_LOST"], set()

    def watch(until):
        while time.monotonic() < until:
            time.sleep(0.08)
            status = site.status()
            alarms.update(alarm["name"] for alarm in status["alarms"])
            if status["clock"]["state"] != states[-1]:
                states.append(status["clock"]["state"])

    lines = [line for line in log.read_bytes().splitlines() if not line.startswith(b"#")]
    for line in lines:
        os.write(master, line + b"\r\n")
        if b"RMC" in line:
            watch(time.monotonic() + 0.2)
    gpsd.kill()
    watch(time.monotonic() + 2)
    assert site.status()["clock"]["detail"] == "gpsd does not answer"
    return " ".join(state[6:].lower() for state in states), alarms


@pytest.mark.parametrize(
    "log, expected",
    [
        ("firefly-II.log", "lost locked holdover lost"),
        ("meinberg-gps164.log", "lost locked holdover lost locked holdover lost"),
        ("quectel-eg25-g.log", "lost locked holdover lost locked( holdover locked)? holdover lost"),
        # Its only fix is in the first three seconds, while gpsd may still be probing.
        ("gp-320fw-2019-04-07-coldboot.log", "lost( locked holdover lost)?"),
    ],
)
def test_real_gpsd_drives_the_clock_states(lab, captures, log, expected):
    states, alarms = clock_states(lab, captures / "nmea" / log)
    assert re.fullmatch(expected, states)
    assert "date-refused" in alarms or "coldboot" in log, "these logs are years old"


def test_the_site_is_on_air_only_with_the_pps_that_gpsd_reports(lab):
    server = socket.create_server(("127.0.0.1", 2947))
    reports = {"TOFF"}

    def gpsd():
        client = server.accept()[0]
        while not lab.stopping.wait(0.3):
            now = datetime.now(timezone.utc)
            second = int(now.timestamp())
            edge = {"real_sec": second, "real_nsec": 0, "clock_sec": second, "clock_nsec": 120}
            lines = [{"class": "TPV", "mode": 3, "time": now.isoformat()[:23] + "Z"}]
            lines += [{"class": kind, "device": "/dev/pps0", **edge} for kind in list(reports)]
            text = "".join(json.dumps(line, separators=(",", ":")) + "\r\n" for line in lines)
            client.sendall(text.encode())

    lab.thread(gpsd)
    site = lab.site("site", "clock { holdover_limit_s: 60 }\n" + wiring())
    lab.headend("rtp://127.0.0.1:5000")
    wait_for(lambda: int(site.status()["frames_withheld"]) > 1, "frames to be held")
    assert site.status()["reason"] == "waiting for the time: no PPS"
    assert not frames_in(site.frames)
    reports.add("PPS")
    site.wait_for_state("ON_AIR")
    reports.remove("PPS")
    site.wait_for_state("HOLDOVER")
