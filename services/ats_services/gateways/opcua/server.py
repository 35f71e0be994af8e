"""The OPC UA server, in which a client's write becomes a command and never sets the node itself."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator

from asyncua import Server, ua
from asyncua.crypto.permission_rules import User, UserRole

from ats_services.errors import RunFailed
from ats_services.following.serving import address_text
from ats_services.gateways.opcua.nodes import Nodes, variant_type
from ats_services.gateways.opcua.security import Security
from ats_services.gateways.table.gateway import TableGateway
from ats_services.gateways.table.points import Failure, WriteFailed
from ats_services.gateways.table.table import NAMESPACE_INDEX

NAMESPACE = "urn:ats-emulator:points"
STATUSES = {
    Failure.READ_ONLY: ua.StatusCodes.BadNotWritable,
    Failure.BAD_VALUE: ua.StatusCodes.BadOutOfRange,
    Failure.REJECTED: ua.StatusCodes.BadInvalidState,
    Failure.BUSY: ua.StatusCodes.BadTooManyOperations,
    Failure.NO_LINE: ua.StatusCodes.BadNoCommunication,
    Failure.NO_ANSWER: ua.StatusCodes.BadTimeout,
}


class OpcUaServer:
    def __init__(self, security: Security) -> None:
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # it logs clients' errors in full
        self._security, self._server = security, Server(user_manager=security)
        self._own_write = self._server.iserver.attribute_service.write

    async def prepare(self) -> None:
        """Build the standard nodes. It holds the event loop for seconds, so do it first."""
        self._server.set_server_name("ats-emulator")
        await self._server.init()
        await self._security.apply_to(self._server)
        index = await self._server.register_namespace(NAMESPACE)
        assert index == NAMESPACE_INDEX

    @contextlib.asynccontextmanager
    async def serving(self, gateway: TableGateway, host: str, port: int) -> AsyncIterator[str]:
        """Yields its address."""
        server = self._server
        self._gateway, self._nodes = gateway, Nodes(server, gateway)
        await self._nodes.refresh()
        server.iserver.attribute_service.write = self._write
        server.set_endpoint(address_text("opc.tcp", host, port))
        server.socket_address = host, port
        try:
            await server.start()
        except OSError as error:
            why = error.strerror
            raise RunFailed(f"the gateway cannot listen on port {port} of {host}: {why}") from None
        url = address_text("opc.tcp", host, server.bserver.port)
        for endpoint in server.iserver.endpoints:  # only now is the port known, if it was 0
            endpoint.EndpointUrl, endpoint.Server.DiscoveryUrls = url, [url]
        try:
            async with asyncio.TaskGroup() as tasks:
                showing = tasks.create_task(self._keep_showing())
                yield url
                showing.cancel()
        finally:
            await server.stop()

    async def _keep_showing(self) -> None:
        while True:
            await self._nodes.refresh()
            await self._gateway.next_turn()

    async def _write(self, request: ua.WriteParameters, user: User) -> list[ua.StatusCode]:
        if user.role is UserRole.Admin:  # the server itself; no client gets that role
            return list(await self._own_write(request, user))
        statuses = await asyncio.gather(*map(self._write_one, request.NodesToWrite))
        await self._nodes.refresh()
        return [ua.StatusCode(status) for status in statuses]

    async def _write_one(self, write: ua.WriteValue) -> int:
        codes, node, variant = ua.StatusCodes, write.NodeId, write.Value.Value
        ours = node.NamespaceIndex == NAMESPACE_INDEX
        point = self._nodes.points.get(node.Identifier) if ours else None
        if node not in self._server.iserver.aspace:
            status = codes.BadNodeIdUnknown
        elif (
            not (point and point.field.write)
            or write.AttributeId != ua.AttributeIds.Value
            or self._gateway.read_only
        ):
            status = codes.BadNotWritable
        elif write.IndexRange:
            status = codes.BadIndexRangeNoData
        elif write.Value.StatusCode and not write.Value.StatusCode.is_good():
            status = codes.BadWriteNotSupported
        elif not variant or variant.is_array or variant.VariantType != variant_type(point.field):
            status = codes.BadTypeMismatch
        else:
            try:
                await self._gateway.write([(point, int(variant.Value))])
                status = codes.Good
            except WriteFailed as failed:
                status = STATUSES[failed.failure]
        return int(status)
