"""PTP with two real ptp4l. Both run free, so that no clock of this machine is steered."""

import os
import shutil
import signal
import subprocess

import pytest

from lab import ROOT, HeadEnd, preloading, run, wait_for, wiring

APPLIANCE = ROOT / "appliance/root"
UNITS = ROOT / "packaging/systemd"
FREE_RUNNING = """
free_running 1
time_stamping software
network_transport L2
domainNumber 24
logAnnounceInterval -2
logSyncInterval -3
logMinDelayReqInterval -3
"""


def start_ptp4l(lab, name, link, settings, host=None):
    config = lab.write(f"{name}.conf", f"{settings}{FREE_RUNNING}uds_address {lab.folder}/{name}\n")
    # linuxptp 4 has a second socket, which would be in /run.
    if not run("ptp4l", "-v").stdout.startswith("3"):
        config.write_text(config.read_text() + f"uds_ro_address {lab.folder}/{name}-ro\n")
    # Without this right, it could not steer a clock whatever its settings.
    harmless = ["setpriv", "--bounding-set=-sys_time", "--inh-caps=-sys_time"]
    return lab.start(name, *harmless, "ptp4l", "-mq", "-f", config, "-i", link, host=host)


class Ptp:
    """A grandmaster in a namespace of its own, cabled to the box's ptp4l."""

    def __init__(self, lab):
        self.lab, self.far = lab, lab.host("near")
        self.clock = (
            f'clock {{ source: PTP ptp4l_socket: "{lab.folder}/follower"'
            " largest_pps_error_us: 100000 }"
        )

    def start_follower(self):
        example = (ROOT / "examples/ptp4l.conf").read_text()
        self.follower = start_ptp4l(self.lab, "follower", "near", example)
        # A ptp4l that runs free stays UNCALIBRATED until it is told this.
        self.tell("follower", "SET SYNCHRONIZATION_UNCERTAIN_NP 0")

    def start_grandmaster(self):
        self.grandmaster = start_ptp4l(self.lab, "grandmaster", "eth0", "[global]", self.far)
        self.announce()

    def announce(self, clock_class=6, traceable=1, atomic=0):
        settings = (
            f"SET GRANDMASTER_SETTINGS_NP clockClass {clock_class} clockAccuracy 0x21"
            " offsetScaledLogVariance 0x4e5d currentUtcOffset 37 leap61 0 leap59 0"
            f" currentUtcOffsetValid 1 ptpTimescale {atomic} timeTraceable {traceable}"
            " frequencyTraceable 1 timeSource 0x20"
        )
        self.tell("grandmaster", settings)

    def tell(self, name, command):
        places = ["-s", self.lab.folder / name, "-i", self.lab.folder / "pmc"]
        pmc = ["pmc", "-u", "-b", "0", "-d", "24", *places, command]
        wait_for(lambda: "RESPONSE" in run(*pmc, code=None).stdout, f"the {name}'s answer")

    def site(self, **options):
        # The kernel says throughout that the clock is right, as it does under phc2sys -w.
        env = preloading("disciplined_clock")
        return self.lab.site("site", self.clock + wiring(), env=env, **options)


def wait_for_clock(box, state, detail=""):
    def reached():
        clock = box.status().get("clock", {})
        print(clock)
        return clock.get("state") == f"CLOCK_{state}" and detail in clock["detail"]

    wait_for(reached, f"{state}: {detail}")


@pytest.fixture
def ptp(lab):
    return Ptp(lab)


@pytest.fixture
def locked(ptp):
    ptp.start_grandmaster()
    ptp.start_follower()
    site = ptp.site()
    wait_for_clock(site, "LOCKED")
    return site


def test_a_site_locks_only_to_a_grandmaster_and_holds_over_without_it(ptp):
    site = ptp.site()
    wait_for_clock(site, "LOST", "ptp4l is not running")
    ptp.start_follower()
    wait_for_clock(site, "LOST", "follows no grandmaster")
    ptp.start_grandmaster()
    wait_for_clock(site, "LOCKED")
    ptp.grandmaster.kill()
    wait_for_clock(site, "HOLDOVER", "follows no grandmaster")
    wait_for(lambda: "gps-holdover" in site.alarms(), "the alarm")


def test_a_grandmaster_with_poor_time_is_refused_unless_the_settings_allow_it(ptp, locked):
    ptp.announce(traceable=0)
    wait_for_clock(locked, "HOLDOVER", "not traceable")
    # It calls its UTC atomic time, which puts it 37 s off.
    ptp.announce(atomic=1)
    wait_for_clock(locked, "HOLDOVER", "more than 100000 us from the grandmaster")
    ptp.announce(clock_class=52, traceable=0)
    wait_for_clock(locked, "HOLDOVER", "clock class 52")
    allowed = "source: PTP worst_clock_class: 52 without_traceability: true"
    settings = locked.settings.read_text().replace("source: PTP", allowed)
    locked.ctl("apply", "settings", "-", input=settings)
    wait_for_clock(locked, "LOCKED")


def test_a_ptp4l_that_hangs_or_dies_is_not_a_lock(ptp, locked):
    ptp.follower.send_signal(signal.SIGSTOP)
    wait_for_clock(locked, "HOLDOVER", "ptp4l does not answer")
    ptp.follower.kill()
    wait_for_clock(locked, "HOLDOVER", "ptp4l is not running")
    ptp.start_follower()
    wait_for_clock(locked, "LOCKED")


def test_a_head_end_holds_over_too(lab, ptp):
    ptp.start_grandmaster()
    ptp.start_follower()
    settings = ptp.clock + ' output { path { url: "rtp://127.0.0.1:7000" } }'
    head = HeadEnd(lab, "head", settings, env=preloading("disciplined_clock"))
    wait_for_clock(head, "LOCKED")
    lab.ip("link set eth0 down", ptp.far)
    wait_for_clock(head, "HOLDOVER", "follows no grandmaster")


def test_a_socket_that_may_not_be_opened_is_named(lab, ptp):
    ptp.start_follower()
    (lab.folder / "follower").chmod(0)
    site = ptp.site(under=["setpriv", "--bounding-set=-dac_override"])
    wait_for_clock(site, "LOST", "may not be opened")


@pytest.mark.parametrize(
    "port, nic",
    [
        ("52:54:00:AB:00:01\r\n", "eth1"),
        ("0000:03:00.0\n", "eth0"),
        ("bond0", "bond0"),
        ("52:54:00:ab:00:09", None),
        ("", None),
    ],
)
def test_the_appliance_starts_ptp_on_the_port_that_is_named(folder, port, nic):
    for name, number in (("eth0", 0), ("eth1", 1), ("bond0", 1)):
        (folder / "net" / name).mkdir(parents=True)
        (folder / "net" / name / "address").write_text(f"52:54:00:ab:00:0{number}\n")
        if name.startswith("eth"):
            (folder / f"0000:03:00.{number}").mkdir()
            (folder / "net" / name / "device").symlink_to(folder / f"0000:03:00.{number}")
    for program in ("ip", "systemctl"):
        (folder / program).write_text(f'#!/bin/sh\necho {program} "$@"\n')
        (folder / program).chmod(0o755)
    (folder / "port").write_text(port)
    script = [APPLIANCE / "usr/lib/sfnsync/start-ptp", folder / "port", folder / "net"]
    done = run(*script, env={"PATH": f"{folder}:{os.environ['PATH']}"}, code=0 if nic else 1)
    started = f"ip link set {nic} up\nsystemctl start --no-block sfn-ptp4l@{nic}.service\n"
    assert done.stdout == (started if nic else "")
    assert nic or "no NIC" in done.stderr


def test_systemd_accepts_the_units(folder):
    for unit in (*UNITS.glob("sfn-*@.service"), APPLIANCE / "etc/systemd/system/sfn-ptp.service"):
        text = unit.read_text().replace("=/usr/lib/sfnsync", f"={APPLIANCE}/usr/lib/sfnsync")
        (folder / unit.name).write_text(text)
    (folder / "chrony.service").write_text("[Service]\nExecStart=/bin/true\n")
    shutil.copytree(APPLIANCE / "etc/systemd/system/chrony.service.d", folder / "chrony.service.d")
    units = ["sfn-ptp4l@eth1", "sfn-phc2sys@eth1", "sfn-ptp", "chrony"]
    paths = [folder / f"{unit}.service" for unit in units]
    said = run("systemd-analyze", "verify", "--man=no", *paths).stderr
    assert "sfn-" not in said and "chrony" not in said


@pytest.mark.parametrize("stamps, runs", [("hardware", True), ("software", False)])
def test_phc2sys_runs_only_where_ptp4l_leaves_the_system_clock_alone(folder, stamps, runs):
    example = (ROOT / "examples/ptp4l.conf").read_text()
    (folder / "conf").write_text(example.replace("stamping hardware", f"stamping {stamps}"))
    unit = (UNITS / "sfn-phc2sys@.service").read_text()
    condition = unit.split("ExecCondition=")[1].splitlines()[0]
    condition = condition.replace("/etc/linuxptp/ptp4l.conf", str(folder / "conf"))
    assert (subprocess.call(condition, shell=True) == 0) == runs
