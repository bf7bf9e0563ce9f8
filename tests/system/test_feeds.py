"""Tuners, lines and keys with real peers. tests/feeds has what needs exact time."""

import time

from lab import SYSTEM_CLOCK, assert_all_right, frames_in, wait_for, wiring
from satip_server import SatipServer

CARRIER = "frequency_khz: 11347500 polarisation: VERTICAL symbol_rate_ksym: 22000"


def satip(more):
    tuning = f'satip {{ server: "127.0.0.1:8554" {CARRIER} code_rate: "2/3" {more} }}'
    return SYSTEM_CLOCK + wiring(in_feed=tuning)


def test_satip_is_left_to_search_in_a_fade_and_tuned_again_when_its_session_is_lost(lab):
    server = SatipServer(lab)
    lab.headend("rtp://127.0.0.1:5100")
    site = lab.site("site", satip("system: DVB_S2_8PSK pilots: true"))
    site.wait_for_frames(3)
    query = "src=1&freq=11347.500&pol=v&msys=dvbs2&sr=22000&fec=23&mtype=8psk&ro=0.35&plts=on"
    assert server.requests[:3] == [
        ("SETUP", f"rtsp://127.0.0.1:8554/?{query}&pids=all"),
        ("PLAY", "rtsp://127.0.0.1:8554/stream=7"),
        ("OPTIONS", "rtsp://127.0.0.1:8554/"),
    ]
    tuner = site.status()["feeds"][0]["tuner"]
    assert tuner == {"locked": True, "level_percent": 80, "quality_percent": 80}

    server.locked = False
    wait_for(lambda: server.count("PLAY") > 2 and "tuner-unlocked" in site.alarms(), "the fade")
    assert (server.count("SETUP"), server.count("TEARDOWN")) == (1, 0)
    server.alive_until, server.locked = 0, True
    wait_for(lambda: server.count("SETUP") == 2, "a new session")
    site.wait_for_frames(2)
    assert lab.stop(site.process) == 0
    assert server.requests[-1][0] == "TEARDOWN"
    assert_all_right(frames_in(site.frames), lab.reference())


def test_a_slow_satip_server_gets_its_only_tuner_back_after_a_crash(lab):
    server = SatipServer(lab, for_ever=True, slow=3.5)
    lab.headend("rtp://127.0.0.1:5100")
    site = lab.site("site", satip("system: DVB_S2_16APSK stream_id: 4 pls_root: 8"))
    site.wait_for_frames(1)
    # The tables of multistream carriers list root 8 beside Gold 262140.
    assert "mtype=16apsk&ro=0.35&plts=off&isi=4&plsm=gold&plsc=262140&" in server.requests[0][1]
    site.process.kill()
    site.process.wait()
    time.sleep(0.2)
    site.start()
    wait_for(lambda: server.session == 2, "a new session")
    site.wait_for_frames(1)
    assert (server.count("SETUP"), server.count("TEARDOWN")) == (2, 1)
