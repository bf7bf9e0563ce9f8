"""The long form of a test in test_feeds.py. It needs a quiet machine, since it allows no loss."""

from lab import ROOT, run
from rain import bridge_a_fade


def test_srt_bridges_a_fade_of_a_minute(lab):
    lab.services = lab.folder / "long.ts"
    run(ROOT / "tools/demo/make-services", lab.services, 90, "192x108")
    before, after, events = bridge_a_fade(lab, 60)
    for count in ("frames_withheld", "unproven_slots"):
        assert after[count] == before[count]
    assert "off air" not in events.partition("on air")[2]
