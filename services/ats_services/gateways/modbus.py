"""The table of points over Modbus TCP.

Requests are checked in the order of the Modbus Application Protocol (V1.1b3, section 6): function,
then quantity and form, then address, then the work itself. pymodbus's server is not used because it
takes any value but 0 for a coil's ON, and calls a bad quantity an illegal function.
"""

import asyncio
import contextlib
import ipaddress
import socket
import struct
from bisect import bisect_right
from collections.abc import AsyncIterator, Sequence
from enum import IntEnum

from ats_services.gateways.table.gateway import TableGateway
from ats_services.gateways.table.points import Area, Failure, Point, WriteFailed
from ats_services.gateways.table.table import UNIT_SIZE

MAX_CLIENTS = 64
HEADER = struct.Struct(">HHHB")  # transaction, protocol, the length of what follows, unit
LONGEST_PDU = 253
COIL_VALUES = {0x0000: 0, 0xFF00: 1}
ANY_UNIT = (0, 255)  # what a client sends when it means the device that it has connected to
READS: dict[int, tuple[Area, int]] = {  # each function's area, and the most that it may ask for
    1: ("coil", 2000),
    2: ("discrete_input", 2000),
    3: ("holding_register", 125),
    4: ("input_register", 125),
}
WRITE_COIL, WRITE_REGISTER, WRITE_COILS, WRITE_REGISTERS = 5, 6, 15, 16
MOST_WRITTEN = {WRITE_COILS: 1968, WRITE_REGISTERS: 123}

Network = ipaddress.IPv4Network | ipaddress.IPv6Network


class Code(IntEnum):
    ILLEGAL_FUNCTION = 1
    ILLEGAL_ADDRESS = 2
    ILLEGAL_VALUE = 3
    DEVICE_FAILURE = 4
    BUSY = 6
    NO_PATH = 10
    NO_RESPONSE = 11


CODES = {
    Failure.READ_ONLY: Code.ILLEGAL_FUNCTION,
    Failure.BAD_VALUE: Code.ILLEGAL_VALUE,
    Failure.REJECTED: Code.DEVICE_FAILURE,
    Failure.BUSY: Code.BUSY,
    Failure.NO_LINE: Code.NO_RESPONSE,
    Failure.NO_ANSWER: Code.NO_RESPONSE,
}


class ModbusException(Exception):
    def __init__(self, code: Code) -> None:
        self.code = code


class ModbusServer:
    def __init__(self, gateway: TableGateway, allowed: Sequence[Network] = ()) -> None:
        """Only clients on loopback or in the ``allowed`` networks get in."""
        self._gateway, self._allowed = gateway, allowed
        self._clients: dict[asyncio.StreamWriter, None] = {}  # the longest silent first

    @contextlib.asynccontextmanager
    async def serving(self, listener: socket.socket) -> AsyncIterator[None]:
        server = await asyncio.start_server(self._serve_client, sock=listener)
        try:
            yield
        finally:
            server.close()
            for client in self._clients:
                client.transport.abort()

    def admits(self, host: str) -> bool:
        address = ipaddress.ip_address(host)
        return address.is_loopback or any(address in network for network in self._allowed)

    async def answer(self, unit: int, request: bytes) -> bytes:
        function, data = request[0], request[1:]
        try:
            if unit not in ANY_UNIT and unit > self._gateway.table.units:
                raise ModbusException(Code.NO_PATH)
            origin = 0 if unit in ANY_UNIT else (unit - 1) * UNIT_SIZE
            if function in READS:
                return bytes([function]) + self._read(origin, *READS[function], data)
            if function not in (WRITE_COIL, WRITE_REGISTER, *MOST_WRITTEN):
                raise ModbusException(Code.ILLEGAL_FUNCTION)
            await self._write(origin, function, data)
            return request[:5]
        except ModbusException as error:
            return bytes([function | 0x80, error.code])
        except WriteFailed as failed:
            return bytes([function | 0x80, CODES[failed.failure]])

    async def _serve_client(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        """A frame that is not Modbus TCP ends the connection: the next one cannot be found."""
        with contextlib.closing(writer), contextlib.suppress(asyncio.IncompleteReadError, OSError):
            if not (peer := writer.get_extra_info("peername")) or not self.admits(peer[0]):
                self._gateway.bad_messages.note("connection", f"{peer} is not in --allow-client")
                return
            writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if len(self._clients) >= MAX_CLIENTS:  # PLCs that were switched off never hang up
                del self._clients[(oldest := next(iter(self._clients)))]
                oldest.transport.abort()
            try:
                while not writer.is_closing():
                    self._clients.pop(writer, None)
                    self._clients[writer] = None
                    number, protocol, length, unit = HEADER.unpack(await reader.readexactly(7))
                    if protocol or not 2 <= length <= LONGEST_PDU + 1:
                        self._gateway.bad_messages.note("connection", "that is not Modbus TCP")
                        return
                    answer = await self.answer(unit, await reader.readexactly(length - 1))
                    writer.write(HEADER.pack(number, 0, len(answer) + 1, unit) + answer)
                    await writer.drain()
                    await asyncio.sleep(0)  # one that pours in requests must not starve the rest
            finally:
                self._clients.pop(writer, None)

    def _read(self, origin: int, area: Area, most: int, data: bytes) -> bytes:
        address, count = struct.unpack(">HH", data) if len(data) == 4 else (0, 0)
        if not 1 <= count <= most:
            raise ModbusException(Code.ILLEGAL_VALUE)
        points = self._points(area, origin, address, count)
        if area in ("coil", "discrete_input"):
            bits = sum(bool(self._gateway.read(point)) << n for n, point in enumerate(points))
            body = bits.to_bytes((count + 7) // 8, "little")
        else:
            skipped = 2 * (origin + address - points[0].place)
            body = b"".join(map(self._registers, points))[skipped : skipped + 2 * count]
        return bytes([len(body)]) + body

    async def _write(self, origin: int, function: int, data: bytes) -> None:
        if self._gateway.read_only:
            raise ModbusException(Code.ILLEGAL_FUNCTION)
        address, count, body = _written(function, data)
        if function in (WRITE_COIL, WRITE_COILS):
            points, bits = (
                self._points("coil", origin, address, count),
                int.from_bytes(body, "little"),
            )
            await self._gateway.write([(point, bits >> n & 1) for n, point in enumerate(points)])
            return
        points = self._points("holding_register", origin, address, count)
        if sum(point.field.width for point in points) != count:  # half of a 32-bit value
            raise ModbusException(Code.ILLEGAL_ADDRESS)
        values = []
        for point in points:
            own = body[2 * (point.place - origin - address) :][: 2 * point.field.width]
            values.append((point, int.from_bytes(own, signed=point.field.type.startswith("int"))))
        await self._gateway.write(values)

    def _points(self, area: Area, origin: int, address: int, count: int) -> list[Point]:
        """Those that these addresses touch."""
        points, place = self._gateway.table.areas[area], origin + address
        first, beyond = (
            bisect_right(points, each, key=lambda point: point.place)
            for each in (place, place + count - 1)
        )
        last = points[beyond - 1]
        if address + count > UNIT_SIZE or last.place + last.field.width < place + count:
            raise ModbusException(Code.ILLEGAL_ADDRESS)
        return points[first - 1 : beyond]

    def _registers(self, point: Point) -> bytes:
        """High word first. Text is UTF-8, cut between characters and padded with zeros."""
        field, value = point.field, self._gateway.read(point)
        size = 2 * field.width
        if isinstance(value, str):
            return value.encode()[:size].decode(errors="ignore").encode().ljust(size, b"\0")
        return round(value * field.per_unit).to_bytes(size, signed=field.type.startswith("int"))


def _written(function: int, data: bytes) -> tuple[int, int, bytes]:
    """The address, the count and the values of any of the four writes."""
    if len(data) >= 4:
        address, word = struct.unpack_from(">HH", data)
        if function == WRITE_COIL and len(data) == 4 and word in COIL_VALUES:
            return address, 1, bytes([COIL_VALUES[word]])
        if function == WRITE_REGISTER and len(data) == 4:
            return address, 1, data[2:]
        size = (word + 7) // 8 if function == WRITE_COILS else 2 * word
        if 1 <= word <= MOST_WRITTEN.get(function, 0) and len(data) - 5 == size == data[4]:
            return address, word, data[5:]
    raise ModbusException(Code.ILLEGAL_VALUE)
