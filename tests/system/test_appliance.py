"""The appliance image, through its real bootloader."""

import json
import os
import shutil
import time

import pytest
from lab import DVBT, ROOT, run, wait_for
from updating import APPLIANCE, make_key

IMAGES = ROOT / "build-image"
SETTINGS = """name: "hilltop" clock { source: FEED } latency_ms: 700
feed { name: "east" path { url: "rtp://:5000" } } output { path { url: "rtp://127.0.0.1:6000" } }"""


@pytest.fixture(scope="session")
def images():
    """Version 1.0 as a disk; 1.1 as a bundle; and 1.2, whose sfnd crashes when it is run."""
    folder = IMAGES / "test"
    if os.environ.get("SFN_KEEP_IMAGES") and (folder / "sfnsync-1.2.raucb").exists():
        return folder
    shutil.rmtree(folder, ignore_errors=True)
    overlay = folder / "overlay/usr/local/bin"
    overlay.mkdir(parents=True)
    crash = '#!/bin/sh\n[ "$1" != --state ] || kill -SEGV $$\nexec /usr/bin/sfnd "$@"\n'
    (overlay / "sfnd").write_text(crash)
    (overlay / "sfnd").chmod(0o755)
    certificate, key = make_key(folder, "operator")
    run("ssh-keygen", "-t", "ed25519", "-N", "", "-f", folder / "id")
    keys = ["--cert", certificate, "--key", key, "--ssh-keys", folder / "id.pub"]
    (package,) = (ROOT / "build").glob("*.deb")
    for version, more in (("1.0", []), ("1.1", []), ("1.2", ["--overlay", folder / "overlay"])):
        options = ["--package", package, "--output", IMAGES, "--version", version, *more]
        run(APPLIANCE / "make-image", *keys, *options)
        for made in IMAGES.glob(f"sfnsync-{version}.*"):
            made.rename(folder / made.name)
    return folder


class Machine:
    def __init__(self, lab, images, firmware=()):
        self.lab, self.images, self.firmware = lab, images, firmware
        self.disk = lab.folder / "disk.img"
        run("cp", "--sparse=always", images / "sfnsync-1.0.img", self.disk)
        self.power_on()

    def power_on(self):
        forwards = "hostfwd=tcp:127.0.0.1:2222-:22,hostfwd=udp:127.0.0.1:5000-:5000"
        machine = "-accel tcg -cpu Westmere -m 1024 -display none -device i6300esb".split()
        disk = ["-drive", f"file={self.disk},format=raw,if=virtio"]
        network = ["-nic", f"user,model=virtio-net-pci,restrict=on,{forwards}"]
        console = ["-serial", "file:console.log", *self.firmware]
        self.qemu = self.lab.start(
            "qemu", "qemu-system-x86_64", *machine, *disk, *network, *console
        )
        wait_for(self.status, "the box to boot", 400)

    def cut_power(self):
        self.qemu.kill()
        self.qemu.wait()

    def ssh(self, command, **options):
        known = f"UserKnownHostsFile={self.lab.folder}/known"
        flags = [known, "StrictHostKeyChecking=accept-new", "ConnectTimeout=30", "BatchMode=yes"]
        flags = [f"-o{flag}" for flag in [*flags, "ServerAliveInterval=15"]]
        who = ["-F", "none", "-i", self.images / "id", "-p", "2222", "root@127.0.0.1"]
        return run("ssh", *flags, *who, command, **options).stdout

    def status(self):
        status = json.loads(self.ssh("sfnctl status --json", code=None) or "{}")
        return status if "update" in status else None

    def wait_until(self, slot, phase):
        def reached():
            update = (self.status() or {}).get("update", {})
            return (update.get("booted_slot"), update.get("phase")) == (slot, phase) and update

        return wait_for(reached, f"{phase} in slot {slot}", 600)["detail"]

    def commission(self):
        self.ssh("sfnctl apply plan -", input=DVBT)
        self.ssh("sfnctl apply settings -", input=SETTINGS)
        self.ssh("echo OPTIONS=--settle 8 --deadline 60 >/var/lib/site/sfnupdate; sync")

    def goes_on_air(self):
        mode = ["--modulation", "qpsk", "--code-rate", "1/2", "--lead-in", "0"]
        feed = ["-i", self.lab.services, "-o", "rtp://127.0.0.1:5000", *mode]
        head = self.lab.start("headend", "sfntool", "headend", *feed)
        wait_for(lambda: (self.status() or {}).get("state") == "ON_AIR", "on air", 45)
        self.lab.stop(head)

    def upload(self, version):
        with open(self.images / f"sfnsync-{version}.raucb", "rb") as bundle:
            self.ssh("cat >/var/bundle && sync", stdin=bundle)


def test_a_new_box_has_no_secret_of_the_build_and_no_failed_unit(lab, images):
    box = Machine(lab, images, ["-bios", "/usr/share/ovmf/OVMF.fd"])
    listed = run("unsquashfs", "-l", IMAGES / "root.img").stdout
    assert not any(name in listed for name in ("ssh_host_", "/etc/apt", "certificate.pem"))
    assert "$" not in box.ssh("cut -d: -f2 /etc/shadow")
    box.ssh("test -d /sys/firmware/efi && ! touch /usr/x && test -s /var/lib/sfnweb/key.pem")
    box.ssh("systemctl is-system-running --wait", code=None)
    assert box.ssh("systemctl --failed --no-legend") == ""
    for unit in "sfnd sfnpanel sfnsnmp sfnweb gpsd chrony snmpd lcdproc".split():
        box.ssh(f"systemctl is-active {unit}")
    assert box.ssh("cat /sys/class/watchdog/watchdog0/state") == "active\n"

    # DPDK within the unit's sandbox.
    box.ssh("ip link add near up type veth peer name far && ip link set far up")
    port = 'port { name: "p" dpdk_device: "net_af_packet0,iface=near" address: "127.0.0.2/8" }'
    box.ssh("sfnctl apply settings -", input=SETTINGS + port)
    wait_for(lambda: (box.status() or {}).get("ports", []), "the port", 60)
    box.ssh("sfnctl address 10.0.2.15/24 --gateway 10.0.2.2")
    wait_for(lambda: "valid_lft forever" in box.ssh("ip -4 a s eth0", code=None), "the address", 60)


def test_the_image_boots_as_a_head_end(lab, images):
    box = Machine(lab, images)
    box.ssh("touch /var/lib/site/head-end && sync")
    box.cut_power()
    box.power_on()
    settings = 'clock { source: SYSTEM } output { path { url: "rtp://127.0.0.1:7000" } }'
    box.ssh("sfnctl apply settings -", input=settings)
    wait_for(lambda: (box.status() or {}).get("state") == "ON_AIR", "the carrier", 60)
    status = box.status()
    assert int(status["head_end"]["datagrams_sent"]) > 0 and status["firmware"] == "1.0"
    assert "not-real-time" not in {alarm["name"] for alarm in status["alarms"]}
    assert box.ssh("systemctl is-active sfnd sfnhead", code=None).split() == ["inactive", "active"]


def test_a_good_update_boots_and_keeps_the_settings(lab, images):
    box = Machine(lab, images)
    box.commission()
    box.upload("1.1")
    box.ssh("sfnctl update /var/bundle && sfnctl reboot")
    # No feed comes meanwhile, as in a satellite outage.
    assert "1.1 has passed" in box.wait_until("B", "IDLE")
    assert box.status()["firmware"] == "1.1"
    panics = "cat /proc/sys/kernel/hung_task_panic"
    assert box.ssh(f"{panics}; systemctl start sfn-trial; {panics}").split() == ["1", "0"]
    assert box.ssh("sfnctl get plan") == DVBT
    box.goes_on_air()


def test_firmware_whose_sfnd_crashes_rolls_back(lab, images):
    box = Machine(lab, images)
    box.commission()
    box.upload("1.2")
    box.ssh("sfnctl update /var/bundle")
    box.ssh("sfnctl reboot --at $(date -u -d '15 seconds' +%FT%TZ)")
    assert "rolled back from version 1.2" in box.wait_until("A", "FAILED")
    assert box.status()["site"] == "hilltop"
    box.goes_on_air()


def test_a_power_cut_at_any_point_of_an_install_leaves_a_box_that_works(lab, images):
    box = Machine(lab, images)
    box.commission()
    box.upload("1.1")
    written = "awk '$3 == \"vda3\" { print $10 }' /proc/diskstats"
    mounts = "/proc/$(pidof -s rauc)/mounts"  # It has a mount namespace of its own.
    points = {
        "copying the bundle": "test -s /var/lib/sfnupdate/incoming.raucb",
        "opening the bundle": f"grep -q /run/rauc/bundle {mounts}",
        "writing the slot": f"test $({written}) -gt 20000",
        "checking the new firmware": f"grep -q '^/dev/vda3 /tmp' {mounts}",
        "just activated": "grep -q PRIMARY=B /efi/grubenv",
    }
    for point, reached in points.items():
        box.ssh("sfnctl update /var/bundle --no-wait")
        wait = f"until {reached}; do sleep 0.2; done; echo reached"
        assert box.ssh("timeout 400 sh", input=wait, code=None), (point, box.status()["update"])
        box.cut_power()
        time.sleep(0.5)
        box.power_on()
        assert box.status()["update"]["booted_slot"] == "AB"[point == "just activated"], point
        box.goes_on_air()
        print(f"cut while {point}: {box.status()['update']}")
