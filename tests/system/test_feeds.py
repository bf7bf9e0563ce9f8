"""Tuners, lines and keys with real peers. tests/feeds has what needs exact time."""

import os
import time

import pytest

from lab import SYSTEM_CLOCK, assert_all_right, frames_in, preloading, udp_socket, wait_for, wiring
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


def card_site(lab, fields):
    (lab.folder / "card.log").touch()
    feed = f'feed {{ name: "east" card {{ adapter: 1 {fields} }} }}'
    output = 'output { path { url: "rtp://127.0.0.1:6000" } }'
    return lab.site("site", SYSTEM_CLOCK + feed + output, env=preloading("dvb_card"))


def first_tuning(lab):
    wait_for(lambda: "tune" in lab.log("card"), "the card to be tuned")
    lines = lab.log("card").splitlines()
    return lines[: next(at for at, line in enumerate(lines) if line.startswith("tune")) + 1]


def test_a_card_that_turns_up_late_is_tuned_read_and_left_alone_in_a_fade(lab):
    os.mkfifo(lab.folder / "demux")
    carrier = "frequency_khz: 12606000 polarisation: HORIZONTAL symbol_rate_ksym: 35300"
    more = "system: DVB_S2_16APSK stream_id: 5 pls_gold: 131070 diseqc_port: 2"
    site = card_site(lab, f"{carrier} {more}")
    cause = "/dev/dvb/adapter1/frontend0: there is no such card, or its driver or firmware"
    wait_for(lambda: cause in site.ctl("events").stdout, "the cause")
    for name in ("lock", "card"):
        (lab.folder / name).touch()
    assert first_tuning(lab) == [
        *("18 V", "tone off", "diseqc e0 10 38 f7", "tone on"),
        "tune system 6 khz 2006000 rate 35300000 modulation 10 stream 5 gold 131070",
    ]
    inlet = udp_socket(5100)
    lab.headend("udp://127.0.0.1:5100")
    lab.start("demodulator", "sh", "-c", "exec cat >demux", stdin=inlet)
    site.wait_for_frames(4)
    assert (lab.folder / "filter").read_text() == "8192"
    assert "locked, level 60%, quality 62%, -45.0 dBm, C/N 12.4 dB" in site.ctl("status").stdout
    (lab.folder / "lock").unlink()
    wait_for(lambda: "tuner-unlocked" in site.alarms(), "the alarm")
    time.sleep(4)
    assert lab.log("card").count("tune") == 1
    assert_all_right(frames_in(site.frames), lab.reference())


@pytest.mark.parametrize(
    "dish, told, khz",
    [
        (CARRIER, ["13 V", "tone off"], 1597500),
        (
            CARRIER.replace("11347500", "3880000") + " lnb_oscillator_mhz: 5150"
            " without_lnb_power: true",
            ["0 V", "tone off"],
            1270000,
        ),
        # (1597.5 + 1420) / 4 rounds to 754, and 754 - 350 is 0x194.
        (
            CARRIER + " diseqc_port: 2 unicable { band: 2 frequency_mhz: 1420 }",
            ["13 V", "tone off", "18 V", "diseqc e0 10 5a 31 94", "13 V", "tone off"],
            1418500,
        ),
        # 1598 - 100 is 0x5da.
        (
            CARRIER + " unicable { band: 12 frequency_mhz: 1680 en50607: true }",
            ["13 V", "tone off", "18 V", "diseqc 70 5d da 0", "13 V", "tone off"],
            1680000,
        ),
    ],
)
def test_a_card_drives_each_kind_of_dish(lab, dish, told, khz):
    (lab.folder / "card").touch()
    card_site(lab, f"system: DVB_S {dish}")
    *commands, tuning = first_tuning(lab)
    assert commands == told
    assert tuning.startswith(f"tune system 5 khz {khz} rate 22000000 ")


def test_what_a_card_cannot_receive_is_named(lab):
    (lab.folder / "card").touch()
    site = card_site(lab, "system: DVB_S " + CARRIER.replace("22000", "60000"))
    cause = 'the card, "Stand-in", takes 1000 to 45000 ksym/s'
    wait_for(lambda: cause in site.ctl("events").stdout, "the cause")
    c_band = site.settings.read_text().replace("11347500", "3880000")
    refusal = site.ctl("apply", "settings", "-", input=c_band, code=2).stderr
    assert "a universal LNB puts this carrier at 5870 MHz" in refusal
