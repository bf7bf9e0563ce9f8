"""Orders and the carousel as docs/maintenance-format.md gives them. OpenSSL signs and checks,
protoc reads and writes the messages, and PyNaCl opens the seals."""

import struct
import time

from channel_peer import crc
from lab import ROOT, run
from nacl.public import SealedBox
from nacl.signing import SigningKey

HEARTBEAT, ORDER_PART, SHARD = range(0xA0, 0xA3)
FORMAT = b"sfnsync order 1\n"


def protoc(direction, data):
    message = [f"--{direction}", "sfn.proto.MaintenanceOrder", "firmware/proto/maintenance.proto"]
    return run("protoc", "-I", ROOT, *message, input=data, text=False).stdout


def sign(key, serial, fields):
    times = f"serial: {serial} issued: {int(time.time())} expiry: {int(time.time()) + 600} "
    signed = FORMAT + key.public[:4] + protoc("encode", (times + fields).encode())
    return signed + key.sign(signed)


def section(table, body):
    whole = struct.pack(">BHHBBB", table, 0xF000 | len(body) + 9, 1, 0xC1, 0, 0) + body
    return whole + crc(whole)


def only_part(serial, order):
    head = struct.pack(">I", serial) + crc(order) + struct.pack(">BBH", 0, 0, len(order))
    return section(ORDER_PART, head + order)


def bodies(sections, table):
    return [one[8:-4] for one in sections if one[0] == table and one[3:5] == b"\0\1"]


def orders_in(sections, key):
    """By serial, as protoc prints them."""
    parts = {}
    for body in bodies(sections, ORDER_PART):
        serial, check, index, _, length = struct.unpack(">I4sBBH", body[:12])
        parts.setdefault((serial, check), {})[index] = body[12 : 12 + length]
    orders = {}
    for (serial, check), pieces in parts.items():
        order = b"".join(pieces[index] for index in sorted(pieces))
        assert crc(order) == check and order.startswith(FORMAT + key.public[:4])
        assert key.sign(order[:-64]) == order[-64:]
        orders[serial] = order[20:-64]
    return orders


def unseal(key_file, sealed):
    seed = run("openssl", "pkey", "-in", key_file, "-outform", "DER", text=False).stdout[-32:]
    return SealedBox(SigningKey(seed).to_curve25519_private_key()).decrypt(sealed)


def times(one, other):
    product = 0
    for bit in range(8):
        product ^= one * (other >> bit & 1)
        one = one << 1 ^ 0x11D * (one >> 7)
    return product


def row_of(bundle, block, row):
    data = bundle[block * 64 * 1079 :][: 64 * 1079].ljust(64 * 1079, b"\0")
    if row < 64:
        return data[row * 1079 :][:1079]
    total = 0
    for j in range(64):
        inverse = next(value for value in range(256) if times(value, row ^ j) == 1)
        scaled = data[j * 1079 :][:1079].translate(bytes(times(x, inverse) for x in range(256)))
        total ^= int.from_bytes(scaled, "big")
    return total.to_bytes(1079, "big")
