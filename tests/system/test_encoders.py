"""ffmpeg as the sender, by UDP and RTP. tests/headend has what needs exact time."""

import shutil
import signal

import pytest
from lab import SYSTEM_CLOCK, HeadEnd, run, udp_socket, wait_for, wiring
from test_headend import inline, record

PICTURES = 50
PROGRAMS = [f"program_num={101 + n}:st={2 * n}:st={2 * n + 1}" for n in range(3)]


def ffmpeg(lab, muxer, url):
    source = ["-v", "error", "-re", "-i", lab.services]
    if muxer == "mpegts":
        source += ["-map", "0", *[word for one in PROGRAMS for word in ("-program", one)]]
    else:
        # This muxer passes no programs on to the one inside it.
        source += ["-map", "0:0", "-map", "0:1", "-mpegts_muxer_options", "mpegts_service_id=101"]
    return lab.start("ffmpeg", "ffmpeg", *source, "-c", "copy", "-f", muxer, url)


def pictures(path):
    """The hash of each coded picture of the first service."""
    words = ["-v", "quiet", "-i", path, "-map", "p:101:v", "-c", "copy", "-copyinkf"]
    lines = run("ffmpeg", *words, "-f", "framemd5", "-", code=None).stdout.splitlines()
    return [line.split(",")[5].strip() for line in lines if not line.startswith("#")]


def events(daemon):
    return daemon.ctl("events").stdout


def assert_every_picture_reaches_a_site(lab, head, datagrams):
    """remux does a site's work on the recorded carrier, so that no stall can withhold a frame."""
    wait_for(lambda: head.status()["load_percent"] > 0, "the services")
    # Six seconds of the carrier, at 6 Mbit/s.
    enough = len(datagrams) + 6 * 570
    wait_for(lambda: len(datagrams) > enough, "the carrier")
    assert "input-discarded" not in events(head)
    assert head.status()["feeds"][0]["lost_datagrams"] == "0"
    shutil.copy(lab.folder / "carrier.ts", lab.folder / "feed.ts")
    lab.stop(head.process)
    plan = (
        'stream_rules: 2 transport_stream_id: 1 original_network_id: 1 dvbt {} feed { name: "east"'
    )
    plan = lab.write("plan", plan + " reference_pid: 0x1ff0 service { id: 101 } }")
    run("sfntool", "remux", "-p", plan, "-i", "feed.ts", "-o", "out.ts", cwd=lab.folder)
    # The site joins, and the recording ends, in the middle of a picture.
    sent, radiated = pictures(lab.services), pictures(lab.folder / "out.ts")[1:-1]
    assert len(radiated) >= PICTURES
    first = sent.index(radiated[0])
    assert radiated == sent[first : first + len(radiated)]


def head_end(lab, url, more="", host=None, output="rtp://127.0.0.1:7000"):
    head = HeadEnd(lab, "uplink", more + inline(url, output) + "buffer_ms: 500\n", host)
    head.wait_for_state("ON_AIR")
    return head


@pytest.mark.parametrize(
    "ours, muxer, theirs",
    [
        ("udp://@:4000", "mpegts", "udp://127.0.0.1:4000"),
        ("udp://:4000", "mpegts", "udp://127.0.0.1:4000?pkt_size=500"),
        ("udp://:4000", "mpegts", "udp://127.0.0.1:4000?pkt_size=24064"),
        ("rtp://:4000", "rtp_mpegts", "rtp://127.0.0.1:4000"),
        ("rtp://:4000", "rtp_mpegts", "rtp://127.0.0.1:4000?pkt_size=1516"),
        ("rtp://:4000", "rtp_mpegts", "rtp://127.0.0.1:4000?pkt_size=3960"),
    ],
)
def test_every_picture_reaches_a_site(lab, ours, muxer, theirs):
    datagrams = record(lab, 7000, "carrier.ts")
    head = head_end(lab, ours)
    ffmpeg(lab, muxer, theirs)
    assert_every_picture_reaches_a_site(lab, head, datagrams)


def test_every_picture_reaches_a_site_in_ip_fragments_through_dpdk(lab):
    host = lab.host("lan", "198.18.0.1/24")
    datagrams = record(lab, 7000, "carrier.ts")
    # Under af_packet, the kernel would join the fragments.
    port = 'port { name: "lan" dpdk_device: "net_pcap0,iface=eth0" address: "198.18.0.2/24" }'
    head = head_end(lab, "udp://:4000", port, host, "rtp://198.18.0.1:7000")
    ffmpeg(lab, "mpegts", "udp://198.18.0.2:4000?pkt_size=9000")
    assert_every_picture_reaches_a_site(lab, head, datagrams)


def test_the_buffer_that_ffmpeg_needs_is_named(lab):
    head = HeadEnd(lab, "uplink", inline("udp://:4000", "rtp://127.0.0.1:7000") + "buffer_ms: 20")
    ffmpeg(lab, "mpegts", "udp://127.0.0.1:4000")
    wait_for(lambda: "is more than buffer_ms: 20 covers" in events(head), "the alarm")


def test_a_site_names_what_it_discards_and_what_its_socket_drops(lab):
    site = lab.site("site", SYSTEM_CLOCK + wiring())
    with udp_socket(4321) as sender:

        def is_named(words):
            sender.sendto(bytes(1200), ("127.0.0.1", 5000))
            return words in events(site)

        wait_for(lambda: is_named("1200 bytes from 127.0.0.1:4321 holds no transport"), "the alarm")
        site.process.send_signal(signal.SIGSTOP)
        for _ in range(1000):
            sender.sendto(bytes(60_000), ("127.0.0.1", 5000))
        site.process.send_signal(signal.SIGCONT)
        wait_for(lambda: is_named("port-overrun"), "the alarm")
