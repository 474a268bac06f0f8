"""Acceleration written as research devices write it, by their makers' documents. Each function
takes (samples, 3) in g, and the device's own time of the first, in seconds since 1970."""

import io
import struct
import zipfile
from datetime import UTC, datetime

import numpy as np

CWA_HEADER = b"MD\xfc\x03".ljust(1024, b"\0")
TICKS_AT_1970 = 621_355_968_000_000_000


def cwa_blocks(acc, start_s):
    """At 100 Hz, packed, 120 samples a block."""
    counts = np.rint(acc[: len(acc) // 120 * 120] * 256).astype(int).clip(-4096, 4088)
    exponents = np.ceil(np.log2(np.abs(counts).max(axis=1).clip(511) / 511)).astype(int).clip(0, 3)
    x, y, z = (counts >> exponents[:, None] & 1023).T
    words, blocks = (x | y << 10 | z << 20 | exponents << 30).astype("<u4").reshape(-1, 120), []
    for number, row in enumerate(words):
        seconds = -(-120 * number // 100)
        t = datetime.fromtimestamp(start_s + seconds, UTC)
        stamp = t.year - 2000 << 26 | t.month << 22 | t.day << 17 | t.hour << 12 | t.minute << 6
        fields = (b"AX", number, stamp | t.second, 0x4A, 0x30, 100 * seconds - 120 * number, 120)
        block = struct.pack("<2sH6xII6xBBhH", fields[0], 508, *fields[1:]) + row.tobytes()
        blocks.append(_with_checksum(block))
    return b"".join(blocks)


def cwa_block(layout, scale_and_light, count, data):
    """Write one block at 100 Hz from raw bytes, dated 1 June 2025."""
    stamp = 25 << 26 | 6 << 22 | 1 << 17
    head = struct.pack(
        "<2sH10xIH4xBBhH", b"AX", 508, stamp, scale_and_light, 0x4A, layout, 0, count
    )
    return _with_checksum(head + data.ljust(480, b"\0"))


def _with_checksum(block):
    return block + struct.pack("<H", -int(np.frombuffer(block, "<u2").sum()) & 0xFFFF)


def twelve_bits(counts):
    digits = "".join(f"{count & 0xFFF:03X}" for count in counts.ravel().tolist())
    return bytes.fromhex(digits + "0" * (len(digits) % 2))


def gt3x_record(kind, second, payload):
    record = struct.pack("<BBIH", 0x1E, kind, second, len(payload)) + payload
    return record + bytes([0xFF ^ np.bitwise_xor.reduce(np.frombuffer(record, np.uint8))])


def gt3x_log(acc, start_s, rate_hz, *, packed=False):
    seconds = np.rint(acc * 256).astype("<i2").reshape(-1, rate_hz, 3)
    return b"".join(
        gt3x_record(0, start_s + n, twelve_bits(each[:, [1, 0, 2]]))
        if packed
        else gt3x_record(0x1A, start_s + n, each.tobytes())
        for n, each in enumerate(seconds)
    )


def gt3x_info(start_s, rate_hz, serial="TAS0"):
    ticks = TICKS_AT_1970 + start_s * 10**7
    info = f"Serial Number: {serial}\r\nSample Rate: {rate_hz}\r\nStart Date: {ticks}\r\n"
    return info + "TimeZone: -04:00:00\r\nAcceleration Scale: 256.0\r\n" * (serial != "NEO0")


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def geneactiv_bin(acc, start_s, rate_hz):
    gains, offsets = np.array([25_875, 25_734, 25_538]), np.array([439, -662, -3056])
    lines = ["Device Identity", "Device Type:GENEActiv", "Time Zone:GMT +01:00", "Calibration Data"]
    for axis, gain, offset in zip("xyz", gains, offsets, strict=True):
        lines += [f"{axis} gain:{gain}", f"{axis} offset:{offset}"]
    counts = np.rint((acc * gains + offsets) / 100).astype(int)
    for number, page in enumerate(np.pad(counts, ((0, 0), (0, 1))).reshape(-1, 300, 4)):
        time = datetime.fromtimestamp(start_s + number * 300 / rate_hz, UTC)
        lines += [
            f"Recorded Data\r\nSequence Number:{number}",
            f"Page Time:{time:%Y-%m-%d %H:%M:%S}:{time.microsecond // 1000:03}",
            "Unassigned:\r\nTemperature:31.5\r\nBattery voltage:4.1\r\nDevice Status:Recording",
            f"Measurement Frequency:{rate_hz:.1f}\r\n{twelve_bits(page).hex().upper()}",
        ]
    return "\r\n".join([*lines, ""]).encode()
