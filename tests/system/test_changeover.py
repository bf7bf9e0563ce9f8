"""A change of plan as its clients and a handheld receiver see it."""

import json
import time
from datetime import datetime, timezone

import pytest
from clients import Display, Snmp
from lab import DVBT, DVBT2, MODE, SYSTEM_CLOCK, run, wait_for, wiring

STATED = """dvbt { mips {} mode { bandwidth_khz: 8000 fft: FFT_8K modulation: QAM16
                                  code_rate: RATE_1_2 guard_interval: GUARD_1_4 } }"""
TUNED = DVBT.replace("dvbt {}", "frequency_hz: 474000000\n" + STATED)


def next_plan(plan, when, activation):
    when = when if isinstance(when, str) else datetime.fromtimestamp(when, timezone.utc).isoformat()
    plan = plan.replace("revision: 0", "").replace("474000000", "490000000")
    plan = plan.replace("id: 102", 'id: 102 name: "Zwei"')
    return f'{plan} revision: 1 activation {{ time: "{when[:19]}Z" {activation} }}'


def test_a_scheduled_plan_is_shown_and_can_be_cancelled(lab):
    site = lab.site("site", SYSTEM_CLOCK + wiring())
    snmp = Snmp(lab, site)
    new = lab.write("next", next_plan(DVBT, time.time() + 7200, ""))
    same_versions = lab.write("wrong", new.read_text().replace("revision: 1", ""))
    assert "set revision: 1" in site.ctl("apply", "plan", same_versions, code=2).stderr
    site.ctl("apply", "plan", new)
    assert ", in 01:59:" in site.ctl("status").stdout
    assert site.ctl("get", "plan", "--pending").stdout == new.read_text()
    assert "cancel it first" in site.ctl("apply", "plan", lab.write("t2", DVBT2), code=2).stderr
    run("sfnd", "--check", "--state", site.state)
    wait_for(lambda: snmp.get("sfnPendingCountdown.0").startswith("71"), "the countdown")
    Display(lab, site).shows("Next 01:5")
    snmp.tool("snmpset", "sfnPlanAction.0", "i", "3")
    lab.stop(site.process)
    site.start()
    assert "pending" not in site.status()
    site.ctl("get", "plan", "--pending", code=1)


@pytest.mark.parametrize(
    "activation, listen, loses",
    [
        ("lead_s: 12", "handover", False),
        ("lead_s: 12", "nit", False),
        ("lead_s: 12 zero_delta_t: true", "handover", False),
        ("lead_s: 12", "none", True),
        ("lead_s: 0", "both", True),
    ],
)
def test_a_handheld_follows_a_change_of_frequency_and_pid(
    folder, services, activation, listen, loses
):
    def tool(*words, **options):
        return run("sfntool", *words, cwd=folder, **options)

    timing = ["--start", "2031-05-06T07:08:00Z", "--duration", "32", "--time-sliced", "300k"]
    told = tool("headend", "-i", services, "-o", "feed.ts", *MODE, *timing, "--carrier", "14M")
    assert "service 28673 is time-sliced, on PID 0x1801" in told.stderr
    plan = TUNED.replace(
        "service { id: 101", "service { id: 28673 time_sliced: true } service { id: 101"
    )
    moved = plan.replace("reference_pid", "remap { from: 0x1801 to: 0x900 } reference_pid")
    (folder / "old").write_text(plan)
    (folder / "new").write_text(
        next_plan(moved, "2031-05-06T07:08:19.9", activation).replace(":19Z", ":20Z")
    )
    plans = ["remux", "--plan", "old", "--next-plan", "new", "--date", "2031-05-06T07:00:00Z"]
    tool(*plans, "-i", "feed.ts", "-o", "out.ts")
    tool("verify", "out.ts")
    report = json.loads(tool("follow", "out.ts", "--listen", listen, "--json", code=loses).stdout)
    assert (report["lost"] > 0, report["scans"], report["retunes"]) == (loses, loses, not loses)
    assert report["received"] > 500 and report["awake_percent"] < 35

    whole, feed = (folder / "out.ts").read_bytes(), (folder / "feed.ts").read_bytes()
    mip = whole[4032 * 188 - 188 :]
    assert mip[:3] == b"\x47\x60\x15" and mip[17] & 1
    for cut in (0.1571, 0.51, 0.595):
        late = tool(*plans, "-i", "-", "-o", "-", input=feed[int(len(feed) * cut) :], text=False)
        assert whole.endswith(late.stdout)
