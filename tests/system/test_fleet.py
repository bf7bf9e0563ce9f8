"""sfnctl --sites, on made-up sites and on real ones."""

import json
import signal

import pytest
from clients import Web
from lab import DVBT, SYSTEM_CLOCK, run, wait_for, wiring
from test_update import Box, needs_loop

PLAN = "revision: 7\n"


def named(output, word):
    """The sites whose lines begin with that word."""
    return {line[12:32].strip() for line in output.splitlines() if line.startswith(word)}


def alarm(severity, name, text):
    return {"name": name, "severity": severity, "text": text}


def troubled(sites):
    """Starts them, and gives the names of the dead."""
    dead = sites.kill_a_tenth()
    sites[200].bytes = "wrong"
    sites[201].status |= {"state": "MUTED", "reason": "feed east is silent"}
    sites[202].status["alarms"] = [alarm("MAJOR", "gps-holdover", "no fix\033[2J")]
    sites[203].status["alarms"] = [alarm("WARNING", "margin-low", "12 ms are left")]
    sites.start()
    return dead


def test_300_sites_with_a_tenth_dead_are_shown_worst_first(endpoints):
    dead = troubled(sites := endpoints(300))
    done = sites.ctl("status", code=1)
    lines = done.stdout.splitlines()
    assert len(lines) == 301
    assert named(done.stdout, "UNREACHABLE") == dead
    assert [line[:20].split()[-1] for line in lines[:1] + lines[31:34]] == [
        "200",
        "201",
        "202",
        "203",
    ]
    assert (
        lines[-1] == "300 sites, 266 well, 1 warning, 1 FAULT, 1 OFF AIR, 30 UNREACHABLE, 1 DIFFERS"
    )
    assert "\033" not in done.stdout and "secret" not in done.stdout + done.stderr


def test_their_alarms_and_their_agreement(endpoints):
    dead = troubled(sites := endpoints(300))
    shown = sites.ctl("alarms", code=1).stdout
    assert "site 203             warning margin-low: 12 ms are left" in shown
    report = json.loads(sites.ctl("compare", "--json", code=1).stdout)
    verdicts = {site["site"]: site["verdict"] for site in report["sites"]}
    assert {name for name in verdicts if verdicts[name] == "ODD"} == {"site 200"}
    assert {name for name in verdicts if verdicts[name] == "unknown"} == dead | {"site 201"}


def test_sites_that_never_answer_are_given_up_with_progress(endpoints):
    sites = endpoints(2)
    sites[0].fault, sites[1].fault = "silent", "hangs"
    sites.start()
    done = sites.ctl("status", patience=2, code=1)
    assert len(named(done.stdout, "UNREACHABLE")) == 2 and "asking: " in done.stderr


def test_a_plan_waits_for_dead_sites_unless_it_is_forced(lab, endpoints):
    sites, plan = endpoints(300), lab.write("plan", PLAN)
    dead = sites.kill_a_tenth()
    sites.start()
    refused = sites.ctl("apply", "plan", plan, code=1).stdout
    assert named(refused, "UNREACHABLE") == dead and "nothing has changed" in refused
    assert not any(site.plan for site in sites)

    forced = sites.ctl("apply", "plan", plan, "--force", code=1).stdout
    alive = [site for site in sites if site.name not in dead]
    assert named(forced, "UNREACHABLE") == dead and len(named(forced, "applied")) == 270
    assert all(site.plan == PLAN for site in alive)
    assert max(site.validated for site in alive) < min(site.applied for site in alive)


def test_one_refusal_keeps_a_plan_from_all_even_if_it_is_forced(lab, endpoints):
    sites, plan = endpoints(20), lab.write("plan", PLAN)
    sites[13].refusal = "plan:1: this firmware has no stream rules 3"
    sites.start()
    for force in ([], ["--force"]):
        output = sites.ctl("apply", "plan", plan, *force, code=2).stdout
        assert "REFUSED     site 013             plan:1: this firmware has" in output
    sites[13].refusal = None
    assert "20 valid: nothing has changed" in sites.ctl("diff", "plan", plan).stdout
    assert not any(site.plan for site in sites)

    sites[7].dies_when_validated = True
    output = sites.ctl("apply", "plan", plan, code=1).stdout
    assert named(output, "UNREACHABLE") == {"site 007"} and "mute that site" in output


def test_a_plan_goes_only_to_the_sites_that_the_list_means(lab, endpoints):
    sites, plan = endpoints(6), lab.write("plan", PLAN)
    for site, network in zip(sites, ["north"] * 4 + ["south"]):
        site.status["channel"] = {"network": network}
    sites[5].status["head_end"] = {}
    sites[0].status["site"] = "another"
    sites[1].status["switches"] = {"local": True}
    sites[2].status["pending"] = {"plan_fingerprint": "1"}
    sites.start()
    assert "north, south; choose one" in sites.ctl("apply", "plan", plan, code=2).stderr
    north = ["--network", "north"]
    output = sites.ctl(*north, "apply", "plan", plan, "--force", code=1).stdout
    assert 'its address leads to site "another"' in output and named(output, "LOCAL") == {
        "site 001"
    }
    assert [site.number for site in sites if site.plan] == [2, 3]

    sites.ctl(*north, "cancel", code=1)
    assert "pending" in sites[2].status
    output = sites.ctl(*north, "cancel", "--force", code=1).stdout
    assert (named(output, "cancelled"), named(output, "unchanged")) == ({"site 002"}, {"site 003"})


def test_a_site_with_no_channel_is_not_passed_over_for_naming_no_network(lab, endpoints):
    sites, plan = endpoints(3), lab.write("plan", PLAN)
    sites[0].status["channel"], sites[1].status["channel"] = {"network": "north"}, {"network": "x"}
    sites.start()
    apply = ["--network", "north", "apply", "plan", plan]
    assert "site 002             it has no control channel" in sites.ctl(*apply, code=1).stdout
    assert not any(site.plan for site in sites)
    sites[1].status["channel"] = {"network": "north"}
    sites.ctl(*apply)
    assert all(site.plan for site in sites)


def test_an_update_goes_in_waves(endpoints):
    sites = endpoints(300)
    dead = sites.kill_a_tenth()
    sites[0].status["firmware"], sites[77].status["firmware"] = "1.1", "0.9"
    sites.start()
    output = sites.ctl("update", "https://127.0.0.1/b.raucb", "--wave", 128, code=1).stdout
    assert named(output, "UNREACHABLE") == dead and named(output, "current") == {"site 000"}
    assert len(named(output, "updated")) == 269 and not sites[0].ordered
    order = sorted((site for site in sites if site.ordered), key=lambda site: site.ordered)
    assert order[0] is sites[77]
    for first in (1, 129, 257):
        assert max(site.finished for site in order[:first]) < order[first].ordered


def test_a_site_that_has_the_version_neither_reboots_nor_counts_as_the_first_wave(endpoints):
    sites = endpoints(4)
    for site, firmware in zip(sites, ["1.1", "1.1", "1.1~rc1", "1.1~rc1"]):
        site.status["firmware"], site.can_skip = firmware, True
    sites[2].update_ends = "rolled back"
    sites.start()
    output = sites.ctl("update", "/b.raucb", code=1).stdout
    assert named(output, "current") == {"site 000", "site 001"}
    assert [site.number for site in sites if site.ordered] == [2]


@pytest.mark.parametrize("end, word", [("rolled back", "FAILED"), ("lost", "LOST")])
def test_an_update_stops_at_a_site_that_does_not_come_through(endpoints, end, word):
    sites = endpoints(20)
    sites[3].update_ends = end
    sites.start()
    output = sites.ctl("update", "/b.raucb", "--wave", 4, "--wait", 5, code=1).stdout
    assert named(output, word) == {"site 003"} and "has stopped at site 003" in output
    assert [site.number for site in sites if site.ordered] == [0, 1, 2, 3, 4]
    assert len(named(output, "untouched")) == 15


@pytest.mark.parametrize(
    "text, error",
    [
        ("# none\n", "lists no site"),
        ("a http://127.0.0.1:1 secret\n", "sites:1: an address is https://"),
        ("\na 127.0.0.1:1 secret\n", "sites:2: write NAME https://HOST:PORT"),
        ("a https://127.0.0.1:1 secret\nb https://127.0.0.1:1/\n", "is on line 1 already"),
        ("a https://me:secret@127.0.0.1:1\n", "with no password in it"),
        ("a https://127.0.0.1:1\n", "needs a token"),
        ("".join(f"./{number}\n" for number in range(4097)), "at most 4096 sites"),
    ],
    ids=range(7),
)
def test_a_mistyped_list_is_refused_by_its_line(lab, text, error):
    said = run("sfnctl", "--sites", lab.write("sites", text), "status", code=2).stderr
    assert error in said and "secret" not in said


def test_real_sites_over_https(lab):
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5002")
    lines, certificates, sites = "", "", []
    for number, name in enumerate(["hilltop", "valley"]):
        sites.append(lab.site(name, SYSTEM_CLOCK + wiring(f"rtp://:{5000 + 2 * number}")))
        web = Web(lab, sites[-1], 8443 + number)
        lines += f"{name} {web.url} {web.admin('token', 'noc', '--role', 'operator')}\r\n"
        certificates += web.certificate.read_text()
    ctl = ["sfnctl", "--sites", lab.write("sites", lines), "--ca", lab.write("ca", certificates)]
    wait_for(lambda: run(*ctl, "compare", code=None).returncode == 0, "agreement")
    assert "2 sites, " in run(*ctl, "status").stdout
    assert "without-gps" in run(*ctl, "alarms").stdout

    before = sites[0].status()["plan_fingerprint"]
    unfit = lab.write("unfit", DVBT.replace("0x1ff0", "0x1ff5"))
    assert named(run(*ctl, "apply", "plan", unfit, code=2).stdout, "REFUSED") == {
        "hilltop",
        "valley",
    }
    plan = lab.write("next", DVBT.replace("id: 102", 'id: 102 name: "Zwei"'))
    assert "2 applied: every site has the plan" in run(*ctl, "apply", "plan", plan).stdout
    for site in sites:
        wait_for(lambda: site.status()["plan_fingerprint"] != before, "the new plan")

    lab.stop(sites[1].process)
    assert named(run(*ctl, "status", code=1).stdout, "UNREACHABLE") == {"valley"}


@needs_loop
def test_a_real_update_is_followed_through_a_refusal_a_reboot_and_its_trial(lab):
    box = Box(lab)
    ctl = ["sfnctl", "--sites", lab.write("sites", f"hilltop {box.site.socket}\n"), "update"]
    output = run(*ctl, box.bundle("old", version="0.9"), code=1).stdout
    assert named(output, "FAILED") == {"hilltop"}

    running = box.bundle("running", version="1.0")
    assert named(run(*ctl, running).stdout, "current") == {"hilltop"}
    assert box.update()["detail"] == "version 1.0 is running already"
    assert not any((lab.folder / "slot3").read_bytes()) and "reboot" not in lab.log("sfnupdate")

    update = lab.start("update", *ctl, box.bundle("new"))
    wait_for(lambda: "cannot reboot" in lab.log("sfnupdate"), "the reboot")
    # There is no systemd to reboot. A box that does is not seen meanwhile.
    update.send_signal(signal.SIGSTOP)
    for process in (*box.daemons, box.site.process):
        lab.stop(process)
    update.send_signal(signal.SIGCONT)
    box.site.start()
    box.boot_state("B=tried")
    box.boot("B", "1.1")
    assert update.wait(60) == 0 and named(lab.log("update"), "updated") == {"hilltop"}
