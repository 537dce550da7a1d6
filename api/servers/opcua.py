"""Tags as the variables of an OPC UA server. For a server's own process."""

import logging
import socket
from collections.abc import Callable
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any
from urllib.parse import urlsplit

from asyncua import Server, ua
from asyncua.common.callback import CallbackType

from api.publishing.values import TagQuality
from api.servers.messages import ServerSetup, TagState
from api.servers.opcua_security import secure
from hardware_profiles.schema.outputs.servers import OpcuaSpec
from hardware_profiles.tags import BenchTag, QualityOf, TagType, node_id
from processing.errors import InputError

NAMESPACE = "urn:heatload"

_Ids, _Codes = ua.ObjectIds, ua.StatusCodes
_STATUSES = {
    TagQuality.GOOD: ua.StatusCode(),
    TagQuality.UNCERTAIN: ua.StatusCode(_Codes.UncertainSensorNotAccurate),
    TagQuality.MISSING: ua.StatusCode(_Codes.BadSensorFailure),
    TagQuality.STALE: ua.StatusCode(_Codes.BadNoCommunication),
}
_NO_DATA, _NOT_YET = ua.StatusCode(_Codes.BadNoData), ua.StatusCode(_Codes.BadWaitingForInitialData)
# A value of another type than its variable's is dropped without a word, so each is cast.
_TYPES: dict[TagType, tuple[ua.VariantType, Callable[[Any], Any]]] = {
    TagType.NUMBER: (ua.VariantType.Double, float),
    TagType.INTEGER: (ua.VariantType.Int32, int),
    TagType.BOOLEAN: (ua.VariantType.Boolean, bool),
    TagType.COMMAND: (ua.VariantType.Boolean, bool),
    TagType.TEXT: (ua.VariantType.String, str),
    TagType.TIME: (ua.VariantType.DateTime, lambda time: datetime.fromtimestamp(time, UTC)),
    TagType.ARRAY: (ua.VariantType.Double, lambda values: values.tolist()),
}
# Each unit's code in UNECE Recommendation 20, and its symbol.
_UNITS = {
    "W/m^2": ("D54", "W/m²"),
    "J/m^2": ("B13", "J/m²"),
    "W/m^2/K": ("D55", "W/(m²·K)"),
    "degC": ("CEL", "°C"),
    "s": ("SEC", "s"),
    "m": ("MTR", "m"),
    "V": ("VLT", "V"),
    "ohm": ("OHM", "Ω"),
    "A": ("AMP", "A"),
    "m^3/s": ("MQS", "m³/s"),
    "kg/s": ("KGS", "kg/s"),
    "W": ("WTT", "W"),
    "Pa": ("PAL", "Pa"),
}


class OpcuaServer:
    def __init__(self) -> None:
        self._nodes: dict[BenchTag, ua.NodeId] = {}

    async def start(self, setup: ServerSetup, on_command: Callable[[BenchTag], None]) -> None:
        spec = setup.spec
        assert isinstance(spec, OpcuaSpec)
        _check_address(spec.url)
        logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # It logs every slip of a client, with a traceback.
        self._server = server = Server()
        server.set_endpoint(spec.url)
        server.set_server_name(f"heatload {setup.bench}")
        server.product_uri, server.application_type = NAMESPACE, ua.ApplicationType.Server
        await server.init()
        await server.set_build_info(NAMESPACE, "heatload", "heatload", version("heatload"), "", datetime.now(UTC))
        await secure(server, spec, setup.bench, setup.folder)
        await self._add(setup.tags, await server.register_namespace(NAMESPACE))
        for tag, node in self._nodes.items():
            if tag.type is TagType.COMMAND:
                server.set_attribute_value_setter(node, _button(tag, on_command))
            else:
                await server.write_attribute_value(node, ua.DataValue(StatusCode=_NOT_YET))
        for change in (CallbackType.ItemSubscriptionCreated, CallbackType.ItemSubscriptionModified):
            server.subscribe_server_callback(change, _drop_deadbands)
        await server.start()

    async def write(self, tag: BenchTag, state: TagState) -> None:
        kind, cast = _TYPES[tag.type]
        status = _STATUSES[state.quality]
        if state.quality is TagQuality.MISSING and tag.quality_of in (QualityOf.SHOT, QualityOf.NOTHING):
            status = _NO_DATA
        value = ua.DataValue(
            ua.Variant() if state.value is None else ua.Variant(cast(state.value), kind),
            status,
            SourceTimestamp=datetime.fromtimestamp(state.time, UTC),
            ServerTimestamp=datetime.now(UTC),
        )
        await self._server.write_attribute_value(self._nodes[tag], value)

    async def _add(self, tags: list[BenchTag], namespace: int) -> None:
        folders: dict[tuple[str, ...], ua.NodeId] = {(): ua.NodeId(_Ids.ObjectsFolder)}
        items = []
        for tag in tags:
            for path in (tag.folders[: depth + 1] for depth in range(len(tag.folders))):
                if path not in folders:
                    # With slashes, so that no folder can have the id of a variable.
                    folders[path] = ua.NodeId("/".join(path), namespace)
                    items.append(_folder(folders[path], folders[path[:-1]], path[-1]))
            self._nodes[tag] = node = ua.NodeId(node_id(tag), namespace)
            items.append(_variable(node, folders[tag.folders], tag))
            if tag.unit:
                items.append(_unit(node, tag.unit))
        for result in await self._server.nodes.objects.session.add_nodes(items):
            result.StatusCode.check()


make_server = OpcuaServer


def _check_address(url: str) -> None:
    """Before the seconds that building the server takes."""
    parts = urlsplit(url)
    try:
        family, *_, address = socket.getaddrinfo(parts.hostname, parts.port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except OSError as error:
        why = str(error.strerror).partition(" (while")[0]
        raise InputError(f"Cannot listen on {url}: {why}. Give an address of this machine, and a free port.") from None


def _folder(node: ua.NodeId, parent: ua.NodeId, name: str) -> ua.AddNodesItem:
    return ua.AddNodesItem(
        ParentNodeId=parent,
        ReferenceTypeId=ua.NodeId(_Ids.Organizes),
        RequestedNewNodeId=node,
        BrowseName=ua.QualifiedName(name, node.NamespaceIndex),
        NodeClass=ua.NodeClass.Object,
        NodeAttributes=ua.ObjectAttributes(DisplayName=ua.LocalizedText(name)),
        TypeDefinition=ua.NodeId(_Ids.FolderType),
    )


def _variable(node: ua.NodeId, parent: ua.NodeId, tag: BenchTag) -> ua.AddNodesItem:
    is_command, is_array = tag.type is TagType.COMMAND, tag.type is TagType.ARRAY
    access = ua.AccessLevel.CurrentRead.mask | ua.AccessLevel.CurrentWrite.mask * is_command
    attributes = ua.VariableAttributes(
        DisplayName=ua.LocalizedText(tag.path[-1]),
        Description=ua.LocalizedText(tag.meaning),
        Value=ua.Variant(False) if is_command else ua.Variant(),
        DataType=ua.NodeId(_TYPES[tag.type][0].value),
        ValueRank=ua.ValueRank.OneDimension if is_array else ua.ValueRank.Scalar,
        ArrayDimensions=[0] if is_array else [],
        AccessLevel=access,
        UserAccessLevel=access,
    )
    return ua.AddNodesItem(
        ParentNodeId=parent,
        ReferenceTypeId=ua.NodeId(_Ids.HasComponent if tag.folders else _Ids.Organizes),
        RequestedNewNodeId=node,
        BrowseName=ua.QualifiedName(tag.path[-1], node.NamespaceIndex),
        NodeClass=ua.NodeClass.Variable,
        NodeAttributes=attributes,
        TypeDefinition=ua.NodeId(_Ids.AnalogUnitType if tag.unit else _Ids.BaseDataVariableType),
    )


def _unit(parent: ua.NodeId, unit: str) -> ua.AddNodesItem:
    code, symbol = _UNITS.get(unit, ("", unit))
    information = ua.EUInformation(
        NamespaceUri="http://www.opcfoundation.org/UA/units/un/cefact",
        UnitId=int.from_bytes(code.encode()) if code else -1,
        DisplayName=ua.LocalizedText(symbol),
        Description=ua.LocalizedText(unit),
    )
    attributes = ua.VariableAttributes(
        DisplayName=ua.LocalizedText("EngineeringUnits"),
        Value=ua.Variant(information, ua.VariantType.ExtensionObject),
        DataType=ua.NodeId(_Ids.EUInformation),
        ValueRank=ua.ValueRank.Scalar,
        AccessLevel=ua.AccessLevel.CurrentRead.mask,
        UserAccessLevel=ua.AccessLevel.CurrentRead.mask,
    )
    return ua.AddNodesItem(
        ParentNodeId=parent,
        ReferenceTypeId=ua.NodeId(_Ids.HasProperty),
        RequestedNewNodeId=ua.NodeId(f"{parent.Identifier!s}.EngineeringUnits", parent.NamespaceIndex),
        BrowseName=ua.QualifiedName("EngineeringUnits", 0),
        NodeClass=ua.NodeClass.Variable,
        NodeAttributes=attributes,
        TypeDefinition=ua.NodeId(_Ids.PropertyType),
    )


def _button(tag: BenchTag, on_command: Callable[[BenchTag], None]) -> Callable[[Any, Any, ua.DataValue], None]:
    """The variable itself stays false."""
    return lambda node, attribute, written: on_command(tag) if written.Value and written.Value.Value else None


def _drop_deadbands(event: Any, dispatcher: Any) -> None:
    """Under a deadband, asyncua hides a change of status and any slow drift, so an old value would look good."""
    request = event.request_params
    for item in getattr(request, "ItemsToCreate", None) or getattr(request, "ItemsToModify", None) or ():
        if hasattr(wanted := item.RequestedParameters.Filter, "DeadbandType"):
            wanted.DeadbandType = ua.DeadbandType.None_
