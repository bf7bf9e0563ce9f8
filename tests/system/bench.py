"""Runs sfntool on files in one folder."""

import json

from lab import DVBT, run

START = ["--start", "2031-05-06T07:08:09.3Z"]


class Bench:
    def __init__(self, folder, services):
        self.folder, self.services = folder, services

    def tool(self, *words, **options):
        return run("sfntool", *words, cwd=self.folder, **options)

    def feed(self, *options, source=None, name="feed.ts"):
        length = [] if source else ["--duration", "7"]
        self.tool("headend", "-i", source or self.services, "-o", name, *START, *length, *options)
        return (self.folder / name).read_bytes()

    def remux(self, feed="feed.ts", plan=DVBT, name="out.ts", options=()):
        (self.folder / "plan").write_text(plan)
        self.tool("remux", "--plan", "plan", "--input", feed, "--output", name, *options)
        return (self.folder / name).read_bytes()

    def programs(self, name):
        shown = run("ffprobe", "-v", "0", "-show_programs", "-of", "json", self.folder / name)
        return {one["program_id"]: one for one in json.loads(shown.stdout)["programs"]}

    def pictures(self, name, stream="v:0"):
        source = ["-v", "0", "-i", self.folder / name, "-map", f"0:{stream}"]
        lines = run("ffmpeg", *source, "-vsync", "0", "-f", "framemd5", "-").stdout.splitlines()
        return [line.split()[-1] for line in lines if not line.startswith("#")]
