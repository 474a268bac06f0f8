"""Encode and decode the body of a batch of samples. It is packed, or else CSV text, which only the
cost study sends."""

from collections.abc import Sequence

import numpy as np

from wearsplit_shared.protocol.messages import Kind
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import SECOND, Samples, join


def encode(kind: Kind, chunks: Sequence[Samples]) -> bytes:
    if kind != Kind.CSV:
        return packing.pack(chunks)
    tables = []
    for group in join(chunks):
        stamps = (
            f"{time_us / SECOND:.6f}".rstrip("0").rstrip(".") for time_us in group.times_us.tolist()
        )
        rows = (
            ",".join([stamp, *cells])
            for stamp, cells in zip(stamps, group.values.astype(str).tolist(), strict=True)
        )
        tables.append("\n".join([",".join(["time", *group.channels]), *rows]))
    return "\n\n".join(tables).encode()


def decode(kind: Kind, body: bytes) -> list[Samples]:
    if kind != Kind.CSV:
        return packing.unpack(body)
    groups = []
    for text in filter(None, body.decode().split("\n\n")):
        header, *rows = text.split("\n")
        if (
            not rows
            or not (np.abs((table := np.loadtxt(rows, delimiter=",", ndmin=2))[:, 0]) < 1e10).all()
        ):
            raise ValueError("its rows have no usable time")
        groups.append(
            Samples(
                tuple(header.split(",")[1:]),
                np.rint(table[:, 0] * SECOND).astype(np.int64),
                table[:, 1:],
            )
        )
    return groups
