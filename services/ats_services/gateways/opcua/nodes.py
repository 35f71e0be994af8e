"""The table as an address space: a folder for each kind, an object for each thing."""

import asyncio
import gc
from collections.abc import Iterable
from datetime import UTC, datetime

from asyncua import Server, ua

from ats_services.gateways.table.gateway import TableGateway
from ats_services.gateways.table.points import Field, Point, Value
from ats_services.gateways.table.readings import Key
from ats_services.gateways.table.table import NAMESPACE_INDEX, Table

VARIANTS = {
    "bool": ua.VariantType.Boolean,
    "uint16": ua.VariantType.UInt16,
    "int16": ua.VariantType.Int16,
    "uint32": ua.VariantType.UInt32,
    "int32": ua.VariantType.Int32,
    "text": ua.VariantType.String,
}
ALWAYS_LOOKED_AT = {("line", ""), ("command", "")}
ALWAYS_GOOD = ("line.stale", "line.clock_state", "command.")  # they tell of the gateway itself
STALE = ua.StatusCodes.UncertainNoCommunicationLastUsableValue
THINGS_PER_TURN = 100


def variant_type(field: Field) -> ua.VariantType:
    return ua.VariantType.Double if field.per_unit != 1 else VARIANTS[field.type]


def node_id(name: str) -> ua.NodeId:
    return ua.NodeId(name, NAMESPACE_INDEX)


class Nodes:
    def __init__(self, server: Server, gateway: TableGateway) -> None:
        self._iserver, self._gateway = server.iserver, gateway
        self.points: dict[str, Point] = {}  # by name
        self._table: Table | None = None
        self._parents: dict[str, ua.NodeId] = {}  # of every node made, by name
        self._shown: dict[Key, tuple[bool, list[Value]]] = {}

    async def refresh(self) -> None:
        """Write each value that has changed, which is what tells its subscribers."""
        while self._table is not self._gateway.table:
            await self._lay_out(self._gateway.table)
            self._gateway.readings.changed = None
        line, things = self._gateway.readings, self._gateway.table.things
        changed, line.changed = line.changed, set()
        keys: Iterable[Key] = things if changed is None else changed | ALWAYS_LOOKED_AT
        for key in filter(things.__contains__, keys):
            now = line.stale, [point.read(line) for point in things[key]]
            if now != (before := self._shown.get(key)):
                self._shown[key] = now
                for index, (point, value) in enumerate(zip(things[key], now[1], strict=True)):
                    if not before or (before[0], before[1][index]) != (line.stale, value):
                        await self._show(point, value, stale=line.stale)

    async def _show(self, point: Point, value: Value, *, stale: bool) -> None:
        name, moment = point.name, datetime.now(UTC)
        status = STALE if stale and not name.startswith(ALWAYS_GOOD) else ua.StatusCodes.Good
        variant = ua.Variant(value, variant_type(point.field))
        data = ua.DataValue(variant, ua.StatusCode(status), moment, moment)
        await self._iserver.aspace.write_attribute_value(node_id(name), ua.AttributeIds.Value, data)

    async def _lay_out(self, table: Table) -> None:
        """A node that the new table has too stays, and so do the subscriptions to it."""
        self._table, self._shown = table, {}
        self.points = {point.name: point for point in table}
        wanted, objects = set(self.points), ua.NodeId(ua.ObjectIds.ObjectsFolder)
        for count, points in enumerate(table.things.values(), 1):
            thing = points[0].thing
            wanted |= {thing.kind, thing.name}
            self._add_object(thing.kind, thing.kind, thing.kind, objects, is_folder=bool(thing.id))
            self._add_object(thing.name, thing.id, thing.title, node_id(thing.kind))
            for point in points:
                self._add_variable(point)
            if count % THINGS_PER_TURN == 0:
                await asyncio.sleep(0)
        for name in sorted(self._parents.keys() - wanted, reverse=True):  # children first
            references = self._iserver.aspace[self._parents.pop(name)].references
            references[:] = [each for each in references if each.NodeId != node_id(name)]
            item = ua.DeleteNodesItem(node_id(name), DeleteTargetReferences=False)
            self._iserver.node_mgt_service.delete_nodes(ua.DeleteNodesParameters([item]))
        gc.freeze()  # or each full collection would walk every node, and hold up the clients

    def _add_object(
        self, name: str, browse_name: str, title: str, parent: ua.NodeId, *, is_folder: bool = False
    ) -> None:
        if name not in self._parents:
            item = ua.AddNodesItem(NodeClass=ua.NodeClass.Object)
            item.NodeAttributes = ua.ObjectAttributes(DisplayName=ua.LocalizedText(title))
            kind = ua.ObjectIds.FolderType if is_folder else ua.ObjectIds.BaseObjectType
            self._add(item, name, browse_name, parent, ua.ObjectIds.Organizes, kind)

    def _add_variable(self, point: Point) -> None:
        if point.name in self._parents:
            return
        field, access = point.field, ua.AccessLevel.CurrentRead.mask
        if field.write and not self._gateway.read_only:
            access |= ua.AccessLevel.CurrentWrite.mask
        choices = ", ".join(f"{number} {name}" for number, name in enumerate(field.choices))
        item = ua.AddNodesItem(NodeClass=ua.NodeClass.Variable)
        item.NodeAttributes = ua.VariableAttributes(
            DisplayName=ua.LocalizedText(field.name),
            Description=ua.LocalizedText(": ".join(filter(None, (field.description, choices)))),
            DataType=ua.NodeId(variant_type(field).value),
            ValueRank=ua.ValueRank.Scalar,
            AccessLevel=access,
            UserAccessLevel=access,
        )
        parent, kind = node_id(point.thing.name), ua.ObjectIds.BaseDataVariableType
        self._add(item, point.name, field.name, parent, ua.ObjectIds.HasComponent, kind)

    def _add(
        self,
        item: ua.AddNodesItem,
        name: str,
        browse_name: str,
        parent: ua.NodeId,
        reference: int,
        kind: int,
    ) -> None:
        item.RequestedNewNodeId, item.ParentNodeId = node_id(name), parent
        item.BrowseName = ua.QualifiedName(browse_name, NAMESPACE_INDEX)
        item.ReferenceTypeId, item.TypeDefinition = ua.NodeId(reference), ua.NodeId(kind)
        for failed in self._iserver.node_mgt_service.try_add_nodes([item], check=False):
            raise RuntimeError(f"the node {failed.RequestedNewNodeId} could not be added")
        self._parents[name] = parent
