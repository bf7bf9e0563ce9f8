"""The control channel, live and with real peers. tests/channel has what needs exact time."""

import collections
import datetime
import itertools
import json
import os
import pty
import re
import shutil
import socket
import time
import zlib

import channel_peer as peer
from clients import Display, Snmp, Web
from console import console
from lab import (
    DVBT,
    DVBT2,
    SYSTEM_CLOCK,
    HeadEnd,
    frames_in,
    preloading,
    run,
    udp_socket,
    wait_for,
    wiring,
)
from test_headend import encode, inline, link


def network_block(name, more=""):
    return f'network {{ name: "{name}" oldest_firmware: "0.3.0" {more} }}'


class Satellite:
    """ffmpeg, an inline head-end, and a hop to its tap and to each site that can spoil the feed."""

    def __init__(self, lab, in_network="", under=(), in_channel="", loops=False):
        self.lab, self.ports, self.garbled = lab, [5000], set()
        self.intruder, self.intruder_pid, self.counter = collections.deque(), 0x1FF3, 0
        said = run("sfntool", "key", lab.folder / "head.key")
        self.key, self.spare = peer.Key(lab.folder / "head.key"), peer.Key(lab.folder / "spare.key")
        assert said.stdout == self.key.line + "\n"
        self.keys = f"{self.key.line} {self.spare.line}"
        lab.thread(self.hop)
        settings = inline("udp://:4000", "rtp://127.0.0.1:7000") + link("tap", "rtp://:5000")
        in_channel += network_block("north", in_network)
        settings += f'channel {{ key_file: "{self.key.path}" {in_channel} }}'
        self.head = HeadEnd(lab, "uplink", settings, env=preloading("thread_watch"), under=under)
        encode(lab, "127.0.0.1:4000", *["-stream_loop", "-1"] * loops)

    def hop(self):
        inlet = udp_socket(7000)
        inlet.settimeout(0.1)
        with open(self.lab.folder / "feed.ts", "wb", buffering=0) as recording:
            while not self.lab.stopping.is_set():
                try:
                    datagram = inlet.recv(2048)
                except socket.timeout:
                    continue
                packets = [self.intrude(packet) for packet in peer.packets_in(datagram[12:])]
                recording.write(b"".join(packets))
                for port in self.ports:
                    own = map(self.garble, packets) if port in self.garbled else packets
                    inlet.sendto(datagram[:12] + b"".join(own), ("127.0.0.1", port))

    def intrude(self, packet):
        if peer.pid_of(packet) != 0x1FFF or not self.intruder:
            return packet
        self.counter += 1
        return peer.packet_of(self.intruder.popleft(), self.intruder_pid, self.counter)

    @staticmethod
    def garble(packet):
        return packet[:187] + bytes([packet[187] ^ 1]) if peer.pid_of(packet) == 0x100 else packet

    def plan(self, base=DVBT):
        """Service 103 is the alert."""
        plan = re.sub(r"service \{ id: 103.*", "", base)
        plan += f'orders {{ network: "north" {self.keys} }}\n'
        return plan + 'substitution { name: "alert" alert: true service: 103 }\n'

    def apply(self, plan):
        file = self.lab.write("sent.txtpb", plan)
        wait_for(lambda: self.head.ctl("diff", "plan", file, code=None).returncode == 0, "the tap")
        return self.head.ctl("apply", "plan", file).stdout

    def site(self, name, more="", **options):
        """It has no plan."""
        self.ports.append(self.ports[-1] + 10)
        settings = SYSTEM_CLOCK + wiring(
            f"rtp://:{self.ports[-1]}", f"rtp://127.0.0.1:{self.ports[-1] + 1000}"
        )
        settings += f'channel {{ network: "north" {self.keys} mute_on: ONE_WITNESS }} {more}'
        site = self.lab.site(name, settings, None, **options)
        site.port = self.ports[-1]
        return site


def channel_of(site):
    return site.status()["channel"]


def wait_until_confirmed(*sites):
    for site in sites:
        wait_for(lambda: channel_of(site)["verdict"] == "CONFIRMED", f"a witness for {site.name}")


def assert_alike(one, other):
    first, second = frames_in(one.frames), frames_in(other.frames)
    common = first.keys() & second.keys()
    assert common and all(first[start] == second[start] for start in common)


def test_sites_with_only_settings_get_a_plan_and_then_the_next(lab):
    satellite = Satellite(lab)
    hilltop, valley = satellite.site("hilltop"), satellite.site("valley")
    satellite.apply(satellite.plan())
    wait_for(lambda: valley.status()["plan_fingerprint"], "the first plan")
    valley.process.kill()
    renamed = (
        satellite.plan()
        .replace("revision: 0", "revision: 1")
        .replace("id: 102", 'id: 102 name: "Zwei"')
    )
    notices = itertools.count(16)

    def schedule():
        """The head-end refuses a time that a stall has brought too near, so each try is later."""
        change = time.strftime("%FT%TZ", time.gmtime(time.time() + next(notices)))
        text = renamed + f'activation {{ time: "{change}" lead_s: 0 }}\n'
        said = satellite.head.ctl("apply", "plan", lab.write("next", text), code=None).stdout
        return "sending plan" in said and text

    plan = wait_for(schedule, "the head-end to take the next plan")
    wait_for(lambda: "pending" in hilltop.status(), "the next plan")
    wait_for(lambda: hilltop.ctl("get", "plan").stdout == plan, "the change")
    valley.start()
    valley.wait_for_frames(2)
    hilltop.wait_for_frames(2)
    assert valley.status()["services"][1]["name"] == "Zwei"
    assert_alike(hilltop, valley)

    run("sfnhead", "--check", "--state", satellite.head.state)
    feed = shutil.copy(lab.folder / "feed.ts", lab.folder / "copy.ts")
    sections = peer.sections_in(feed.read_bytes(), 0x1FF2)
    latest = {section[0]: section for section in sections}
    assert sorted(latest) == list(range(0x91, 0x96)) and all(
        map(satellite.key.has_signed, latest.values())
    )
    assert latest[peer.STATUS][21:25] == peer.crc(b"north")
    assert latest[peer.STATUS][31:39].hex() == hilltop.status()["plan_fingerprint"]
    assert zlib.decompress(latest[peer.PLAN_PART][40:-68]).decode() == plan
    said = run("sfntool", "inspect", feed, "--key", satellite.key.public.hex()).stdout
    assert "0 forged, 0 from other keys" in said and 'network "north"' in said
    assert re.search(r"plan \w+, \d+ bytes, revision 1, 2 services", said) and "witness: " in said


def test_a_garbled_site_mutes_and_the_head_end_can_bring_it_back(lab):
    satellite = Satellite(lab, f'sentinel {{ address: "{lab.folder}/hilltop.sock" }}')
    site = satellite.site("hilltop")
    snmp, web, panel = Snmp(lab, site), Web(lab, site), Display(lab, site)
    satellite.apply(satellite.plan())
    wait_until_confirmed(site)
    wait_for(lambda: snmp.get("sfnWitnessVerdict.0") == "confirmed", "SNMP")
    assert int(snmp.walk()["sfnWitnessConfirmedShare.0"]) > 0
    assert (
        "sfnsync_witness_confirmed_ratio"
        in web.ask("GET", "/metrics", web.admin("token", "noc")).text
    )
    assert "frames confirmed" in site.ctl("status").stdout
    wait_for(lambda: panel.press("Up") or "% confirmed" in "".join(panel.lines()), "the panel")

    satellite.garbled.add(site.port)
    wait_for(lambda: "sites-muted" in satellite.head.alarms(), "the head-end to be told")
    assert site.status()["reason"] == "the witnesses find its frames different"
    satellite.head.ctl("witness", "suspend")
    site.wait_for_state("ON_AIR")
    satellite.head.ctl("order", "mute", "hilltop")
    wait_for(lambda: channel_of(site)["silence"] == "BY_ORDER", "the order")
    assert "mute ordered for site hilltop" in satellite.head.ctl("status").stdout
    assert "this is a site" in site.ctl("order", "mute", "hilltop", code=2).stderr


def average_colour(path, program):
    """Of the picture, shrunk to three dots."""
    picture = ["-map", f"0:p:{program}:v", "-frames:v", 1, "-s", "3x1", "-pix_fmt", "rgb24"]
    return run(
        "ffmpeg", "-v", "fatal", "-i", path, *picture, "-f", "rawvideo", "-", text=False
    ).stdout


def alert_is_decoded_on_each_service(lab, base, plps):
    satellite = Satellite(lab)
    early = satellite.site("early", env=preloading("thread_watch"))
    satellite.apply(satellite.plan(base))
    early.wait_for_frames(1)
    assert "--yes" in satellite.head.ctl("substitute", "alert", code=2, input="").stderr
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"no\nyes\n")
    assert "Start ALERT" in satellite.head.ctl("substitute", "alert", code=1, stdin=terminal).stderr
    satellite.head.ctl("substitute", "alert", stdin=terminal)
    assert "started ALERT" in satellite.head.ctl("events").stdout
    wait_for(lambda: early.status()["substitution"] == "alert", "the alert")
    late = satellite.site("late")
    modulator = lab.modulator("modulator", f"rtp://:{late.port + 1000}", "--output", "air.ts")
    wait_for(lambda: len(lab.emissions("modulator")) > (16 if plps else 3), "the air")
    lab.stop(modulator)

    bars = average_colour(lab.services, 103)
    for index, program in enumerate((101, 102)):
        air = lab.folder / "air.ts"
        if plps:
            run("sfntool", "extract", air, "--plp", index, "-o", air := lab.folder / "plp.ts")
        assert max(abs(a - b) for a, b in zip(average_colour(air, program), bars, strict=True)) < 4
        sound = run(
            "ffmpeg",
            "-i",
            air,
            "-map",
            f"0:p:{program}:a",
            "-af",
            "volumedetect",
            "-f",
            "null",
            "-",
        )
        assert int(re.findall(r"n_samples: (\d+)", sound.stderr)[-1]) > 24_000
    assert_alike(early, late)
    assert not re.findall(
        "the packet thread (?:calls|takes).*", lab.log("early") + lab.log("uplink")
    )
    checked = run(
        "sfntool",
        "check",
        lab.folder / "sent.txtpb",
        "-i",
        shutil.copy(lab.folder / "feed.ts", lab.folder / "copy.ts"),
    )
    assert 'with "alert" on:\nload ' in checked.stdout


def test_ffmpeg_decodes_an_alert_on_each_service_in_dvbt(lab):
    alert_is_decoded_on_each_service(lab, DVBT, plps=False)


def test_ffmpeg_decodes_an_alert_on_each_service_in_dvbt2(lab):
    alert_is_decoded_on_each_service(lab, DVBT2, plps=True)


def test_a_sender_written_from_the_manual_is_obeyed_only_with_a_trusted_key(lab):
    satellite = Satellite(lab)
    site = satellite.site("hilltop")
    satellite.apply(satellite.plan())
    site.wait_for_frames(1)
    order = peer.mute_order("north", ["hilltop"])
    satellite.intruder.append(peer.Key(lab.folder / "thief.key").seal(peer.STANDING_ORDERS, order))
    forged = satellite.spare.seal(peer.CUES, peer.cue("north", "alert"), signature=bytes(64))
    satellite.intruder.extend([forged] * 3000)
    wait_for(lambda: int(site.status()["refused_orders"]) >= 3000, "the flood")
    site.wait_for_frames(1)
    counted = channel_of(site)["messages"]
    assert (
        counted["untrusted"] == "1" and int(counted["forged"]) + int(counted["unchecked"]) >= 2900
    )
    assert site.status()["substitution"] == "" and "channel-refused" in site.alarms()

    satellite.intruder.append(satellite.spare.seal(peer.STANDING_ORDERS, order))
    wait_for(lambda: site.status()["reason"] == "by order of the head-end", "the order")


def for_another_network(plan):
    change = datetime.datetime.utcnow() + datetime.timedelta(hours=1)
    plan = plan.replace("revision: 0", "revision: 1")
    plan = re.sub(r"transport_stream_id: \w+", "transport_stream_id: 0x0777", plan)
    return plan + f'activation {{ time: "{change:%Y-%m-%dT%H:%M:%SZ}" }}\n'


def test_another_networks_plan_is_questioned_and_a_read_only_disk_stops_nothing(lab):
    satellite = Satellite(lab)
    head, site = satellite.head, satellite.site("hilltop")
    satellite.apply(satellite.plan())
    site.wait_for_state("ON_AIR")
    apply = ["apply", "plan", lab.write("south", for_another_network(satellite.plan()))]
    assert "changes the transport_stream_id" in head.ctl("diff", *apply[1:]).stderr
    assert "Give --yes" in head.ctl(*apply, code=2, input="").stderr
    assert "sending plan" in head.ctl(*apply, "--yes").stdout

    for box in (head, site):
        assert lab.stop(box.process) == 0
        remount = f'mount -o bind,ro {box.state} {box.state} && exec "$@"'
        box.under = ["unshare", "--mount", "sh", "-c", remount, "sh"]
        box.start()
    wait_for(lambda: "pending" in site.status(), "the next plan")
    site.wait_for_state("ON_AIR")
    assert "not stored yet" in head.ctl("order", "mute", "hilltop").stderr
    wait_for(lambda: channel_of(site)["silence"] == "BY_ORDER", "the order")
    assert "storage" in site.alarms() and "storage" in head.alarms()
    assert "in use by another" in run("sfnd", "--state", site.state, code=1).stderr


def test_alerts_start_from_snmp_the_api_and_the_page(lab):
    satellite = Satellite(lab)
    head = satellite.head
    snmp, web = Snmp(lab, head), Web(lab, head)
    token = web.admin("token", "noc", "--role", "operator")
    file = lab.write("plan.txtpb", satellite.plan())

    def wait_until_on(name):
        wait_for(lambda: snmp.get("sfnNetworkSubstitution.1") == name, f"{name!r} to be on")

    with console(web) as page:
        page.click("to-services")
        wait_for(lambda: head.ctl("diff", "plan", file, code=None).returncode == 0, "the tap")
        page.review_file(file)
        page.click("apply")
        page.shows("answer", "first plan")
        page.choose("when", "as-written")
        page.review_file(lab.write("south.txtpb", for_another_network(satellite.plan())))
        page.click("apply")
        page.agree('Is it meant for network "north"?')
        page.shows("banners", "Scheduled change")
        page.click("to-control", "substitute")
        page.agree("until someone ends it")
        wait_until_on("alert")

    snmp.tool("snmpset", "sfnSubstitute.0", "s", "none")
    wait_until_on("")
    snmp.tool("snmpset", "sfnSubstitute.0", "s", "alert", code=2)
    assert (
        web.ask("POST", "/api/v1/order", token, json.dumps({"substitute": "alert"})).status == 409
    )
    snmp.tool("snmpset", "sfnSubstitute.0", "s", "north/alert confirmed")
    wait_until_on("alert")
    assert web.ask("POST", "/api/v1/order", token, json.dumps({"substitute": "none"})).status == 200
    wait_until_on("")
    assert len(re.findall(r"started ALERT.*\((web: ada|SNMP)", head.ctl("events").stdout)) == 2


def test_a_head_end_without_its_key_still_sends_the_reference(lab):
    settings = inline("udp://:4000", "rtp://127.0.0.1:7000") + link("tap", "rtp://:7000")
    key = lab.folder / "head.key"
    head = HeadEnd(
        lab, "uplink", settings + f'channel {{ key_file: "{key}" network {{ name: "north" }} }}'
    )
    wait_for(lambda: "channel-down" in head.alarms(), "the alarm")
    assert head.status()["head_end"]["tap"]["present"] and str(key) in head.ctl("alarms").stdout
    line = run("sfntool", "key", key).stdout
    assert key.stat().st_mode & 0o777 == 0o600 and run("sfntool", "key", key).stdout == line
    wait_for(lambda: head.status().get("channel", {}).get("heard"), "the channel")
    assert head.status()["head_end"]["public_key"] in line
