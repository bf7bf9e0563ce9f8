"""SRT lines with ffmpeg and srt-live-transmit at the other end."""

import time

import pytest
from lab import HeadEnd, udp_socket, wait_for
from test_encoders import assert_every_picture_reaches_a_site, events, ffmpeg, head_end
from test_headend import beside, record


@pytest.mark.parametrize(
    "ours, muxer, theirs",
    [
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

        wait_for(overruns, "an overrun")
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
