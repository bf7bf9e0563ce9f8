"""The appliance image, through its real bootloader."""

import os
import select
import shutil
import socket
import struct
import time

import pytest
from lab import DVBT, ROOT, HeadEnd, run, udp_socket, wait_for
from owner import Owner
from test_headend import encode, inline, link
from updating import APPLIANCE, make_key
from virtual_box import SETTINGS, Machine

IMAGES = ROOT / "build-image"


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

    box.ssh("modprobe -a cx23885 ddbridge smipcie dvb-usb-dw2102")
    box.ssh("test -s /usr/lib/firmware/v4l-cx23885-avcore-01.fw")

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


def test_ptp_runs_from_boot_in_place_of_chrony_and_its_loss_starts_holdover(lab, images):
    def wait_for_clock(state, detail=""):
        def reached():
            clock = (box.status() or {}).get("clock", {})
            return clock.get("state") == state and detail in clock["detail"]

        wait_for(reached, f"{state} {detail}", 120)

    # Two more NICs of the box are cabled together, and the grandmaster is on the second.
    nics = []
    for number in (1, 2):
        nics += ["-netdev", f"hubport,id=ptp{number},hubid=0"]
        nics += ["-device", f"virtio-net-pci,netdev=ptp{number},mac=52:54:00:00:00:0{number}"]
        nics[-1] += f",addr=0x1{number + 1}"
    box = Machine(lab, images, nics)
    clock = "source: PTP largest_pps_error_us: 100000"
    box.ssh("sfnctl apply plan -", input=DVBT)
    box.ssh("sfnctl apply settings -", input=SETTINGS.replace("source: FEED", clock))
    software = "time_stamping software\nnetwork_transport L2\n"
    box.ssh("cat >>/var/lib/site/ptp4l.conf", input=software)
    box.ssh("echo 52:54:00:00:00:01 >/var/lib/site/ptp-port && sync")
    box.cut_power()
    box.power_on()
    wait_for_clock("CLOCK_LOST", "follows no grandmaster")
    assert box.ssh("systemctl is-active chrony", code=None) == "inactive\n"
    assert box.ssh("systemctl list-units --state=active,failed --no-legend 'sfn-phc2sys@*'") == ""

    nic = box.ssh("grep -l 52:54:00:00:00:02 /sys/class/net/*/address").split("/")[4]
    master = f"[global]\nfree_running 1\nuds_address /run/master\n{software}"
    box.ssh("cat >/run/master.conf", input=master)
    box.ssh(f"ip link set {nic} up && systemd-run -u master ptp4l -f /run/master.conf -i {nic}")
    wait_for_clock("CLOCK_LOST", "clock class 248")
    box.ssh(
        "pmc -u -b 0 -s /run/master 'SET GRANDMASTER_SETTINGS_NP clockClass 6 clockAccuracy 0x21"
        " offsetScaledLogVariance 0x4e5d currentUtcOffset 37 leap61 0 leap59 0"
        " currentUtcOffsetValid 1 ptpTimescale 0 timeTraceable 1 frequencyTraceable 1"
        " timeSource 0x20'"
    )
    wait_for_clock("CLOCK_LOCKED")
    box.ssh("systemctl stop master")
    wait_for_clock("CLOCK_HOLDOVER", "follows no grandmaster")


def test_a_good_update_boots_keeps_the_settings_and_can_be_gone_back_on(lab, images):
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
    box.ssh("sfnctl go-back", code=None)
    wait_for(lambda: (box.status() or {}).get("firmware") == "1.0", "the old firmware", 600)
    assert box.status()["update"]["booted_slot"] == "A"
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


def test_the_watchdog_brings_back_a_box_whose_kernel_has_died(lab, images):
    box = Machine(lab, images)
    box.commission()
    boot = "cat /proc/sys/kernel/random/boot_id"
    before = box.ssh(boot)
    # With this, the kernel does not reboot by itself.
    box.ssh("echo 0 >/proc/sys/kernel/panic")
    box.ssh("systemd-run --on-active=2 sh -c 'echo c >/proc/sysrq-trigger'")
    wait_for(lambda: "end Kernel panic" in lab.log("console"), "the panic", 120)
    wait_for(box.status, "the box to come back", 600)
    assert box.ssh(boot) != before
    assert "a crash, the watchdog or a power cut" in box.ssh("sfnctl events")
    box.goes_on_air()


def test_another_copy_of_the_image_and_another_nic_are_not_taken_for_the_boxs_own(lab, images):
    box = Machine(lab, images)
    box.commission()
    assert box.ssh("cat /var/lib/site/management-port") == "0000:00:11.0\n"
    # Linux finds these first, since they are in lower slots.
    run("cp", "--sparse=always", box.disk, lab.folder / "clone.img")
    box.ssh("touch /var/own && sync")
    box.cut_power()
    clone = "-drive file=clone.img,format=raw,if=none,id=clone"
    box.hardware = f"{clone} -device virtio-blk-pci,drive=clone,addr=8".split()
    box.hardware += "-netdev hubport,id=none,hubid=0 -device virtio-net-pci,netdev=none".split()
    box.power_on()
    used = box.ssh("findmnt -no SOURCE /; realpath /dev/sfnsync/part*; ls /var/own").split()
    assert used == ["/dev/vdb2", *(f"/dev/vdb{part}" for part in "1234"), "/var/own"]
    assert "eth1" in box.ssh("ip -o -4 address show to 10.0.2.15")

    mac = box.ssh("cat /sys/class/net/eth1/address")
    box.ssh("cat >/var/lib/site/management-port && sync", input=mac.upper())
    box.cut_power()
    box.power_on()
    assert "eth1" in box.ssh("ip -o -4 address show to 10.0.2.15")
    assert "no NIC is" not in box.ssh("journalctl -b")


class Cable:
    """An Ethernet peer of a guest's NIC. It sends the feed to a group, and counts the output."""

    NETDEV = "socket,id=lan,udp=127.0.0.1:7001,localaddr=127.0.0.1:7000"

    def __init__(self, lab, vlan):
        self.tag, self.output = struct.pack(">HH", 0x8100, vlan) if vlan else b"", 0
        self.lab, self.feed, self.wire = lab, udp_socket(5100), udp_socket(7001)
        lab.thread(self.work)

    def frame(self, payload):
        ip = struct.pack(">BBHIBBH", 0x45, 0, 28 + len(payload), 0, 64, 17, 0)
        ip += socket.inet_aton("192.0.2.1") + socket.inet_aton("239.1.1.1")
        checksum = 0xFFFF - sum(struct.unpack(">10H", ip)) % 0xFFFF
        ip = ip[:10] + struct.pack(">H", checksum) + ip[12:]
        udp = struct.pack(">HHHH", 9, 5000, 8 + len(payload), 0)
        return (
            bytes.fromhex("01005e010101 020000000001") + self.tag + b"\x08\0" + ip + udp + payload
        )

    def work(self):
        while not self.lab.stopping.is_set():
            ready = select.select([self.feed, self.wire], [], [], 0.1)[0]
            if self.feed in ready:
                self.wire.sendto(self.frame(self.feed.recv(2048)), ("127.0.0.1", 7000))
            if self.wire in ready:
                frame = self.wire.recv(2048)
                ours = frame.startswith(bytes.fromhex("01005e020202"))
                self.output += ours and frame[12:].startswith(self.tag) and frame[-188] == 0x47


def with_feed_nic(lab, images, nic, vlan=0):
    """A box with a second NIC for DPDK, the cable on that, and the settings to use it."""
    iommu = "-M q35 -device intel-iommu,intremap=on,aw-bits=48".split()
    hardware = [*iommu, "-netdev", Cable.NETDEV, "-device", f"{nic},netdev=lan,id=nic,addr=0x12"]
    box = Machine(lab, images)
    box.ssh("echo 0000:00:12.0 >>/var/lib/site/dpdk-devices")
    box.ssh("/usr/lib/sfnsync/boot-state set-arguments 'intel_iommu=on hugepages=64' && sync")
    box.cut_power()
    box.hardware = hardware
    box.power_on()
    port = f'dpdk_device: "0000:00:12.0" address: "192.0.2.2/24" {f"vlan: {vlan}" if vlan else ""}'
    settings = SETTINGS.replace("//:", "//239.1.1.1:").replace("127.0.0.1", "239.2.2.2")
    settings += f'port {{ name: "lan" {port} }} dpdk {{ hugepages: true }}'
    return box, Cable(lab, vlan), settings


@pytest.mark.parametrize(
    "nic, vlan",
    [("e1000e", 0), ("virtio-net-pci,disable-legacy=on,iommu_platform=on", 7)],
    ids=["e1000e", "virtio-vlan"],
)
def test_a_pci_nic_on_vfio_goes_on_air_and_survives_a_pulled_link(lab, images, nic, vlan):
    box, cable, settings = with_feed_nic(lab, images, nic, vlan)
    box.ssh("sfnctl apply plan -", input=DVBT)
    box.ssh("sfnctl apply settings -", input=settings, code=None)

    def sends():
        before = cable.output
        return (box.status() or {}).get("state") == "ON_AIR" and cable.output > before + 100

    def link_down():
        return "link-down" in {alarm["name"] for alarm in box.status()["alarms"]}

    with box.feed("rtp://127.0.0.1:5100"):
        wait_for(sends, "on air", 40)
    process = box.ssh("cat /proc/$(pidof sfnd)/status; ls -l /proc/$(pidof sfnd)/fd")
    assert "/dev/vfio/" in process and "Seccomp:\t2" in process and "Uid:\t0" not in process
    assert "HugetlbPages:\t       0 kB" not in process
    started = box.ssh("systemctl show sfnd -p ExecMainStartTimestampMonotonic")
    with box.feed("rtp://127.0.0.1:5100"):
        box.monitor("set_link nic off")
        wait_for(link_down, "the alarm", 30)
        box.monitor("set_link nic on")
    with box.feed("rtp://127.0.0.1:5100"):
        wait_for(sends, "on air again", 40)
    wait_for(lambda: not link_down(), "the alarm to clear", 30)
    assert box.ssh("systemctl show sfnd -p ExecMainStartTimestampMonotonic") == started


def test_a_box_with_no_management_link_takes_firmware_from_the_feed(lab, images):
    """While the port is unplugged, the test sees only the modulator's cable and the console."""
    box, cable, settings = with_feed_nic(lab, images, "e1000e")
    owner = Owner(lab)
    head_key = run("sfntool", "key", lab.folder / "head.key").stdout
    box.commission()
    box.ssh("echo OPTIONS=--settle 8 --deadline 120 >/var/lib/site/sfnupdate; sync")
    settings += f'monitor: false channel {{ network: "north" {head_key} }} {owner.block()}'
    box.ssh("sfnctl apply settings -", input=settings, code=None)
    card = wait_for(lambda: box.ssh("sfnctl card", code=None), "the card")
    (owner.cards / "hilltop.card").write_text(card)

    uplink = inline("udp://:4000", "rtp://127.0.0.1:5100").replace("6000000", "16000000")
    uplink = uplink.replace(':5100" }', ':5100" } path { url: "rtp://127.0.0.1:5200" }')
    uplink = uplink.replace("QAM16", "QPSK") + link("tap", "rtp://:5200")
    carousel = owner.block("firmware_bit_rate: 12000000")
    uplink += (
        f'channel {{ key_file: "{lab.folder}/head.key" network {{ name: "north" }} {carousel} }}'
    )
    head = HeadEnd(lab, "uplink", uplink)
    encode(lab, "127.0.0.1:4000", "-stream_loop", "-1")
    head.ctl("inventory", "add", owner.cards / "hilltop.card")

    def boots():
        return lab.log("console").count("sfnsync login:")

    def wait_for_air(what):
        before = cable.output
        wait_for(lambda: cable.output > before + 5000, what, 600)

    def install(version, reboots):
        box.monitor("set_link management off")
        assert box.status() is None
        began, before = time.monotonic(), boots()
        owner.send_firmware(head, images / f"sfnsync-{version}.raucb", version)
        owner.send(head, f'site: "hilltop" install {{ version: "{version}" }}')
        wait_for(lambda: boots() >= before + reboots, f"the boot after {version}", 1800)
        wait_for_air(f"the air after {version}")
        print(f"on air {time.monotonic() - began:.0f} s after the orders for {version}")
        box.monitor("set_link management on")

    def last_order():
        orders = (box.status() or {}).get("maintenance", {}).get("orders", [{}])
        return orders[-1].get("progress") in ("ORDER_DONE", "ORDER_FAILED") and orders[-1]

    wait_for_air("the air")
    install("1.1", reboots=1)
    assert wait_for(last_order, "the trial", 300)["progress"] == "ORDER_DONE"
    assert box.status()["firmware"] == "1.1"

    install("1.2", reboots=2)
    assert "rolled back from version 1.2" in wait_for(last_order, "the verdict", 300)["detail"]
    assert box.status()["firmware"] == "1.1"
    print(box.ssh("sfnctl events -n 200 | grep -E 'order|update|starts'"))
