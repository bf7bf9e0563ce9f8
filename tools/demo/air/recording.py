#!/usr/bin/python3
"""Usage: recording.py PORT FILE

Records what a site sends by RTP, with the kernel's time of each arrival, until it is stopped.
"""

import contextlib
import socket
import struct
import sys
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from mode import PACKET

RTP_HEADER = 12
HEADER = struct.Struct("=qqH")  # Seconds, nanoseconds and length.
SO_RCVBUFFORCE, SO_TIMESTAMPNS, SO_RXQ_OVFL = 33, 35, 40


def record(port: int, path: Path) -> None:
    line = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    for option in (socket.SO_RCVBUF, SO_RCVBUFFORCE):
        with contextlib.suppress(PermissionError):
            line.setsockopt(socket.SOL_SOCKET, option, 16 << 20)
    for option in (SO_TIMESTAMPNS, SO_RXQ_OVFL):
        line.setsockopt(socket.SOL_SOCKET, option, 1)
    line.bind(("0.0.0.0", port))
    with open(path, "wb", buffering=0) as file:
        while True:
            datagram, notes, _, _ = line.recvmsg(2048, 128)
            said = {kind: value for _, kind, value in notes}
            if SO_RXQ_OVFL in said:
                sys.exit(f"{path} ends here: this machine was too busy to record it all")
            time = struct.unpack("=qq", said[SO_TIMESTAMPNS])
            file.write(HEADER.pack(*time, len(datagram)) + datagram)


def packets_in(path: Path) -> Iterator[tuple[Fraction, bytes]]:
    """Each packet, with its arrival in seconds of UTC."""
    with open(path, "rb") as file:
        while header := file.read(HEADER.size):
            seconds, nanoseconds, length = HEADER.unpack(header)
            arrival, datagram = seconds + Fraction(nanoseconds, 10**9), file.read(length)
            for at in range(RTP_HEADER, length, PACKET):
                yield arrival, datagram[at : at + PACKET]


if __name__ == "__main__":
    record(int(sys.argv[1]), Path(sys.argv[2]))
