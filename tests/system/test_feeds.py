"""Tuners, lines and keys with real peers. tests/feeds has what needs exact time."""

import hashlib
import os
import re
import signal
import tarfile
import time

import pytest

from lab import (
    DVBT,
    SYSTEM_CLOCK,
    assert_all_right,
    frames_in,
    preloading,
    run,
    udp_socket,
    wait_for,
    wiring,
)
from rain import PASSPHRASE, bridge_a_fade, srt_path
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


def test_32apsk_is_asked_of_a_server_and_of_a_card(lab):
    server = SatipServer(lab)
    client = lab.site("client", satip("system: DVB_S2_32APSK"))
    wait_for(lambda: server.requests, "a request")
    lab.stop(client.process)
    assert "&msys=dvbs2&sr=22000&fec=23&mtype=32apsk&" in server.requests[0][1]
    (lab.folder / "card").touch()
    card_site(lab, f"system: DVB_S2_32APSK {CARRIER}")
    # In linux/dvb/frontend.h, SYS_DVBS2 is 6 and APSK_32 is 11.
    assert "system 6 khz 1597500 rate 22000000 modulation 11 " in first_tuning(lab)[-1]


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
    tunings = lab.log("card").count("tune")
    (lab.folder / "lock").unlink()
    wait_for(lambda: "tuner-unlocked" in site.alarms(), "the alarm")
    time.sleep(4)
    assert lab.log("card").count("tune") == tunings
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
    top = "12749000 unicable { band: 1 frequency_mhz: 1210 en50607: true }"
    refusal = site.ctl("apply", "settings", "-", input=c_band.replace("3880000", top), code=2)
    assert "at 2149 MHz, and EN 50607 takes 950 to 2147" in refusal.stderr


def test_srt_bridges_a_fade(lab):
    bridge_a_fade(lab, 6)


def test_a_site_listens_for_its_feed_and_calls_its_modulator_by_srt(lab):
    def transmit(name, source, target):
        return lab.start(name, "srt-live-transmit", "-chunk:1316", source, target)

    settings = f"""{SYSTEM_CLOCK} feed {{ name: "east" {srt_path(lab, ":9000")} }}
        output {{ {srt_path(lab, "127.0.0.1:9001")} }}"""
    site = lab.site("site", settings)
    lab.headend("udp://127.0.0.1:5100")
    lab.modulator("board", "udp://:6000")
    feed = ("udp://:5100", f"srt://127.0.0.1:9000?passphrase={PASSPHRASE}")
    sender = transmit("in", *feed)
    stranger = transmit("out", "srt://:9001?passphrase=another-one", "udp://127.0.0.1:6000")
    wait_for(lambda: "has another passphrase" in site.ctl("alarms").stdout, "the cause")
    stranger.kill()
    stranger.wait()
    transmit("out", f"srt://:9001?passphrase={PASSPHRASE}", "udp://127.0.0.1:6000")
    wait_for(lambda: len(lab.emissions("board")) > 1, "frames at the modulator")
    sender.kill()
    sender.wait()
    site.wait_for_state("MUTED")
    transmit("in", *feed)
    site.wait_for_frames(2)
    assert set(lab.emissions("board").values()) <= set(lab.reference().values())
    assert PASSPHRASE not in lab.log("site") + site.ctl("get", "settings").stdout


def test_a_passphrase_that_is_too_short_is_named(lab):
    feed = f'feed {{ name: "east" {srt_path(lab, ":9000", "short")} }} output {{ device: "-" }}'
    files = ["--settings", lab.write("settings", feed), "--plan", lab.write("plan", DVBT)]
    assert "has 10 to 79 characters" in run("sfnd", *files, code=2).stderr


def test_what_a_full_receive_queue_drops_is_counted_and_named(lab):
    # Of DPDK's virtual devices, this one counts what it misses, as a NIC does.
    port = 'port { name: "lan" dpdk_device: "net_pcap0,iface=eth0" address: "198.18.0.2/24" }'
    host = lab.host("lan", "198.18.0.1/24")
    lab.ip("neighbour add 198.18.0.2 lladdr ff:ff:ff:ff:ff:ff dev lan")
    site = lab.site("site", SYSTEM_CLOCK + port + wiring(output="rtp://239.2.2.2:6000"), host=host)
    wait_for(lambda: "feed-lost" in site.alarms(), "the port to be watched")
    assert site.status()["ports"][0]["overruns"] == "0"
    site.process.send_signal(signal.SIGSTOP)
    with udp_socket() as sender:
        for _ in range(10_000):
            sender.sendto(bytes(1328), ("198.18.0.2", 5000))
    site.process.send_signal(signal.SIGCONT)
    wait_for(lambda: "port-overrun" in site.alarms(), "the alarm")
    assert 0 < int(site.status()["ports"][0]["overruns"]) <= 10_100


KEYS = {"csa": "01234589ABCD", "cissa": "0123456789ABCDEFFEDCBA9876543210"}


def check_of(key):
    return hashlib.pbkdf2_hmac("sha256", bytes.fromhex(key), b"sfnsync biss", 4096, 4).hex()


@pytest.mark.parametrize("cipher", KEYS)
def test_a_scrambled_recording_comes_out_as_the_clear_one(folder, captures, cipher):
    def remux(name, more, *options, code=0):
        feed = ["-i", captures / f"scrambled/{name}.ts", "-o", "feed.ts", "--lead-in", "6"]
        run("sfntool", "headend", *feed, "--start", "2027-01-01T00:00:00Z", cwd=folder)
        plan = "stream_rules: 2 transport_stream_id: 1 original_network_id: 1 dvbt {}"
        plan += f'feed {{ name: "east" reference_pid: 0x1ff0 service {{ id: 257 {more} }} }}'
        (folder / "plan").write_text(plan)
        files = ["-p", "plan", "-i", "feed.ts", "-o", "out.ts"]
        said = run("sfntool", "remux", *files, *options, cwd=folder, code=code).stderr
        if code:
            return said
        out = (folder / "out.ts").read_bytes()
        packets = (out[at : at + 188] for at in range(0, len(out), 188))
        return [one for one in packets if (one[1] & 0x1F) << 8 | one[2] in components]

    components = (0x78, 0x82, 0x83, 0x84, 0x8C, 0x8E)
    named = f'biss_check: "{check_of(KEYS[cipher])}"'
    (folder / "keys").write_text("# Ours\n" + "\n".join(KEYS.values()))
    clear = remux("clear", "")
    assert len(clear) > 3000
    assert remux(cipher, "") != clear
    assert remux(cipher, named, "--biss-keys", "keys") == clear
    assert f"needs the BISS key {check_of(KEYS[cipher])}" in remux(cipher, named, code=2)


def test_a_key_is_stored_apart_and_never_shown(lab):
    key = KEYS["cissa"]
    site = lab.site("site", SYSTEM_CLOCK + wiring())
    said = site.ctl("biss", "add", input=key + "\r\n").stdout
    assert check_of(key) in said
    said += site.ctl("biss", "add", input=key[:-1], code=2).stderr
    assert "12 hex digits, or 32" in said
    said += site.ctl("biss", "add", key, code=2).stderr
    said += site.ctl("biss", "remove", key, code=2).stderr
    lab.stop(site.process)
    site.start()
    assert site.ctl("biss", "list").stdout == check_of(key) + "\n"
    assert (site.state / "biss-keys").stat().st_mode & 0o077 == 0
    site.ctl("bundle", lab.folder / "bundle")
    with tarfile.open(lab.folder / "bundle") as bundle:
        said += "".join(bundle.extractfile(one).read().decode() for one in bundle if one.isfile())
    said += lab.log("site") + site.ctl("events").stdout + site.ctl("status", "--json").stdout
    assert key[:-1].lower() not in said.lower()
    site.ctl("biss", "remove", check_of(key))
    assert site.ctl("biss", "list").stdout == ""


def test_descrambling_neither_locks_nor_allocates_on_the_packet_thread(lab, captures):
    plan = "stream_rules: 2 transport_stream_id: 1 original_network_id: 1 dvbt {} feed {"
    plan += ' name: "east" reference_pid: 0x1ff0 service { id: 257 biss_check: "CHECK" } }'
    for cipher, key in KEYS.items():
        lab.services = lab.folder / "scrambled.ts"
        lab.services.write_bytes((captures / f"scrambled/{cipher}.ts").read_bytes() * 20)
        watched = {"env": preloading("thread_watch")}
        site = lab.site(
            cipher, SYSTEM_CLOCK + wiring(), plan.replace("CHECK", check_of(key)), **watched
        )
        site.ctl("biss", "add", input=key)
        lab.headend("rtp://127.0.0.1:5000")
        site.wait_for_frames(3)
        status = site.status()
        assert status["services"][0]["bit_rate"] > 1e6 and "key-wrong" not in site.alarms()
        assert "watching the packet thread" in lab.log(cipher)
        assert not re.findall("the packet thread (?:calls|takes).*", lab.log(cipher))
        for process in (site.process, lab.head):
            lab.stop(process)
