"""Twins, ten networks and twenty sites, live. It takes three minutes, so it is no part of CI."""

import collections
import datetime
import random
import select
import socket
import struct
import time

import channel_peer as peer
from lab import DVBT, SYSTEM_CLOCK, HeadEnd, frames_in, udp_socket, wait_for, wiring
from test_headend import beside, encode, inline, link, record
from test_satellite import Satellite, channel_of, network_block, wait_until_confirmed

TAPS = (5000, 5002)


def flagged(packet):
    return packet[:1] + bytes([packet[1] | 0x80]) + packet[2:]


class Twins:
    """Unit 1's carrier goes up, with unit 2's channel in place of null packets."""

    def __init__(self, lab, under=((), ())):
        self.under = under
        self.lab, self.ports, self.spoilers, self.channel_packets = lab, list(TAPS), {}, 0
        self.keys = [peer.Key(lab.folder / f"{unit}.key") for unit in (1, 2)]
        lab.thread(self.hop)
        self.units = [self.head_end(unit) for unit in (1, 2)]
        encode(lab, "127.0.0.1:4000", "-stream_loop", "-1")

    def channel(self, unit):
        networks = " ".join(network_block(f"net{number}") for number in range(1, 10))
        sentinel = f'sentinel {{ address: "{self.lab.folder}/site0.sock" }}'
        keys = f'key_file: "{self.keys[unit - 1].path}" {self.keys[2 - unit].line}'
        north = network_block("north", sentinel)
        tap = link("tap", f"rtp://:{TAPS[unit - 1]}")
        return f'{tap} channel {{ {keys} tap_id: "dish {unit}" {north} {networks} }}\n'

    def head_end(self, unit):
        settings = inline(f"udp://:{3999 + unit}", f"rtp://127.0.0.1:{6990 + 10 * unit}")
        settings += self.channel(unit) + f"twin {{ unit: {unit} }}"
        return HeadEnd(self.lab, f"unit{unit}", settings, under=self.under[unit - 1])

    def hop(self):
        first, second, waiting = udp_socket(7000), udp_socket(7010), collections.deque()
        out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        while not self.lab.stopping.is_set():
            for inlet in select.select([first, second], [], [], 0.1)[0]:
                datagram = inlet.recv(2048)
                packets = peer.packets_in(datagram[12:])
                if inlet is second:
                    waiting.extend(one for one in packets if peer.pid_of(one) == 0x1FF3)
                    continue
                for at, packet in enumerate(packets):
                    self.channel_packets += peer.pid_of(packet) == 0x1FF2
                    if waiting and peer.pid_of(packet) == 0x1FFF:
                        packets[at] = waiting.popleft()
                whole = datagram[:12] + b"".join(packets)
                for port in self.ports:
                    spoil = self.spoilers.get(port)
                    own = datagram[:12] + b"".join(map(spoil, packets)) if spoil else whole
                    out.sendto(own, ("127.0.0.1", port))

    def site(self, number, **options):
        port = 5010 + 10 * number
        self.ports.append(port)
        settings = SYSTEM_CLOCK + wiring(f"rtp://:{port}", "udp://127.0.0.1:9")
        settings += f'channel {{ network: "north" {self.keys[0].line} {self.keys[1].line} }}'
        site = self.lab.site(f"site{number}", settings, None, **options)
        site.port = port
        return site

    def apply(self, network, plan):
        """With a comment that brings it to 10 kB."""
        plan += "#" + random.Random(network + plan).randbytes((10_000 - len(plan)) // 2).hex()
        words = ["--network", network, "apply", "plan", self.lab.write("sent", plan)]
        wait_for(lambda: self.units[0].ctl(*words, code=None).returncode == 0, "the plan")
        return plan


def proven_frames(site):
    lines = site.frames.read_text().splitlines()
    return dict(line.split() for line in lines if len(line.split()) == 2)


def muted_by_witnesses(sites):
    return [site.name for site in sites if "the witnesses find" in site.lab.log(site.name)]


def change_the_plan(twins, sites):
    began = time.monotonic()
    for name in [f"net{number}" for number in range(1, 10)] + ["north"]:
        twins.apply(name, DVBT)
    wait_for(lambda: sites[-1].status()["plan_fingerprint"], "the tenth plan")
    print(f"the tenth plan came after {time.monotonic() - began:.0f} s")
    wait_until_confirmed(*sites)
    off, faded = sites[10:15], sites[15:]
    for site in off:
        site.process.kill()
    twins.spoilers = {site.port: flagged for site in faded}
    change = datetime.datetime.utcnow() + datetime.timedelta(seconds=62)
    plan = DVBT.replace("revision: 0", "revision: 1").replace("id: 102", 'id: 102 name: "Zwei"')
    plan += f'activation {{ time: "{change:%Y-%m-%dT%H:%M:%SZ}" lead_s: 0 }}'
    plan, counted, began = twins.apply("north", plan), twins.channel_packets, time.monotonic()
    wait_for(lambda: sites[0].ctl("get", "plan").stdout == plan, "the change")
    rate = (twins.channel_packets - counted) * 1504 / (time.monotonic() - began)
    print(f"the channel takes {rate:.0f} bit/s")
    assert rate < 100_000
    twins.spoilers = {}
    for site in off:
        site.start()
    for site in sites:
        wait_for(lambda: site.ctl("get", "plan").stdout == plan, f"{site.name}'s plan")
    wait_until_confirmed(*sites)
    right = frames_in(sites[0].frames)
    for site in sites:
        own = proven_frames(site)
        assert all(right.get(start, own[start]) == own[start] for start in own), site.name


def test_twenty_sites_follow_twins_and_only_two_wrong_witnesses_mute_them(lab):
    twins = Twins(lab)
    sites = [twins.site(number) for number in range(20)]
    change_the_plan(twins, sites)

    for spoilers in ({TAPS[1]: Satellite.garble}, dict.fromkeys(TAPS, flagged)):
        twins.spoilers = spoilers
        time.sleep(6)
    twins.spoilers = {}
    twins.units[1].process.kill()
    time.sleep(5)
    twins.units[1] = twins.head_end(2)
    time.sleep(6)
    assert muted_by_witnesses(sites) == []

    twins.spoilers, began = {sites[1].port: Satellite.garble}, time.monotonic()
    wait_for(lambda: channel_of(sites[1])["silence"] == "BY_WITNESSES", "the wrong site")
    print(f"the wrong site was muted after {time.monotonic() - began:.1f} s")
    assert muted_by_witnesses(sites) == ["site1"]

    twins.spoilers = dict.fromkeys(TAPS, Satellite.garble)
    wait_for(lambda: "sites-muted" in twins.units[1].alarms(), "the operator to be told")
    twins.units[1].ctl("witness", "suspend")
    for site in sites:
        site.wait_for_state("ON_AIR")


def test_twins_with_channels_still_send_the_same_datagrams(lab):
    recorded = [record(lab, 7000 + 10 * unit, f"{unit}.ts") for unit in (1, 2)]
    for unit in (1, 2):
        settings = beside(f"rtp://127.0.0.1:{7000 + 10 * unit}") + link("tap", f"rtp://:500{unit}")
        settings += f'twin {{ unit: {unit} {link("output", f"rtp://127.0.0.1:800{unit}")} }}'
        key = peer.Key(lab.folder / f"{unit}.key")
        HeadEnd(
            lab,
            f"unit{unit}",
            settings + f'channel {{ key_file: "{key.path}" network {{ name: "n" }} }}',
        )
    wait_for(lambda: len(recorded[1]) > 250, "the second")
    first, second = ({struct.unpack(">H", one[2:4]): one for one in list(x)} for x in recorded)
    common = first.keys() & second.keys()
    assert len(common) > 150 and all(first[number] == second[number] for number in common)
