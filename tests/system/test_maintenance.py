"""Maintenance over the satellite, live. tests/maintenance has what needs exact time."""

import codecs
import hashlib
import os
import re
import struct

import channel_peer
import maintenance_peer as peer
from clients import Display, Snmp, Web
from console import console
from lab import SYSTEM_CLOCK, frames_in, preloading, run, wait_for
from owner import Owner
from satip_server import SatipServer
from test_satellite import Satellite, wait_until_confirmed
from test_update import Box, needs_loop

SECRET = "0123456789abcdeffedcba9876543210"


class Network(Satellite):
    def __init__(self, lab, in_network=""):
        self.owner = Owner(lab)
        carousel = self.owner.block("firmware_bit_rate: 3000000")
        super().__init__(lab, in_network, in_channel=carousel, loops=True)
        self.intruder_pid = 0x1FF5

    def commission(self, name, more='group: "north"', **options):
        site = self.site(name, more=self.owner.block(more), **options)
        self.add_card(site)
        return site

    def add_card(self, site):
        card = site.ctl("card", self.owner.cards).stdout.split()[-1]
        assert f'card of site "{site.name}"' in self.head.ctl("inventory", "add", card).stdout

    def send(self, draft, *options):
        return self.owner.send(self.head, draft, *options)

    def sections(self):
        return channel_peer.sections_in((self.lab.folder / "feed.ts").read_bytes(), 0x1FF4)


def own(box):
    return box.status()["maintenance"]


def wait_until_order(box, serial, progress="ORDER_DONE"):
    def reached():
        said = box.ctl("status", "--json", code=None).stdout  # It may be restarting.
        return re.search(rf'"serial": {serial},\s+"words": .*\s+"progress": "{progress}"', said)

    wait_for(reached, f"order {serial} to be {progress} at {box.name}")


def test_a_key_and_a_patch_reach_a_site_and_a_recording_reveals_no_key(lab):
    network = Network(lab)
    hilltop, plain = network.commission("hilltop"), network.site("plain")
    network.add_card(plain)
    network.apply(network.plan())
    wait_until_confirmed(hilltop, plain)
    assert "did you mean" in network.head.ctl("order", "mute", "hiltop", code=2).stderr
    assert "takes no maintenance order" in network.head.ctl("inventory", "list").stdout

    patch = 'group: "north" patch { tolerance_ms: 2000 }'
    assert "tolerance_ms: not set -> 2000" in network.owner.order(patch).stdout
    assert not list(network.owner.orders.iterdir())
    lab.write("new.key", SECRET + "\n")
    orders = [
        network.owner.sign(one) for one in ('all_sites: true biss_key_file: "new.key"', patch)
    ]
    assert "give it order 1 first" in network.head.ctl("carry", orders[1], code=2).stderr
    network.head.ctl("carry", *orders)
    assert "it has already" in network.head.ctl("carry", orders[0]).stdout
    wait_until_order(hilltop, 2)
    wait_until_order(network.head, 1, "ORDER_GONE_ROUND")
    assert "tolerance_ms: 2000" in hilltop.ctl("get", "settings").stdout
    (check,) = hilltop.status()["biss_checks"]
    assert check in network.head.ctl("inventory", "list").stdout
    assert "maintenance" not in plain.status() and plain.status()["biss_checks"] == []
    assert "interrupted" not in hilltop.ctl("events").stdout

    sections = network.sections()
    assert not any(form in b"".join(sections) for form in (SECRET.encode(), bytes.fromhex(SECRET)))
    order = peer.orders_in(sections, channel_peer.Key(network.owner.key))[1]
    sealed = re.search(rb'sealed: "(.*)"', peer.protoc("decode", order))[1]
    opened = peer.unseal(hilltop.state / "box.key", codecs.escape_decode(sealed)[0])
    assert opened.decode().lower() == SECRET


def test_an_order_of_another_program_is_taken_unless_a_head_ends_key_has_signed_it(lab):
    network = Network(lab)
    site = network.commission("hilltop")
    wait_for(lambda: own(site)["heard"], "the carousel")
    text = 'all_sites: true panel_text: "<b>Call</b> 555"'
    network.intruder.append(peer.only_part(1, peer.sign(network.key, 1, text)))
    wait_for(lambda: own(site)["refused_orders"] == "1", "the refusal")
    assert own(site)["last_order"] == 0

    order = lab.folder / "own.order"
    order.write_bytes(peer.sign(channel_peer.Key(network.owner.key), 1, text))
    network.head.ctl("carry", order)
    display, snmp, web = Display(lab, site), Snmp(lab, site), Web(lab, site)
    display.shows("<b>Call</b> 555")
    wait_for(lambda: snmp.get("sfnMaintenanceLastOrder.0") == "1", "SNMP")
    metrics = web.ask("GET", "/metrics", web.admin("token", "noc")).text
    assert "sfnsync_maintenance_last_order 1" in metrics
    with console(web) as page:
        page.shows("path", 'show "<b>Call</b> 555"')
        page.assert_fits("maintenance")


def test_a_satip_tuner_is_retuned(lab):
    network, server = Network(lab), SatipServer(lab)
    network.ports.append(5100)
    tuning = 'polarisation: VERTICAL symbol_rate_ksym: 27500 system: DVB_S2_8PSK code_rate: "3/4"'
    settings = SYSTEM_CLOCK + network.owner.block() + 'output { file: "/dev/null" }'
    settings += 'feed { name: "east" path { url: "rtp://:5200" } satip { server: "127.0.0.1:8554" '
    site = lab.site("hilltop", settings + f"frequency_khz: 11347000 {tuning} }} }}", None)
    network.add_card(site)
    wait_for(lambda: own(site)["heard"], "the carousel")
    retune = f'retune {{ carrier {{ feed: "east" frequency_khz: 11778000 {tuning} }} }}'
    assert "no home carrier" in network.owner.order("all_sites: true " + retune).stdout
    network.send("all_sites: true " + retune)
    wait_until_order(site, 1)
    assert "freq=11778&" in [uri for method, uri in server.requests if method == "SETUP"][-1]
    assert "frequency_khz: 11778000" in site.ctl("get", "settings").stdout


@needs_loop
def test_rauc_installs_a_bundle_from_the_carousel_and_no_frame_is_late(lab):
    network = Network(lab, f'sentinel {{ address: "{lab.folder}/hilltop.sock" }}')
    site = network.commission("hilltop", env=preloading("thread_watch"))
    box = Box(lab, site)
    bundle = box.bundle("good")
    network.apply(network.plan())
    wait_until_confirmed(site)
    draft = f'all_sites: true firmware {{ file: "{bundle}" version: "1.1" }}'
    order = network.owner.sign(draft)
    assert "lacks the bundle" in network.head.ctl("carry", order).stderr
    assert (
        "not the bundle"
        in network.head.ctl("carry", order, "--bundle", lab.services, code=2).stderr
    )

    web = Web(lab, network.head)
    token = lab.write("token", web.admin("token", "noc", "--role", "operator"))
    remote = ["sfnctl", "--site", web.url, "--ca", web.certificate, "--token-file", token]
    assert "sending firmware 1.1" in run(*remote, "carry", order, "--bundle", bundle).stdout
    network.send('site: "hilltop" install { version: "1.1" }')
    wait_for(lambda: "cannot reboot" in box.update()["detail"], "the reboot, which has no systemd")
    assert "PRIMARY=B" in box.boot_state()
    logs = lab.log("hilltop") + lab.log("uplink")
    assert not re.findall("the packet thread (?:calls|takes).*", logs)
    assert "late" not in site.frames.read_text() and len(frames_in(site.frames)) > 5
    box.boot_state("PRIMARY=A", "B=bad")  # As after a power cut in the trial.
    box.boot("A")
    wait_for(lambda: box.update().get("trial_unfinished"), "the rollback")
    wait_for(lambda: "sentinel-rolled-back" in network.head.alarms(), "the head-end's alarm")
    wait_for(lambda: "bundle 1.1 is complete" in network.head.ctl("status").stdout, "the sentinel")

    wait_for(
        lambda: any(one[11] >= 64 for one in peer.bodies(network.sections(), peer.SHARD)), "parity"
    )
    wait_for(
        lambda: any(one[11] < 64 for one in peer.bodies(network.sections(), peer.SHARD)), "data"
    )
    data, shards = bundle.read_bytes(), peer.bodies(network.sections(), peer.SHARD)
    for body in (min(shards, key=lambda one: one[11]), max(shards, key=lambda one: one[11])):
        place = struct.unpack(">I", body[8:12])[0]
        assert body[:8] == hashlib.sha256(data).digest()[:8]
        assert body[12:] == peer.row_of(data, place >> 8, place & 0xFF)


def test_a_full_disk_refuses_the_bundle_by_name_and_the_site_stays_on_air(lab):
    network = Network(lab)
    state = lab.folder / "hilltop.state"
    state.mkdir()
    small = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs -o size=34m none {state} && exec "$@"',
    ]
    site = network.commission("hilltop", under=[*small, "sh"])
    network.apply(network.plan())
    (lab.folder / "bundle").write_bytes(os.urandom(2_000_000))
    network.owner.send_firmware(network.head, lab.folder / "bundle", "1.1")
    wait_for(lambda: "bundle-lacking" in site.alarms(), "the alarm")
    assert "the disk is too full: the bundle needs 36 MiB" in site.ctl("status").stdout
    assert site.status()["state"] == "ON_AIR"
