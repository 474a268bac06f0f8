"""Encode integers in as few bytes as they need, as LEB128. Signed ones are zigzag-encoded first."""


def unsigned(number: int) -> bytes:
    out = bytearray()
    while number > 0x7F:
        out.append(number & 0x7F | 0x80)
        number >>= 7
    out.append(number)
    return bytes(out)


def signed(number: int) -> bytes:
    return unsigned(2 * number if number >= 0 else -2 * number - 1)


class Reader:
    """A reader takes fields from bytes in order, and raises ValueError if the data runs out."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._at = 0

    @property
    def is_at_end(self) -> bool:
        return self._at >= len(self._data)

    def take(self, count: int) -> bytes:
        if self._at + count > len(self._data):
            raise ValueError("it is cut short")
        self._at += count
        return self._data[self._at - count : self._at]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self._at)

    def unsigned(self) -> int:
        if self._at < len(self._data) and (number := self._data[self._at]) < 0x80:
            self._at += 1
            return number
        number = 0
        for place, byte in enumerate(self._data[self._at : self._at + 8]):
            number |= (byte & 0x7F) << 7 * place
            if byte < 0x80:
                self._at += place + 1
                return number
        self.take(8)
        raise ValueError("a number is too large")

    def signed(self) -> int:
        number = self.unsigned()
        return -(number + 1) // 2 if number & 1 else number // 2
