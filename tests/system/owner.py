"""The owner's offline computer, used as docs/maintenance.md says."""

import re

from lab import run


class Owner:
    def __init__(self, lab):
        self.lab, self.key = lab, lab.folder / "owner.key"
        self.cards, self.orders = lab.folder / "cards", lab.folder / "orders"
        self.cards.mkdir()
        self.orders.mkdir()
        self.line = run("sfntool", "key", "--owner", self.key).stdout.strip()

    def block(self, more=""):
        return f"maintenance {{ {self.line} {more} }}"

    def order(self, draft, *options, **keywords):
        folders = ["--cards", self.cards, "--orders", self.orders]
        return run(
            "sfntool", "order", self.lab.write("draft", draft), *folders, *options, **keywords
        )

    def sign(self, draft):
        return re.search(r"Signed (\S+)\. ", self.order(draft, "--key", self.key).stdout)[1]

    def send(self, head, draft, *options):
        return head.ctl("carry", self.sign(draft), *options)

    def send_firmware(self, head, bundle, version):
        draft = f'all_sites: true firmware {{ file: "{bundle}" version: "{version}" }}'
        return self.send(head, draft, "--bundle", bundle)
