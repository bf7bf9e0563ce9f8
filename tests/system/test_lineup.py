"""Planning a network: modes, starter plans and lineups."""

import json
import re

import pytest
from clients import Web
from lab import DVBT, ROOT, SYSTEM_CLOCK, run, wait_for, wiring
from test_satellite import Satellite, network_block

PLAN = """stream_rules: 3 transport_stream_id: 1 original_network_id: 1
feed { name: "sat" reference_pid: 0x1ff0 service { id: 101 } }
"""


def modes(bench, *options):
    """Each row as C/N, Mbit/s, guard interval, spacing and name."""
    lines = bench.tool("modes", *options).stdout.split("\n\n")[0].splitlines()[1:]
    rows = [line.split(None, 4) for line in lines]
    return [(*map(float, row[:4]), row[4]) for row in rows]


def test_modes_fit_and_the_most_robust_is_first(bench):
    rows = modes(bench, "--rate", "33M", "--guard-us", 200)
    assert all(rate >= 33 and guard >= 200 for _, rate, guard, _, _ in rows)
    assert rows == sorted(rows, key=lambda row: (row[0], -row[2]))
    assert rows[0][:1] + rows[0][2:] == (
        18.7,
        224,
        67,
        "DVB-T2 64-QAM rotated 4/5, 32K guard 1/16 PP4",
    )
    assert "NorDig" in bench.tool("modes", "--rate", "33M").stdout


def test_dvbt_modes_have_the_rates_of_the_standard(bench):
    """EN 300 744 has 24.88 and 26.13 Mbit/s for these, and 7/8 of that in 7 MHz."""
    rows = modes(bench, "--rate", "24M", "--guard-us", 200, "--dvbt")
    assert [row[:4] for row in rows] == [(21.6, 24.88, 224, 67), (22.5, 26.13, 224, 67)]
    narrow = modes(bench, "--rate", "22M", "--guard-us", 200, "--dvbt", "--bandwidth", 7)
    assert [row[1:3] for row in narrow] == [(22.86, 256)]


@pytest.mark.parametrize("options", ["--dvbt", "--guard-us 200", "--bandwidth 5 --largest-fft 8K"])
def test_the_best_mode_makes_a_valid_plan_with_that_capacity(bench, options):
    for megabits in 1, 5, 9, 14, 19:
        words = ["--rate", f"{megabits}M", *options.split()]
        (bench.folder / "plan").write_text(PLAN + bench.tool("modes", *words, "--best").stdout)
        said = bench.tool("check", "plan").stdout
        assert "warning" not in said
        rates = [float(rate) for rate in re.findall(r"([\d.]+) Mbit/s", said)]
        assert pytest.approx(modes(bench, *words)[0][1], abs=0.01) in rates


def test_modes_say_why_none_fits(bench):
    assert (
        "the most is 46." in bench.tool("modes", "--rate", "50M", "--guard-us", 200, code=1).stderr
    )
    assert "no mode has" in bench.tool("modes", "--rate", "5M", "--guard-us", 600, code=1).stderr
    assert "--rate" in bench.tool("modes", "--rate", "fast", code=2).stderr


def test_a_starter_plan_in_dvbt2_carries_each_service(bench):
    bench.feed()
    bench.remux(plan=bench.tool("inspect", "--starter-plan", "--dvbt2", "feed.ts").stdout)
    assert "all checks passed" in bench.tool("verify", "out.ts").stdout
    bench.tool("extract", "out.ts", "-o", "plp.ts")
    assert set(bench.programs("plp.ts")) == {101, 102, 103}


EARLIEST = ["--at", "earliest"]
MODE = "bandwidth_khz: 8000 fft: FFT_8K modulation: QAM16 code_rate: RATE_1_2"
LINEUP = f"""original_network_id: 0x20fa
feed {{ name: "east" reference_pid: 0x1ff0 }}
activation {{ lead_s: 1 }}
mode {{ name: "usual" dvbt {{ mode {{ {MODE} guard_interval: GUARD_1_4 }} }} }}
multiplex {{ name: "a" transport_stream_id: 1 mode: "usual" }}
multiplex {{ name: "b" transport_stream_id: 2 mode: "usual" }}
service {{ name: "One" id: 101 channel: 1 multiplex: "a" }}
service {{ name: "Two" id: 102 channel: 2 multiplex: "a" }}
service {{ name: "Three" id: 103 channel: 3 multiplex: "b" }}
region {{ name: "north" site: "hilltop" site: "valley"
  multiplex {{ name: "a" uhf_channel: 21 }} multiplex {{ name: "b" uhf_channel: 24 }} }}
"""


def with_two_moved(lineup=LINEUP):
    return lineup.replace('channel: 2 multiplex: "a"', 'channel: 2 multiplex: "b"')


def two_multiplexes(number, in_each=""):
    """The settings of a site with the multiplexes a and b."""
    text = SYSTEM_CLOCK + f'feed {{ name: "east" path {{ url: "rtp://:50{number}0" }} }}\n'
    for index, name in enumerate("ab"):
        output = f'output {{ path {{ url: "rtp://127.0.0.1:6{index}{number}0" }} }}'
        text += f'multiplex {{ name: "{name}" {output} {in_each.replace("NAME", name)} }}\n'
    return text


def services_on(site, multiplex):
    status = json.loads(site.ctl("-m", multiplex, "status", "--json").stdout)
    return status["state"] == "ON_AIR" and [one["id"] for one in status["services"]]


def test_a_lineup_is_checked_against_a_recording_and_its_plans_play(bench):
    bench.feed()
    (bench.folder / "old").write_text(LINEUP)
    (bench.folder / "new").write_text(with_two_moved())
    bench.tool("lineup", "old", "-o", "plans")
    later = ["--previous", "plans", "--at", "2031-05-06T07:08:00Z", "-o", "next"]
    said = bench.tool("lineup", "new", "-i", "feed.ts", *later).stdout
    assert re.search(r"b +DVB-T +2 +9.95 +[\d.]+%", said) and re.search("Two.* moves from", said)
    plan = (bench.folder / "next/b-north.txtpb").read_text()
    assert "revision: 1" in plan
    bench.remux(plan=plan)
    assert set(bench.programs("out.ts")) == {102, 103}
    (bench.folder / "new").write_text(LINEUP.replace("id: 103", "id: 104"))
    refusal = bench.tool("lineup", "new", "-i", "feed.ts", code=1)
    assert "new:9: service 104 is not in feed" in refusal.stdout


@pytest.mark.parametrize("options", [[], ["--dvbt2"]])
def test_a_starter_lineup_compiles_and_fits_its_feed(bench, options):
    bench.feed()
    starter = bench.tool("inspect", "--starter-lineup", *options, "feed.ts").stdout
    (bench.folder / "lineup").write_text(starter)
    assert "warning" not in bench.tool("lineup", "lineup", "-i", "feed.ts", "-o", "plans").stderr
    (plan,) = (bench.folder / "plans").iterdir()
    bench.remux(plan=plan.read_text())
    assert "all checks passed" in bench.tool("verify", "out.ts").stdout


def test_one_line_moves_a_service_in_twenty_regions(bench):
    national = ROOT / "examples/lineup-national.txtpb"
    text = national.read_text()
    assert len(text.splitlines()) < 300
    moved = text.replace('channel: 7 multiplex: "b"', 'channel: 7 multiplex: "c"')
    (bench.folder / "moved").write_text(moved)
    bench.tool("lineup", national, "-o", "plans")
    said = bench.tool("lineup", "moved", "--previous", national).stdout
    assert len(list((bench.folder / "plans").iterdir())) == 120 and "Drama" in said


def test_a_service_moves_at_one_instant_at_a_list_of_sites(lab):
    sites = [
        lab.site(name, two_multiplexes(n), None) for n, name in enumerate(["hilltop", "valley"])
    ]
    lab.headend("rtp://127.0.0.1:5000", "rtp://127.0.0.1:5010")
    web = Web(lab, sites[1])
    token = web.admin("token", "noc", "--role", "operator")
    lines = f"hilltop {sites[0].socket}\nvalley {web.url} {token}\n"
    ctl = ["sfnctl", "--sites", lab.write("sites", lines), "--ca", web.certificate]
    run(*ctl, "apply", "lineup", lab.write("old", LINEUP), *EARLIEST)
    wait_for(lambda: all(services_on(site, "a") == [101, 102] for site in sites), "the plans")

    move = [*ctl, "apply", "lineup", lab.write("new", with_two_moved()), *EARLIEST]
    sites[1].ctl("local")
    assert "local" in str(run(*move, code=None))
    assert "pending" not in sites[0].ctl("status", "--json").stdout
    sites[1].ctl("remote")
    run(*move)
    times = {
        re.search(r'time: "(.*?)"', site.ctl("-m", name, "get", "plan", "--pending").stdout)[1]
        for site in sites
        for name in "ab"
    }
    assert len(times) == 1


def test_one_plan_gets_its_revision_and_its_time(lab):
    site = lab.site("hilltop", SYSTEM_CLOCK + wiring())
    lab.headend("rtp://127.0.0.1:5000")
    site.wait_for_state("ON_AIR")
    plan = lab.write("next", DVBT.replace("id: 102", 'id: 102 name: "Zwei"'))
    assert "the plan takes over at" in site.ctl("apply", "plan", plan, *EARLIEST).stdout
    scheduled = site.ctl("get", "plan", "--pending").stdout
    assert "revision: 1" in scheduled and "activation {" in scheduled and "# A plan" in scheduled


def test_a_head_end_sends_a_lineup_and_keeps_it(lab):
    satellite = Satellite(lab, in_channel=network_block("a-north") + network_block("b-north"))
    satellite.ports.append(5010)
    in_each = f'channel {{ network: "NAME-north" {satellite.keys} }}'
    site = lab.site("hilltop", two_multiplexes(1, in_each), None)
    lineup = LINEUP + f"orders {{ {satellite.keys} }}\n"
    old, new = lab.write("old", lineup), lab.write("new", with_two_moved(lineup))
    head = satellite.head
    wait_for(
        lambda: head.ctl("diff", "lineup", old, *EARLIEST, code=None).returncode == 0, "the tap"
    )
    head.ctl("apply", "lineup", old, *EARLIEST)
    wait_for(lambda: services_on(site, "b") == [103], "the first plans")
    head.ctl("apply", "lineup", new, *EARLIEST)
    assert head.ctl("get", "lineup", "--pending").stdout == new.read_text()
    for name in "ab":
        wait_for(lambda: site.ctl("-m", name, "get", "plan", "--pending", code=None).stdout, name)
    assert "plans-contradict" not in site.alarms()
