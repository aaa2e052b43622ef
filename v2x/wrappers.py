"""Finding the BSM inside what a radio hands over: WSMP, IEEE 1609.2 and vendors' headers.

A signature is stepped over, never checked. That is the radio's job.
"""

import re

from v2x.uper import BSM_MESSAGE_ID, DecodeError, OtherMessageError, decode_core

MAX_HEADER_BYTES = 128
_MAX_TRAILER_BYTES = 4  # room for a vendor's checksum
_MESSAGE_IDS = range(18, 64)  # J2735 numbers its UPER messages from 18 up
_UNSECURED = b"\x03\x80"
_SIGNED = re.compile(rb"\x03\x81[\x00-\x02]\x40")  # any hash; the payload is present
_ENCRYPTED = b"\x03\x82"
_WSMP, _WSMP_EXTENDED = 0x03, 0x0B
_LAYER_START = re.compile(rb"[\x03\x0b]|\x00(?=\x14)")
_COMMSIGNIA_BYTES, _WSMP_ETHERTYPE = 60, b"\x88\xdc"


class _Cursor:
    """Takes bytes from the front of a message."""

    def __init__(self, data: bytes) -> None:
        self.rest = data

    def take(self, count: int) -> bytes:
        if count > len(self.rest):
            raise DecodeError(f"cut short: {count} bytes are due, and {len(self.rest)} follow")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def byte(self) -> int:
        return self.take(1)[0]

    def length(self) -> int:
        """As UPER and WSMP write it: nn, or 8n nn."""
        first = self.byte()
        return first if first < 0x80 else (first & 0x7F) << 8 | self.byte()

    def oer_length(self) -> int:
        """As IEEE 1609.2 writes it: nn, 81 nn or 82 nn nn."""
        first = self.byte()
        return first if first < 0x80 else int.from_bytes(self.take(first & 0x7F))


def decode_message(message: bytes) -> dict[str, int]:
    """The raw core fields of the BSM in one message from a radio, or DecodeError."""
    if message.startswith(_WSMP_ETHERTYPE, _COMMSIGNIA_BYTES):
        try:
            return decode_core(_unwrap(message[_COMMSIGNIA_BYTES + len(_WSMP_ETHERTYPE) :]))
        except OtherMessageError:
            raise
        except DecodeError:
            pass  # the two bytes were there by chance, or the search below will say what is wrong
    try:
        body = _unwrap(message)
    except OtherMessageError:
        raise
    except DecodeError:
        # Searching the inside of a cut BSM could only find a false one.
        if int.from_bytes(message[:2]) == BSM_MESSAGE_ID:
            raise
        if (found := _behind_header(message)) is None:
            raise
        body = found
    return decode_core(body)


def frame_length(data: bytes) -> int:
    """The size of the bare MessageFrame that starts `data`, from its first four bytes."""
    cursor = _Cursor(data[2:4].ljust(2, b"\0"))
    return cursor.length() + 4 - len(cursor.rest)


def _behind_header(message: bytes) -> bytes | None:
    """The first place where the layers' lengths agree with each other decides."""
    for match in _LAYER_START.finditer(message, 1, MAX_HEADER_BYTES + 2):
        rest = message[match.start() :]
        # A bare frame has only two bytes to be known by, so it must also reach the end.
        if rest[0] == 0 and len(rest) - frame_length(rest) > _MAX_TRAILER_BYTES:
            continue
        try:
            return _unwrap(rest)
        except OtherMessageError:
            raise
        except DecodeError:
            continue
    return None


def _unwrap(data: bytes) -> bytes:
    """The body of the BSM, through whichever layers start at the first byte."""
    if len(data) > 1 and (data[0] == _WSMP_EXTENDED or (data[0] == _WSMP and data[1] <= 1)):
        data = _inside_wsmp(_Cursor(data))
    if signed := _SIGNED.match(data):
        data = data[signed.end() :]
    if data.startswith(_UNSECURED):
        cursor = _Cursor(data[len(_UNSECURED) :])
        data = cursor.take(cursor.oer_length())
    elif data.startswith(_ENCRYPTED):
        raise DecodeError("encrypted IEEE 1609.2 data, which the radio must decrypt")
    cursor = _Cursor(data)
    message_id = int.from_bytes(cursor.take(2))
    if message_id not in _MESSAGE_IDS:
        raise DecodeError("no J2735 message found, bare or inside IEEE 1609.2 or WSMP")
    body = cursor.take(cursor.length())
    if message_id == BSM_MESSAGE_ID:
        return body
    if len(cursor.rest) > _MAX_TRAILER_BYTES:
        raise DecodeError("no J2735 message found: the length does not fit")
    raise OtherMessageError(f"J2735 message {message_id}, not a BSM ({BSM_MESSAGE_ID})")


def _inside_wsmp(cursor: _Cursor) -> bytes:
    if cursor.byte() == _WSMP_EXTENDED:
        _skip_extensions(cursor)
    transport = cursor.byte()
    if transport > 1:
        raise DecodeError(f"WSMP transport {transport} is not addressed by PSID")
    # The leading ones of a PSID count the bytes that follow its first.
    cursor.take(8 - (cursor.byte() ^ 0xFF).bit_length())
    if transport == 1:
        _skip_extensions(cursor)
    return cursor.take(cursor.length())


def _skip_extensions(cursor: _Cursor) -> None:
    for _ in range(cursor.length()):
        cursor.byte()
        cursor.take(cursor.length())
