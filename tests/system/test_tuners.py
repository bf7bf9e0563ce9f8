"""Tuners that share a cable or a demux, or that lock to the wrong carrier."""

import os

import pytest

from lab import DVBT, SYSTEM_CLOCK, preloading, udp_socket, wait_for, wiring
from satip_server import SatipServer

CARRIER = "frequency_khz: 11347500 polarisation: VERTICAL symbol_rate_ksym: 22000 system: DVB_S"
OUTPUT = 'output { path { url: "rtp://127.0.0.1:6000" } }'
OTHER_REFERENCE = DVBT.replace("0x1ff0", "0x1fe0")
WRONG_CARRIER = "it is locked to a carrier with no reference PCR"


def site_with_cards(lab, feed, plan=DVBT):
    for name in ("card", "card.log", "cable.log"):
        (lab.folder / name).touch()
    settings = f'{SYSTEM_CLOCK} feed {{ name: "east" {feed} }} {OUTPUT}'
    return lab.site("site", settings, plan, env=preloading("dvb_card"))


def feed_demux(lab, name):
    (lab.folder / "lock").touch()
    os.mkfifo(lab.folder / name)
    inlet = udp_socket(5100)
    lab.headend("udp://127.0.0.1:5100")
    lab.start("demodulator", "sh", "-c", f"exec cat >{name}", stdin=inlet)


def test_unicable_cards_take_turns_and_try_again(lab):
    first, second = (
        f"card {{ adapter: {n} {CARRIER} unicable {{ band: {n} frequency_mhz: 1{n}10 }} }}"
        for n in (1, 2)
    )
    site_with_cards(lab, f"{first} spare {{ {second} }}")
    wait_for(lambda: lab.log("card").count("tune") >= 4, "a second try of each card")
    speaker, began, heard = None, 0, set()
    for line in lab.log("cable").splitlines():
        milliseconds, card, event = line.split()
        if event == "high":
            assert speaker is None
            speaker = card
        elif event == "command":
            assert card == speaker
            began = int(milliseconds)
        elif card == speaker:
            assert int(milliseconds) - began >= 67
            speaker = None
            heard.add(card)
    assert len(heard) == 2


@pytest.mark.parametrize(
    "fields, demux",
    [("frontend: 1", "demux"), ("frontend: 1", "demux1"), ("frontend: 2 demux: 1", "demux1")],
    ids=["shared", "its own", "named"],
)
def test_the_right_demux_is_read(lab, fields, demux):
    site = site_with_cards(lab, f"card {{ {fields} {CARRIER} }}")
    feed_demux(lab, demux)
    site.wait_for_frames(1)


def test_a_missing_demux_is_named(lab):
    site = site_with_cards(lab, f"card {{ demux: 3 {CARRIER} }}")
    wait_for(lambda: "no /dev/dvb/adapter0/demux3" in site.ctl("events").stdout, "the cause")


@pytest.mark.parametrize("feed", ["CARD", 'path { url: "rtp://:5000" } spare { CARD }'])
def test_a_card_on_a_carrier_with_no_reference_is_tuned_again(lab, feed):
    feed_demux(lab, "demux")
    site = site_with_cards(lab, feed.replace("CARD", f"card {{ {CARRIER} }}"), OTHER_REFERENCE)
    wait_for(lambda: lab.log("card").count("tune") > 1, "a second tuning")
    wait_for(lambda: WRONG_CARRIER in site.ctl("events").stdout, "the cause")


def test_a_server_on_a_carrier_with_no_reference_is_tuned_again(lab):
    server = SatipServer(lab)
    lab.headend("rtp://127.0.0.1:5100")
    tuning = f'satip {{ server: "127.0.0.1:8554" {CARRIER} code_rate: "5/6" roll_off: "0.25" }}'
    site = lab.site("site", SYSTEM_CLOCK + wiring(in_feed=tuning), OTHER_REFERENCE)
    wait_for(lambda: server.count("SETUP") > 1, "a second session")
    assert "&msys=dvbs&sr=22000&fec=56&mtype=qpsk&ro=0.25&plts=off&" in server.requests[0][1]
    wait_for(lambda: WRONG_CARRIER in site.ctl("events").stdout, "the cause")
