"""The integers that headers are made of: unsigned LEB128, and zigzag for signed ones."""

from codec.errors import CodecError

_LONGEST = 10  # Bytes: enough for 64 bits.


def pack_unsigned(*values: int) -> bytes:
    out = bytearray()
    for value in values:
        while value > 0x7F:
            out.append(value & 0x7F | 0x80)
            value >>= 7
        out.append(value)
    return bytes(out)


def pack_signed(value: int) -> bytes:
    return pack_unsigned(2 * value if value >= 0 else -2 * value - 1)


class Cursor:
    """Reads fields in turn, and raises CodecError where the bytes run out."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.position = 0

    def take(self, count: int) -> bytes:
        if self.position + count > len(self._data):
            raise CodecError("the data is cut short")
        self.position += count
        return self._data[self.position - count : self.position]

    def fixed(self, count: int) -> int:
        return int.from_bytes(self.take(count), "little")

    def unsigned(self) -> int:
        value = 0
        for index, byte in enumerate(self._data[self.position : self.position + _LONGEST]):
            value |= (byte & 0x7F) << 7 * index
            if byte < 0x80:
                self.position += index + 1
                return value
        raise CodecError("a number is too long, or is cut short")

    def signed(self) -> int:
        value = self.unsigned()
        return -(value + 1) // 2 if value & 1 else value // 2

    def since(self, start: int) -> bytes:
        return self._data[start : self.position]

    def rest(self) -> bytes:
        return self.take(len(self._data) - self.position)
