"""Updates with the real RAUC, on slots that are files. test_appliance.py has the bootloader."""

import functools
import http.server
import json
import os
import re
import shutil
import signal
import ssl
import threading
import time

import pytest
from clients import Display, Snmp, Web
from console import console
from lab import SYSTEM_CLOCK, assert_all_right, frames_in, run, wait_for, wiring
from test_satellite import Satellite, wait_until_confirmed
from updating import APPLIANCE, make_key

needs_loop = pytest.mark.skipif(
    not os.access("/dev/loop-control", os.W_OK), reason="RAUC needs root, for loop devices"
)
RUNNING = b"the running slot" * 1000


class Box:
    def __init__(self, lab, site=None):
        self.lab, self.folder = lab, lab.folder
        self.site = site or lab.site("hilltop", SYSTEM_CLOCK + wiring())
        self.signer = make_key(self.folder, "operator")
        self.server_key = make_key(self.folder, "server", "-addext", "subjectAltName=IP:127.0.0.1")
        self.env = {
            **os.environ,
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={self.folder}/bus",
            "SFN_GRUBENV": str(self.folder / "grubenv"),
            "SFN_STATE": str(self.site.state),
        }
        shipped = (APPLIANCE / "root/etc/rauc/system.conf").read_text()
        for old, new in (
            ("/usr/lib", f"{APPLIANCE}/root/usr/lib"),
            ("/etc/rauc/keyring", f"{self.folder}/operator"),
            ("/dev/sfnsync/part", f"{self.folder}/slot"),
            ("=/run", f"={self.folder}"),
            ("=/var/lib", f"={self.folder}"),
        ):
            shipped = shipped.replace(old, new)
        lab.write("system.conf", shipped)
        (self.folder / "slot2").write_bytes(RUNNING)
        (self.folder / "slot3").write_bytes(bytes(8 << 20))
        self.boot_state("PRIMARY=A", "A=good", "B=bad")
        address = "--address=" + self.env["DBUS_SYSTEM_BUS_ADDRESS"]
        lab.start("dbus", "dbus-daemon", "--session", "--nofork", address)
        wait_for((self.folder / "bus").exists, "D-Bus")
        self.daemons = []
        self.boot("A")

    def boot_state(self, *changes):
        run("grub-editenv", self.folder / "grubenv", "set", *changes or ["checked=1"])
        return set(run("grub-editenv", self.folder / "grubenv", "list").stdout.split())

    def boot(self, slot, version="1.0"):
        for daemon in self.daemons:
            self.lab.stop(daemon)
        service = ["rauc", "service", "-c", "system.conf", f"--override-boot-slot={slot}"]
        self.daemons = [self.lab.start("rauc", "unshare", "--mount", *service, env=self.env)]
        wait_for(lambda: not run("rauc", "status", env=self.env, code=None).returncode, "RAUC")
        places = ["--socket", self.site.socket, "--state", "update", "--rauc-mounts", "rauc"]
        trial = ["--running", version, "--settle", "4", "--deadline", "8"]
        updater = ["sfnupdate", *places, *trial, "--ca", self.server_key[0]]
        self.daemons.append(self.lab.start("sfnupdate", *updater, env=self.env))
        wait_for(lambda: self.update().get("booted_slot") == slot, "sfnupdate")

    def serve(self, handler):
        server = http.server.HTTPServer(("127.0.0.1", 4443), handler)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(*self.server_key)
        server.socket = tls.wrap_socket(server.socket, server_side=True)
        self.lab.serve(server)

    def update(self):
        return self.site.status().get("update", {})

    def wait_for_phase(self, phase):
        wait_for(lambda: self.update()["phase"] == phase, phase)
        return self.update()["detail"]

    def bundle(self, name, version="1.1", signer=None, hardware=(), check="echo stream rules 3"):
        """Its sfnd is a script, to spare copying the libraries of the real one."""
        root = self.folder / f"{name}.root"
        (root / "var/lib/sfnsync").mkdir(parents=True)
        for program in ("/bin/sh", "/usr/bin/nice"):
            for path in [program, *re.findall(r"/\S+", run("ldd", program).stdout)]:
                (root / path[1:]).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(path, root / path[1:])
        golden = run("sfnd", "--self-test").stdout
        golden = golden.replace("tables ", "tables f") if name == "other-bytes" else golden
        golden = golden.replace("3 ", "3 new-") if name == "other-cases" else golden
        script = f'#!/bin/sh\nif [ $1 = --check ]; then {check}; else echo "{golden}"; fi\n'
        (root / "usr/bin/sfnd").write_text(script)
        (root / "usr/bin/sfnd").chmod(0o755)
        image, bundle = root.with_suffix(".img"), root.with_suffix(".raucb")
        run("mksquashfs", root, image, "-comp", "lzo", "-Xalgorithm", "lzo1x_1")
        run(APPLIANCE / "make-bundle", image, version, *(signer or self.signer), bundle, *hardware)
        return bundle


@pytest.fixture
def long_services(lab):
    """An install runs at low priority, so on a busy machine it outlasts the usual recording."""
    programs = [f"-program program_num={101 + n}:st={2 * n}:st={2 * n + 1}" for n in range(3)]
    copy = f"-map 0 -c copy {' '.join(programs)} -pcr_period 30".split()
    run("ffmpeg", "-v", "error", "-stream_loop", 7, "-i", lab.services, *copy, lab.folder / "l.ts")
    lab.services = lab.folder / "l.ts"


@pytest.fixture
def box(lab):
    return Box(lab)


@needs_loop
def test_wrong_bundles_are_refused_and_touch_nothing(box):
    good = box.bundle("good").read_bytes()
    (box.folder / "altered").write_bytes(good[:5000] + bytes([good[5000] ^ 1]) + good[5001:])
    (box.folder / "truncated").write_bytes(good[:-2000])
    with open(box.folder / "huge", "wb") as huge:
        huge.truncate((1 << 30) + 1)
    for bundle, cause in (
        (box.folder / "huge", "over 1 GiB"),
        (box.folder / "altered", "signature does not verify"),
        (box.folder / "truncated", "signature does not verify"),
        (box.bundle("forged", signer=make_key(box.folder, "other")), "signature does not verify"),
        (box.bundle("foreign", hardware=["other-box"]), "Compatible mismatch"),
        (box.bundle("old", "0.9"), "0.9 is older than 1.0"),
        (box.bundle("early", "1.0~rc1"), "older"),
        ("/dev/zero", "no file"),
    ):
        assert re.search(cause, box.site.ctl("update", bundle, code=1).stdout)
        assert (box.folder / "slot2").read_bytes() == RUNNING
        assert (box.folder / "slot3").read_bytes() == bytes(8 << 20)
        assert {"PRIMARY=A", "A=good", "B=bad"} <= box.boot_state()
    wait_for(lambda: "update-failed" in box.site.alarms(), "the alarm")
    assert "https://" in box.site.ctl("update", "http://127.0.0.1/plain.raucb", code=2).stderr
    box.site.ctl("update", box.folder / "old.raucb", "--allow-downgrade")


@needs_loop
def test_firmware_that_would_change_the_output_is_not_activated(box):
    for bundle, cause in (
        (box.bundle("picky", check="echo no such field; exit 2"), "stored files: no such field"),
        (box.bundle("other-bytes"), "other bytes for stream rules 3"),
        (box.bundle("other-cases"), "no golden fingerprint in common for stream rules 3"),
        (box.bundle("newer", check="echo stream rules 4"), "stored plans as stream rules 3"),
    ):
        assert cause in box.site.ctl("update", bundle, code=1).stdout
        assert {"PRIMARY=A", "B=bad"} <= box.boot_state()


@needs_loop
def test_sfnupdate_keeps_reporting_while_rauc_is_slow_to_check_a_signature(lab, box):
    bundle, rauc = box.bundle("good"), box.daemons[0]
    rauc.send_signal(signal.SIGSTOP)
    lab.start("sfnctl", "sfnctl", "--socket", box.site.socket, "update", bundle)
    wait_for(lambda: box.update()["detail"] == "checking the signature", "the check")
    # A new sfnd knows only what it hears from now on.
    lab.stop(box.site.process)
    box.site.start()
    wait_for(lambda: box.update().get("detail") == "checking the signature", "another report")
    rauc.send_signal(signal.SIGCONT)
    assert box.wait_for_phase("INSTALLED") == "version 1.1"


@needs_loop
def test_a_head_end_refuses_firmware_that_has_none(box):
    (box.site.state / "head-settings.1").touch()
    assert "the head-end's settings" in box.site.ctl("update", box.bundle("site"), code=1).stdout


@needs_loop
@pytest.mark.usefixtures("long_services")
def test_an_install_over_https_leaves_the_site_on_air(lab, box):
    box.bundle("good")
    box.serve(functools.partial(http.server.SimpleHTTPRequestHandler, directory=box.folder))
    lab.headend("rtp://127.0.0.1:5000")
    box.site.wait_for_frames(1)

    assert (
        "subject name" in box.site.ctl("update", "https://localhost:4443/good.raucb", code=1).stdout
    )
    web, snmp = Web(lab, box.site), Snmp(lab, box.site)
    token = web.admin("token", "ops", "--role", "operator")
    order = json.dumps({"update": {"install": "https://127.0.0.1:4443/good.raucb"}})
    assert web.ask("POST", "/api/v1/request", token, order).status == 200
    assert box.wait_for_phase("INSTALLED") == "version 1.1"
    assert (box.folder / "slot3").read_bytes().startswith((box.folder / "good.img").read_bytes())
    assert {"PRIMARY=B", "B=new"} <= box.boot_state()
    box.site.ctl("go-back")
    box.wait_for_phase("IDLE")
    assert "PRIMARY=A" in box.boot_state()
    snmp.tool("snmpset", "sfnUpdateInstall.0", "s", box.folder / "good.raucb")
    wait_for(lambda: snmp.get("sfnUpdatePhase.0") == "installed", "the install")
    box.site.wait_for_frames(2)
    assert box.site.ctl("events").stdout.count(" starts") == 1
    assert_all_right(frames_in(box.site.frames), lab.reference())


@needs_loop
def test_the_page_starts_an_update_and_the_panel_follows_and_drops_it(lab, box):
    bundle, halfway = box.bundle("good").read_bytes(), threading.Event()

    class Slow(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Length", len(bundle))
            self.end_headers()
            self.wfile.write(bundle[: len(bundle) * 101 // 200])
            halfway.wait(60)
            self.wfile.write(bundle[len(bundle) * 101 // 200 :])

    box.serve(Slow)
    web, panel = Web(lab, box.site), Display(lab, box.site)
    with console(web) as page:
        page.click("to-system")
        page.type("bundle", "https://127.0.0.1:4443/good.raucb")
        page.click("install")
        page.agree("only when you tell it to")
        panel.shows("Update 50%")
        wait_for(lambda: page.script("return window.progress?.value") == 50, "the progress bar")
        halfway.set()
        page.shows("firmware", "installed, version 1.1")
        page.assert_fits("firmware")
        page.click("go-back")
        page.agree("Drop the update")
        page.shows("firmware", "dropped")
        page.click("install")
        page.agree("Install")
        page.shows("firmware", "installed, version 1.1")
        page.set_time("reboot-at", time.strftime("%FT%H:%M", time.gmtime(time.time() + 7200)))
        page.click("reboot")
        page.agree("Reboot the box at")
        page.shows("firmware", "; reboot at")
    panel.press("Enter")
    panel.shows("> Mute")
    panel.press("Down", "Down", "Down")
    panel.shows("> Firmware back")
    panel.press("Enter", "Down", "Enter")
    assert "dropped" in box.wait_for_phase("IDLE")
    assert "PRIMARY=A" in box.boot_state()


@needs_loop
def test_a_slot_that_the_bootloader_cannot_try_causes_one_reboot(lab, box):
    box.site.ctl("update", box.bundle("good"))
    box.site.ctl("reboot")
    wait_for(lambda: "cannot reboot" in lab.log("sfnupdate"), "the reboot")
    # sfnd would go on showing the old sfnupdate's report.
    for process in (*box.daemons, box.site.process):
        lab.stop(process)
    box.site.start()
    box.boot("A")
    box.wait_for_phase("INSTALLED")
    assert "reboot_at" not in box.update() and lab.log("sfnupdate").count("cannot reboot") == 1


@needs_loop
def test_a_trial_fails_if_a_link_that_worked_is_gone(lab, box):
    (box.folder / "update/note").write_bytes(b"\x08\x03")  # INSTALLED
    (box.folder / "update/working").write_bytes(b"\x0a\x04gone")
    box.boot_state("PRIMARY=B", "B=tried")
    box.boot("B", "1.1")
    wait_for(lambda: "gone has lost its link" in lab.log("sfnupdate"), "the trial to fail")
    assert "B=tried" in box.boot_state()


@needs_loop
@pytest.mark.usefixtures("long_services")
def test_a_trial_fails_if_the_witness_finds_the_new_firmware_different(lab):
    satellite = Satellite(lab)
    box = Box(lab, satellite.site("hilltop"))
    satellite.apply(satellite.plan())
    bundle = box.bundle("good")
    wait_until_confirmed(box.site)
    box.site.ctl("update", bundle)
    lab.stop(box.site.process)
    # To the witness, this is the same as firmware that computes wrongly.
    satellite.garbled.add(box.site.port)
    box.site.start()
    # The trial here is far shorter than a real one, and must not end before the verdict.
    wait_for(lambda: box.site.status()["channel"]["verdict"] == "DIFFERENT", "the verdict")
    box.boot_state("B=tried")
    box.boot("B", "1.1")
    wait_for(lambda: "cannot reboot" in lab.log("sfnupdate"), "the trial to fail")
    box.boot_state("PRIMARY=A", "B=bad")
    box.boot("A")
    cause = "rolled back from version 1.1: the witness confirmed the old firmware's frames"
    assert cause in box.wait_for_phase("FAILED")


@needs_loop
def test_a_site_that_was_on_air_goes_back_and_says_if_the_feed_is_gone(lab, box):
    bundle = box.bundle("good")
    lab.headend("rtp://127.0.0.1:5000")
    box.site.wait_for_frames(1)
    box.site.ctl("update", bundle)
    lab.stop(lab.head)
    box.boot_state("B=tried")
    box.boot("B", "1.1")
    wait_for(lambda: "cannot reboot" in lab.log("sfnupdate"), "the trial to fail")
    box.boot_state("PRIMARY=A", "B=bad")
    box.boot("A")
    wait_for(lambda: "has no feed either" in box.site.ctl("events").stdout, "a second opinion")
    assert "from version 1.1: it was on air before" in box.update()["detail"]


@needs_loop
def test_a_trial_passes_without_a_feed_and_fails_without_sfnd(lab, box):
    box.boot_state("PRIMARY=B", "B=tried")
    box.boot("B", "1.1")
    assert "still on trial" in box.site.ctl("update", "/x", code=2).stderr
    assert "passed" in box.wait_for_phase("IDLE")
    assert "B=good" in box.boot_state()

    box.boot_state("PRIMARY=A", "A=tried")
    box.boot("A", "1.2")
    lab.stop(box.site.process)
    # The test's own bus has no systemd to reboot with.
    wait_for(lambda: "cannot reboot" in lab.log("sfnupdate"), "the trial to fail")
    assert "A=tried" in box.boot_state()
    box.boot_state("PRIMARY=B", "A=bad")
    box.site.start()
    box.boot("B", "1.1")
    assert "rolled back from version 1.2" in box.wait_for_phase("FAILED")
    assert "trial_unfinished" not in box.update()
