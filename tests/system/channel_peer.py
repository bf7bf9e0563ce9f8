"""The control channel as docs/channel-format.md gives it. OpenSSL signs and checks."""

import struct
import time

from lab import run

STATUS, PLAN_PART, WITNESS_REPORT, CUES, STANDING_ORDERS = range(0x91, 0x96)


def crc(data):
    value = 0xFFFFFFFF
    for byte in data:
        value ^= byte << 24
        for _ in range(8):
            value = (value << 1 ^ (0x04C11DB7 if value >> 31 else 0)) & 0xFFFFFFFF
    return value.to_bytes(4, "big")


def now():
    return int(time.time() * 1000).to_bytes(6, "big")


def text(name):
    return bytes([len(name)]) + name.encode()


def mute_order(network, sites):
    names = bytes([len(sites)]) + b"".join(map(text, sites))
    return b"\x01" + text(network) + now() + names + bytes(6 + 1 + 4 + 6 + 6)


def cue(network, substitution):
    return b"\x01" + crc(network.encode()) + crc(substitution.encode()) * 2 + bytes(6)


class Key:
    def __init__(self, path):
        self.path = path
        if not path.exists():
            run("openssl", "genpkey", "-algorithm", "ed25519", "-out", path)
        der = run("openssl", "pkey", "-in", path, "-pubout", "-outform", "DER", text=False)
        self.public = der.stdout[-32:]
        self.line = f'key: "{self.public.hex()}"'

    def sign(self, data):
        self.path.with_suffix(".text").write_bytes(data)
        files = ["-inkey", self.path, "-in", self.path.with_suffix(".text")]
        return run("openssl", "pkeyutl", "-sign", "-rawin", *files, text=False).stdout

    def seal(self, table, payload, signature=None):
        """A section from unit 2."""
        body = bytes([1, 2, 0xC1, 0, 0]) + self.public[:4] + now() + payload
        signed = struct.pack(">BH", table, 0xF000 | len(body) + 64 + 4) + body
        whole = signed + (signature or self.sign(signed))
        return whole + crc(whole)

    def has_signed(self, section):
        # Ed25519 gives one signature for one text.
        return crc(section[:-4]) == section[-4:] and self.sign(section[:-68]) == section[-68:-4]


def packet_of(section, pid, counter):
    header = struct.pack(">BHBB", 0x47, 0x4000 | pid, 0x10 | counter % 16, 0)
    return (header + section).ljust(188, b"\xff")


def pid_of(packet):
    return int.from_bytes(packet[1:3], "big") & 0x1FFF


def packets_in(stream):
    return [stream[at : at + 188] for at in range(0, len(stream) - 187, 188)]


def sections_in(stream, pid):
    found = []
    for packet in packets_in(stream):
        if pid_of(packet) == pid and packet[1] & 0x40:
            found.append(packet[5:])
        elif pid_of(packet) == pid and found:
            found[-1] += packet[4:]
    return [one[: 3 + (int.from_bytes(one[1:3], "big") & 0xFFF)] for one in found[:-1]]
