"""The manual's commands work, and its links lead somewhere."""

import re
import subprocess

from lab import ROOT, wait_for

END = "--- the command has ended"


def steps_in(text):
    """Each command, with its here-document, and the lines to expect."""
    for block in re.findall(r"```console\n(.*?)```", text, re.S):
        for step in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, rest = re.match(r"([^\n]*<<END\n.*\nEND|[^\n]*)\n(.*)", step, re.S).groups()
            yield command, rest.splitlines()


def test_the_tutorial(lab):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    # In a PID namespace, so that its jobs end with it.
    shell = lab.start("shell", *"unshare --pid --kill-child bash".split(), text=True, **pipes)

    def type_in(command):
        print(f'{command}\necho "\n{END} $?"', file=shell.stdin, flush=True)
        output = ""
        while not (line := shell.stdout.readline()).startswith(END):
            assert line, output
            output += line
        print("$", command, "\n", output)
        return line.split()[-1] == "0", output

    def works(command, expected):
        good, output = type_in(command)
        lines = [".*".join(map(re.escape, line.split("..."))) for line in expected]
        return good and re.search("^" + r"$(?s:.*)^".join(lines) + "$" * bool(lines), output, re.M)

    assert works(f"cd {ROOT}; export TMPDIR={lab.folder}", [])
    steps = list(steps_in((ROOT / "docs/tutorial.md").read_text()))
    assert len(steps) > 20
    for command, expected in steps:
        if command.startswith("sfnctl"):  # A reader would look again.
            wait_for(lambda: works(command, expected), command)
        else:
            assert works(command, expected), command
    # A daemon that stops still writes to its state folder, which is about to be deleted.
    assert works("wait", [])


def anchors_in(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    pages = list((ROOT / "docs").glob("*.md"))
    for page in [ROOT / "README.md", *pages]:
        for path, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors_in(target)), (page, path)
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in pages if f"(docs/{page.name})" not in readme] == []
