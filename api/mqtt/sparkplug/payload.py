"""The part of Sparkplug B's protobuf payload that we use, described at run time so that nothing is generated."""

from enum import IntEnum
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

_Field = descriptor_pb2.FieldDescriptorProto

# Field numbers and types are those of the specification's chapter 6. A list is a repeated field.
_MESSAGES: dict[str, dict[int, tuple[str, str | list[str]]]] = {
    "Payload": {1: ("timestamp", "uint64"), 2: ("metrics", ["Metric"]), 3: ("seq", "uint64")},
    "Metric": {
        1: ("name", "string"),
        2: ("alias", "uint64"),
        3: ("timestamp", "uint64"),
        4: ("datatype", "uint32"),
        5: ("is_historical", "bool"),
        7: ("is_null", "bool"),
        9: ("properties", "PropertySet"),
        10: ("int_value", "uint32"),
        11: ("long_value", "uint64"),
        13: ("double_value", "double"),
        14: ("boolean_value", "bool"),
        15: ("string_value", "string"),
    },
    "PropertySet": {1: ("keys", ["string"]), 2: ("values", ["PropertyValue"])},
    "PropertyValue": {1: ("type", "uint32"), 3: ("int_value", "uint32"), 8: ("string_value", "string")},
}


class DataType(IntEnum):
    INT32 = 3
    INT64 = 4
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    DATETIME = 13


VALUE_FIELDS = {
    DataType.INT32: "int_value",
    DataType.INT64: "long_value",
    DataType.DOUBLE: "double_value",
    DataType.BOOLEAN: "boolean_value",
    DataType.STRING: "string_value",
    DataType.DATETIME: "long_value",
}


def _payload_class() -> Any:
    file = descriptor_pb2.FileDescriptorProto(name="heatload_sparkplug.proto", package="heatload")
    for message_name, fields in _MESSAGES.items():
        message = file.message_type.add(name=message_name)
        for number, (name, written) in fields.items():
            kind = written[0] if isinstance(written, list) else written
            label = _Field.LABEL_REPEATED if isinstance(written, list) else _Field.LABEL_OPTIONAL
            field = message.field.add(name=name, number=number, label=label)
            if kind in _MESSAGES:
                field.type, field.type_name = _Field.TYPE_MESSAGE, f".heatload.{kind}"
            else:
                field.type = _Field.Type.Value(f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()  # our own, so as to clash with no other Sparkplug library
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("heatload.Payload"))


Payload = _payload_class()


def milliseconds(time: float) -> int:
    return max(0, round(time * 1000))


def add_property(metric: Any, key: str, value: int | str) -> None:
    metric.properties.keys.append(key)
    if isinstance(value, str):
        metric.properties.values.add(type=DataType.STRING, string_value=value)
    else:
        metric.properties.values.add(type=DataType.INT32, int_value=value)
