"""Planning a network: modes and starter plans."""

import re

import pytest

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
