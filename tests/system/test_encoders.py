"""ffmpeg and srt-live-transmit as senders. tests/headend has what needs exact time."""

import shutil
import signal
import time

import pytest
from lab import SYSTEM_CLOCK, HeadEnd, run, udp_socket, wait_for, wiring
from test_headend import beside, inline, record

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
    wait_for(lambda: len(datagrams) > enough, "the carrier", 40)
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
        ("srt://:4000", "mpegts", "srt://127.0.0.1:4000"),
        (
            "srt://127.0.0.1:4000?mode=listener&latency=400000&streamid=east",
            "mpegts",
            "srt://127.0.0.1:4000?pkt_size=1456&streamid=east",
        ),
        ("srt://127.0.0.1:4000", "rtp_mpegts", "srt://:4000?mode=listener&pkt_size=1328"),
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


def test_a_live_srt_caller_replaces_a_silent_one_and_others_are_named(lab):
    head = head_end(lab, "srt://:4000?streamid=east")
    url = "srt://127.0.0.1:4000?streamid="

    def received():
        return int(head.status()["ports"][1]["received"])

    ffmpeg(lab, "mpegts", url + "west")
    wait_for(lambda: "has another stream id" in events(head), "the alarm")
    assert received() == 0
    first = ffmpeg(lab, "mpegts", url + "east")
    wait_for(lambda: received() > 100, "the first caller")
    # As a box that loses its power, it says no goodbye.
    first.kill()
    second = ffmpeg(lab, "mpegts", url + "east")
    enough = received() + 1000
    wait_for(lambda: received() > enough, "the second caller")
    assert second.poll() is None
    ffmpeg(lab, "mpegts", url + "east")
    wait_for(lambda: "a second SRT caller from 127.0.0.1" in head.ctl("alarms").stdout, "the alarm")
    assert second.poll() is None


def test_a_silent_srt_peer_is_named_and_kept(lab):
    head = head_end(lab, "srt://127.0.0.1:4000?streamid=east")
    lab.start("relay", "srt-live-transmit", "udp://:5100", "srt://:4000")
    wait_for(lambda: "the SRT peer is silent" in head.ctl("alarms").stdout, "the alarm")
    ffmpeg(lab, "mpegts", "udp://127.0.0.1:5100?pkt_size=1316")
    wait_for(lambda: head.status()["load_percent"] > 0, "the services")


def test_a_full_srt_buffer_is_named(lab):
    head = head_end(lab, "srt://:4000?latency=20")
    # The longer latency counts, and short datagrams take as much room as full ones.
    lab.start("relay", "srt-live-transmit", "udp://:5100", "srt://127.0.0.1:4000?latency=60000")
    with udp_socket() as sender:

        def overruns():
            for _ in range(40):
                for _ in range(50):
                    sender.sendto(b"\x47\x1f\xff\x10" + bytes(184), ("127.0.0.1", 5100))
                time.sleep(0.005)
            return int(head.status()["ports"][1]["overruns"])

        wait_for(overruns, "an overrun", 40)
    wait_for(lambda: "port-overrun" in events(head), "the alarm")


def test_an_srt_output_calls_again_when_its_listener_is_gone(lab):
    datagrams = record(lab, 7000, "out.ts")
    relay = ["srt-live-transmit", "srt://:4000", "udp://127.0.0.1:7000"]
    first = lab.start("relay", *relay)
    HeadEnd(lab, "uplink", beside("srt://127.0.0.1:4000?mode=caller&latency=200"))
    wait_for(lambda: datagrams, "the first listener")
    first.kill()
    first.wait()
    lab.start("relay", *relay)
    enough = len(datagrams) + 100
    wait_for(lambda: len(datagrams) > enough, "the second listener")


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
