"""Operating a site: the API and each of its clients."""

import contextlib
import json
import os
import random
import signal
import socket
import struct
import subprocess
import tarfile
import time

import pytest
from clients import PASSWORD, Display, Snmp, Web, standard_mibs
from console import console
from lab import DVBT, ROOT, SYSTEM_CLOCK, assert_all_right, frames_in, run, wait_for, wiring

RENAMED = DVBT.replace("id: 102", 'id: 102 name: "Zwei"').replace("revision: 0", "revision: 1")
HOSTILE = '<img src=x onerror=alert(1)>"\\\nkey Enter\x1b[2J'


@pytest.fixture
def site(lab):
    one = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    lab.headend("rtp://127.0.0.1:5000")
    return one


@pytest.fixture
def hostile_site(lab):
    """Its first service has markup, quotes and control characters for a name."""
    programs = ["-program", "title=" + "x" * len(HOSTILE) + ":program_num=101:st=0"]
    source = ["-i", lab.services, "-map", "0:0", "-c", "copy", *programs]
    run("ffmpeg", *source, "-metadata:p:0", f"title={HOSTILE}", lab.folder / "hostile.ts")
    lab.services = lab.folder / "hostile.ts"
    one = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    lab.headend("rtp://127.0.0.1:5000")
    one.wait_for_state("ON_AIR")
    return one


def test_sfnctl_shows_and_changes_a_site(lab, site):
    site.wait_for_state("ON_AIR")
    wait_for(lambda: site.status()["services"][1]["bit_rate"] > 0, "rates")
    assert "102   Two" in site.ctl("status").stdout
    assert "Set the clock source to GPS" in site.ctl("alarms").stdout
    first = site.status()["plan_fingerprint"]

    wrong = lab.write("wrong", DVBT.replace("0x1ff0", "0x2000"))
    assert "wrong:15: reference_pid is 8192" in site.ctl("apply", "plan", wrong, code=2).stderr
    plan = lab.write("renamed", RENAMED)
    assert '+  service { id: 102 name: "Zwei"' in site.ctl("diff", "plan", plan).stdout
    assert site.ctl("get", "plan").stdout == DVBT
    site.ctl("apply", "plan", plan)
    wait_for(lambda: site.status()["services"][1]["name"] == "Zwei", "the new plan")
    assert site.ctl("get", "plan", "--previous").stdout == DVBT
    site.ctl("rollback", "plan")
    wait_for(lambda: site.status()["plan_fingerprint"] == first, "the old plan")

    site.ctl("local")
    assert "local mode" in site.ctl("mute", code=1).stderr
    site.ctl("--local", "mute")
    site.wait_for_state("MUTED")
    site.process.kill()
    site.process.wait()
    site.start()
    assert site.status()["switches"] == {"format_version": 1, "muted": True, "local": True}
    assert "change: muted (sfnctl, as root)" in site.ctl("events").stdout

    site.ctl("bundle", lab.folder / "support.tar.gz")
    with tarfile.open(lab.folder / "support.tar.gz") as bundle:
        assert bundle.extractfile("sfnsync-support/previous-plan.txtpb").read().decode() == RENAMED
    watch = lab.start(
        "watch", "sfnctl", "-s", site.socket, "watch", "--json", stdout=subprocess.PIPE
    )
    assert json.loads(watch.stdout.readline())["site"] == "hilltop"


def test_settings_that_do_not_work_are_rolled_back(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    good = site.settings.read_text().replace(":6000", ":6002")
    site.ctl("apply", "settings", lab.write("good", good))
    wait_for(
        lambda: site.answers() and "restarts" in site.ctl("events", code=None).stdout, "a restart"
    )
    site.ctl("apply", "settings", lab.write("bad", good.replace("//:5000", "//198.18.9.9:5000")))
    wait_for(
        lambda: "previous ones are restored" in site.ctl("events", code=None).stdout, "a rollback"
    )
    wait_for(lambda: site.ctl("get", "settings", code=None).stdout == good, "the good settings")
    lab.headend("rtp://127.0.0.1:5000")
    site.wait_for_frames(1)


def test_a_kill_while_saving_leaves_the_old_or_the_new_plan(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    plans = [DVBT + f"# {number}\n" + "# padding\n" * 20000 for number in range(2)]
    paths = [lab.write(f"plan{number}", plan) for number, plan in enumerate(plans)]
    # So many that the next save must remove an old edition.
    for number in range(5):
        site.ctl("apply", "plan", paths[number % 2])
    stored = 0
    # strace kills the daemon as it enters a system call on a file of the store. The rename decides.
    for call, saved in (
        ("openat", False),
        ("write", False),
        ("fsync", False),
        ("rename", False),
        ("fsync:when=2", True),
        ("unlink", True),
    ):
        files = [site.state] + [
            f"{site.state}/plan.{n}{end}" for n in range(9) for end in ("", ".part")
        ]
        watched = [word for file in files for word in ("-P", file)]
        tracer = lab.trace(site.process.pid, *watched, "-e", f"inject={call}:signal=KILL")
        told = site.ctl("apply", "plan", paths[1 - stored], code=1).stderr
        assert "closed the connection" in told and site.process.wait(60) == -signal.SIGKILL, call
        tracer.wait()
        site.start()
        stored = 1 - stored if saved else stored
        assert site.ctl("get", "plan").stdout == plans[stored], call
        assert "not-configured" not in site.alarms()


def test_compare_names_the_odd_site(lab):
    sites = [
        lab.site(name, SYSTEM_CLOCK + wiring(f"rtp://:{port}"), plan)
        for name, port, plan in (("a", 5000, DVBT), ("b", 5010, DVBT), ("c", 5020, RENAMED))
    ]
    lab.headend(*[f"rtp://127.0.0.1:{port}" for port in (5000, 5010, 5020)])
    web = Web(lab, sites[1])
    token = lab.write("token", web.admin("token", "noc"))
    sites[2].wait_for_frames(3)
    compare = ["sfnctl", "--ca", web.certificate, "--token-file", token, "compare"]
    assert "all sites send the same frames" in run(*compare, sites[0].socket, web.url).stdout
    for muted in sites[1:]:
        muted.ctl("mute")
    sites[0].wait_for_frames(3)
    assert "agree; it is muted" in run(*compare, sites[0].socket, web.url).stdout
    report = run(*compare, "--json", sites[0].socket, web.url, sites[2].socket, "gone", code=1)
    verdicts = [(one["site"], one["verdict"]) for one in json.loads(report.stdout)["sites"]]
    assert verdicts == [("a", "same"), ("b", "same"), ("c", "ODD"), ("", "unknown")]


def test_a_slip_in_the_arguments_of_a_write_changes_nothing(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    web = Web(lab, site)
    token = web.admin("token", "ops", "--role", "operator")
    for method, route, body in (
        ("PUT", "plan?dry-run", RENAMED),
        ("PUT", "plan?force=no", RENAMED),
        ("POST", "mute?dry_run", ""),
        ("POST", "request?dry_run", '{"set_mute": true}'),
    ):
        assert web.ask(method, "/api/v1/" + route, token, body).status == 400
    assert web.ask("PUT", "/api/v1/plan?dry_run=1&name=x", token, RENAMED).status == 200
    assert web.ask("GET", "/api/v1/status?nocache=1", token).status == 200
    assert site.ctl("get", "plan").stdout == DVBT and not site.status()["switches"]["muted"]


def test_the_status_shows_the_version_of_the_image(lab, monkeypatch):
    monkeypatch.setenv("IMAGE_VERSION", "7.3~rc1")
    assert lab.site("hilltop", SYSTEM_CLOCK + wiring()).status()["firmware"] == "7.3~rc1"


def test_the_support_bundle_has_no_token_of_an_hls_address(lab):
    url = '"http://ada:SECRET@127.0.0.1:9/SECRET/" # SECRET\n "a.m3u8?key=SECRET"'
    plan = (
        DVBT + f'feed {{ name: "web" hls {{ url: {url} delay_ms: 9000 }} service {{ id: 7 }} }}\n'
    )
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring(), plan)
    lab.headend("rtp://127.0.0.1:5000")
    wait_for(lambda: "127.0.0.1:9/SECRET" in site.ctl("events").stdout, "a failed download")
    site.ctl("apply", "plan", lab.write("plain", DVBT + "# was https://cdn.example/SECRET\n"))
    site.ctl("bundle", lab.folder / "support.tar.gz")
    with tarfile.open(lab.folder / "support.tar.gz") as bundle:
        files = {one.name.split("/")[1]: bundle.extractfile(one).read().decode() for one in bundle}
    assert [name for name, text in files.items() if "SECRET" in text] == []
    assert 'url: "http://127.0.0.1:9/REMOVED"' in files["previous-plan.txtpb"]
    assert json.loads(files["status.json"])["site"] == "hilltop"


def test_a_new_certificate_names_the_address_that_others_use(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    web = Web(lab, site)
    token = lab.write("token", web.admin("token", "noc"))
    web.admin("listen", "0.0.0.0:8443")
    ask = ["sfnctl", "--ca", web.certificate, "--token-file", token, "-s", "https://127.0.0.9:8443"]
    wait_for(lambda: "subject name" in run(*ask, "status", code=1).stderr, "the wrong name")
    web.admin("certificate", "a,DNS:b", code=2)
    web.admin("certificate", "hilltop.example.org", "127.0.0.9")
    wait_for(lambda: "hilltop" in run(*ask, "status", code=None).stdout, "the new certificate")


def test_the_mib_passes_smilint():
    mib = ROOT / "firmware/management/snmp/SFNSYNC-MIB.txt"
    done = run("smilint", "-l", "6", mib, env={**os.environ, "SMIPATH": str(standard_mibs())})
    assert done.stdout + done.stderr == ""


def test_snmp_reads_writes_and_notifies(lab, site):
    snmp = Snmp(lab, site)
    wait_for(
        lambda: snmp.get("sfnState.0") == "onAir" and snmp.get("sfnFrameStart.1")[0] == "2",
        "frames",
    )
    objects = snmp.walk()
    assert objects["sfnServiceName.102"] == "Two"
    assert 0 < int(objects["sfnUptime.0"]) <= int(site.status()["uptime_s"])
    assert (objects["sfnFeedName.1"], objects["sfnFeedPresent.1"]) == ("east", "true")
    assert (objects["sfnAlarmName.1"], objects["sfnGpsState.0"]) == ("without-gps", "notUsed")
    assert objects["sfnFrameFingerprint.1"] in frames_in(site.frames).values()
    assert not any("Wrong Type" in value or name.count(".") != 1 for name, value in objects.items())

    for cause, code, value, how in (
        ("noAccess", 2, ("i", "1"), {"user": "monitor"}),
        ("wrongType", 2, ("s", "yes"), {"options": ["-Ir"]}),
        ("wrongValue", 2, ("i", "3"), {"options": ["-Ir"]}),
        ("Authentication failure", 1, ("i", "1"), {"options": ["-A", "wrong-password"]}),
    ):
        assert cause in snmp.tool("snmpset", "sfnMute.0", *value, code=code, **how).stderr
    old_version = "snmpget -v2c -cpublic -t0.3 -r0 127.0.0.1 sfnState.0".split()
    assert "Timeout" in run(*old_version, env=snmp.env, code=1).stderr
    assert not site.status()["switches"]["muted"]
    snmp.tool("snmpset", "sfnMute.0", "i", "1")
    site.wait_for_state("MUTED")
    snmp.tool("snmpset", "sfnMute.0", "i", "2")
    both = snmp.tool("snmpset", "sfnMute.0", "i", "2", "sfnPlanAction.0", "i", "2", code=2)
    assert "undoFailed" in both.stderr
    site.ctl("apply", "plan", lab.write("renamed", RENAMED))
    for _ in range(2):
        snmp.tool("snmpset", "sfnPlanAction.0", "i", "2")
    assert site.ctl("get", "plan").stdout == DVBT
    site.ctl("local")
    assert "inconsistentValue" in snmp.tool("snmpset", "sfnMute.0", "i", "1", code=2).stderr

    wait_for(lambda: any("local-mode" in one.values() for one in snmp.notifications()), "traps")
    sent = snmp.notifications()
    numbers = [int(one["sfnEventNumber.0"]) for one in sent]
    assert numbers == list(range(numbers[0], numbers[-1] + 1))
    mute = [one for one in sent if one["sfnEventName.0"] == "operator-mute"]
    assert [one["sfnEventSeverity.0"] for one in mute] == ["warning", "cleared"]
    assert mute[0]["sfnEventTime.0"].startswith(time.strftime("%Y-", time.gmtime()))
    lab.stop(snmp.snmpd)
    snmp.start_snmpd()
    lab.stop(site.process)
    wait_for(lambda: snmp.get("sfnState.0") == "unreachable", "the subagent to come back")


def test_a_rollback_that_sfnd_answers_late_is_not_repeated(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    site.ctl("apply", "plan", lab.write("renamed", RENAMED))
    snmp = Snmp(lab, site)
    slow_disk = ["-e", "inject=fdatasync:delay_exit=1200ms", "-o", "/dev/null"]
    lab.trace(site.process.pid, *slow_disk)

    def roll_back():
        snmp.tool("snmpset", "sfnPlanAction.0", "i", "2", options=["-t", "5"], code=None)
        return "may have failed" in lab.log("sfnsnmp")

    wait_for(roll_back, "the late answer")
    roll_back()
    assert site.ctl("get", "plan").stdout == DVBT


@pytest.mark.parametrize("size", ["20x4", "16x2"])
def test_the_front_panel_works_by_its_keys(lab, hostile_site, size):
    site = hostile_site
    panel = Display(lab, site, size)
    panel.shows("ON AIR")
    wait_for(lambda: "101 <img src=x" in panel.lines()[0] or panel.press("Down"), "the service")
    panel.press("Enter")
    panel.shows("> Mute")
    panel.press("Enter")
    panel.shows("Go OFF AIR?")
    panel.press("Enter")
    panel.shows("> Mute")
    assert not site.status()["switches"]["muted"]
    panel.press("Enter", "Down", "Enter")
    panel.shows("MUTED")
    panel.press("Enter", "Down", "Enter", "Down", "Enter")
    panel.shows("LOC")
    site.ctl("unmute", code=1)

    panel.press("Enter", "Up", "Enter")
    panel.shows("000.000.000.000")
    for digit in "010000000007" + "00" + "010000000001":
        panel.press(*["Up"] * int(digit), "Enter")
    panel.shows("Set the address?")
    panel.press("Down", "Enter")
    panel.shows("MUTED")
    assert site.status()["switches"]["management"] == {
        "address": "10.0.0.7/24",
        "gateway": "10.0.0.1",
    }
    assert "Address=10.0.0.7/24" in (site.state / "management.conf").read_text()
    assert "(front panel, as root)" in site.ctl("events").stdout


def test_the_web_server_lets_only_the_right_people_write(lab, hostile_site):
    site = hostile_site
    web = Web(lab, site)
    assert [web.ask("GET", path).status for path in ("/", "/metrics")] == [503, 503]
    assert "127.0.0.1:8443" in run("ss", "-ltn").stdout
    web.admin("user", "ada", "--role", "operator", input=PASSWORD)
    viewer, operator = web.admin("token", "noc"), web.admin("token", "ops", "--role", "operator")
    stored = (web.state / "access.txtpb").read_text()
    assert not any(secret in stored for secret in (PASSWORD, viewer, operator))

    assert [web.ask("GET", "/api/v1/status", token).status for token in (None, "0", viewer)] == [
        401,
        401,
        200,
    ]
    metrics = web.ask("GET", "/metrics", viewer).text
    assert 'sfnsync_state{state="on air"} 1\n' in metrics
    assert 'name="<img src=x onerror=alert(1)>\\"\\\\?key Enter?[2J"}' in metrics
    assert "\x1b" not in site.ctl("status").stdout
    for method, path, body in (
        ("POST", "/api/v1/mute", None),
        ("PUT", "/api/v1/plan", RENAMED),
        ("POST", "/api/v1/request", '{"set_mute": true}'),
    ):
        assert web.ask(method, path, viewer, body).status == 403
    assert (
        web.ask("POST", "/api/v1/request", operator, '{"local": true, "set_local": true}').status
        == 403
    )
    assert web.ask("PUT", "/api/v1/plan", operator, Content_Length="999999999").status == 413
    with pytest.raises(OSError):
        web.ask("PUT", "/api/v1/plan", operator, (b"#" * 65536 for _ in range(2000)))
    assert web.ask("PUT", "/api/v1/plan", operator, "feed {").status == 400

    assert web.log_in("ada", PASSWORD, Origin="https://other.example").status == 403
    cookie = web.log_in("ada", PASSWORD).getheader("Set-Cookie")
    assert "Secure; HttpOnly; SameSite=Strict" in cookie
    session = {"Cookie": cookie.split(";")[0]}
    proof = {"X-CSRF-Token": json.loads(web.ask("GET", "/session", **session).text)["csrf_token"]}
    assert web.ask("POST", "/api/v1/mute", **session).status == 403
    assert (
        web.ask("POST", "/api/v1/mute", Origin="https://other.example", **session, **proof).status
        == 403
    )
    assert web.ask("GET", "/api/v1/mute", **session).status == 404
    assert site.status()["state"] == "ON_AIR"
    assert site.ctl("get", "plan").stdout == DVBT
    assert web.ask("POST", "/api/v1/mute", Origin=web.url, **session, **proof).status == 200
    assert "muted (web: ada from 127.0.0.1" in site.ctl("events").stdout
    site.ctl("local")
    assert web.ask("POST", "/api/v1/unmute", operator).status == 423

    assert [web.log_in("ada", "wrong").status for _ in range(6)] == [401] * 5 + [429]
    assert web.log_in("ada", PASSWORD).status == 429
    web.admin("remove", "ada")
    assert web.ask("GET", "/api/v1/status", **session).status == 401


def test_the_page_in_chromium(lab, hostile_site):
    web = Web(lab, hostile_site)
    web.admin("user", "ada", "--role", "operator", input=PASSWORD)
    with console() as page:
        page.page.get(web.url)
        page.type("user-name", "ada")
        page.assert_fits("login")
        page.type("password", "wrong\n")
        page.shows("login-problem", "wrong name or password")
        page.log_in("ada")
        page.shows("state", "ON AIR")
        page.shows("services", '<img src=x onerror=alert(1)>"')
        page.shows("alarms", "service 102 is not in feed")
        page.shows("path", "Multiplex\nFault")
        page.click("to-services")
        page.shows("service-list", "not in the feed")
        assert not page.page.find_elements("tag name", "img")
        page.click("mute")
        page.agree("Take the site off air")
        page.shows("state", "MUTED")
        lab.stop(hostile_site.process)
        page.shows("state", "UNKNOWN")


def test_no_client_can_reach_the_air(lab, site):
    web, snmp, panel = Web(lab, site), Snmp(lab, site), Display(lab, site)
    token = web.admin("token", "noc")
    site.wait_for_frames(1)

    def connect():
        client = socket.socket(socket.AF_UNIX)
        client.settimeout(0.2)
        client.connect(str(site.socket))
        return client

    flooded = set()

    def flood(message):
        while not lab.stopping.wait(0.005):
            with contextlib.suppress(OSError), connect() as client:
                flooded.add(message)
                client.sendall(message)

    status_request = struct.pack(">I", 2) + b"\x1a\x00"
    for message in (status_request * 50000, random.Random(1).randbytes(100000), b"\x00\x00\x10"):
        lab.thread(lambda message=message: flood(message))
    idle = [connect() for _ in range(40)]
    for _ in range(30):
        assert web.ask("GET", "/metrics", token).status == 200
    assert snmp.walk()["sfnSiteName.0"] == "hilltop"
    for process in (web.process, snmp.process, panel.process):
        process.send_signal(signal.SIGSTOP)
    site.wait_for_frames(3)
    for process in (web.process, snmp.process, panel.process):
        process.kill()
    site.wait_for_frames(3)

    status = site.status()
    assert len(flooded) == 3
    assert all(client.recv(1) == b"" for client in idle[:8]), "the oldest idle ones make room"
    assert status["unproven_slots"] == "0"
    assert_all_right(frames_in(site.frames), lab.reference(), least=6)
