"""Writes the two reference pages that come from the code: `python -m docs.generate`."""

import ast
import dataclasses
import inspect
import json
import re
import textwrap
import types
import typing
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel

import heatload
import heatload.testing
from hardware_profiles.schema.bench import Bench
from heatload.quantities import Quantity, Seconds

REFERENCE = Path(__file__).parent / "reference"
NOTICE = "<!-- Written from the code by `python -m docs.generate`. Edit the docstrings, not this page. -->"

BENCH_INTRODUCTION = """# Bench keys

Look up here any key that a bench file may have. [The bench file](bench-file.md) shows how they fit together.

A heading is the path of a table. For example, `mqtt.tls` is written `[mqtt.tls]`, or `tls = { ca = "ca.pem" }` under
`[mqtt]`. A quantity is text with a unit. Where it has no default, an example is shown. Any unit of the same kind will
do. Every tolerance is a half-width at 95%. `heatload check` tells you when a value is out of range."""

PYTHON_INTRODUCTION = """# Python API

These are all the public names. They keep working in later releases, and everything else is internal.
Units are SI, temperatures are in °C, and a missing value is NaN. Bad input raises `InputError`.
A `duration` is a number of seconds, text such as `"18 ms"`, a `timedelta` or a Pint quantity. A `quantity` is a number
in SI units, text with a unit, or a Pint quantity. An `object` has attributes to read, but no class to import.

| To | Start with | Example |
| --- | --- | --- |
| Analyse a log | [`analyze`](#analyze) | [Notebooks](../tutorials/notebooks.md) |
| Analyse arrays | [`estimate`](#estimate) | [Methods](../explanation/methods.md#from-python) |
| Read a recording | [`Recording`](#class-recording) | [Notebooks](../tutorials/notebooks.md#the-table-of-shots) |
| Talk to a running service | [`Client`](#class-client) | [The API](api.md#python) |
| Simulate a tile | [`simulate`](#simulate) | [Modelling](../how-to/modelling.md#in-python) |
| Test your own software | [`SimulatedBench`](#class-simulatedbench) | [Testing](../how-to/testing.md) |"""

Schema = dict[str, Any]


def table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines]
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


class BenchPage:
    """One section for each table of the schema, under the first path that leads to it."""

    def __init__(self) -> None:
        self.schema = Bench.model_json_schema()
        self.headings: dict[str, str] = {}  # by the schema's reference
        self.waiting: list[tuple[str, Schema]] = []

    def text(self) -> str:
        return "\n\n".join([NOTICE, BENCH_INTRODUCTION, *self.sections("", self.schema)]) + "\n"

    def sections(self, heading: str, schema: Schema) -> Iterator[str]:
        rows = []
        for key, value in schema["properties"].items():
            default = value.get("default")
            shown = "" if default in (None, "", []) else f"`{json.dumps(default, ensure_ascii=False)}`"
            form = self.form(value, f"{heading}.{key}".lstrip("."))
            if shown and "examples" in value:  # Beside a default, an example would read as advice.
                form = "a quantity"
            required = key in schema.get("required", [])
            meaning = value.get("description") or self.target(value).get("description", "")
            rows.append([f"`{key}`", form, "required" if required else shown, meaning])
        if heading:
            yield f"{'###' if '.' in heading else '##'} {heading}"
            if "description" in schema:
                yield schema["description"]
        yield table(["Key", "Value", "Default", "Meaning"], rows)
        inner, self.waiting = self.waiting, []
        for each in inner:
            yield from self.sections(*each)

    def target(self, value: Schema) -> Schema:
        return dict(self.schema["$defs"].get(value.get("$ref", "").rpartition("/")[2], {}))

    def form(self, value: Schema, path: str) -> str:
        """How a value is written. A table is queued for a section of its own."""
        if reference := value.get("$ref"):
            target = self.target(value)
            return self.link(reference, target, path) if "properties" in target else self.form(target, path)
        if choices := [each for each in value.get("anyOf", []) if each.get("type") != "null"]:
            several = sum("$ref" in each for each in choices) > 1
            forms = (self.form(each, self.variant(each, path) if several else path) for each in choices)
            return " or ".join(dict.fromkeys(forms))
        if words := value.get("enum") or value.get("examples") or ("const" in value and [value["const"]]):
            return ", ".join(f"`{json.dumps(word, ensure_ascii=False)}`" for word in words)
        if "prefixItems" in value:
            return f"a pair, each {self.form(value['prefixItems'][0], path)}"
        if "items" in value:
            return f"a list, each {self.form(value['items'], path)}"
        if "additionalProperties" in value:
            return f"names, each with {self.form(value['additionalProperties'], path)}"
        plain = {"string": "text", "number": "a number", "integer": "a whole number", "boolean": "true or false"}
        return plain[value["type"]]

    def variant(self, value: Schema, path: str) -> str:
        """Tables that may stand at one path are told apart by their kind, or by the last key that they require."""
        target = self.target(value)
        if "required" not in target:
            return path
        kind = target["properties"].get("kind", {}).get("const")
        return f"{path} ({kind or 'with ' + target['required'][-1]})"

    def link(self, reference: str, target: Schema, path: str) -> str:
        if reference not in self.headings:
            self.headings[reference] = path
            self.waiting.append((path, target))
        heading = self.headings[reference]
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        return f"[a table{heading[heading.rindex(' (') :] if heading.endswith(')') else ''}](#{anchor})"


ALIASES = {"array": ArrayLike, "duration": Seconds, "quantity": Quantity}
MODULES = (heatload, heatload.testing)
PUBLIC = {getattr(module, name): name for module in MODULES for name in module.__all__}


def is_ours(thing: object) -> bool:
    packages = ("api", "daq", "hardware_profiles", "heatload", "processing")
    return getattr(thing, "__module__", "").partition(".")[0] in packages


def type_name(kind: Any) -> str:
    """A type in public names. One of ours that is not exported is only an `object`."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if np.ndarray in (kind, origin) or "NDArray" in getattr(kind, "__name__", ""):
        return "array"
    if origin is typing.Annotated:
        return type_name(arguments[0])
    if origin is typing.Literal:
        return " | ".join(map(repr, arguments))
    if origin in (typing.Union, types.UnionType):
        for name, alias in ALIASES.items():
            if set(parts := typing.get_args(alias)) <= set(arguments):
                return " | ".join([name, *(type_name(each) for each in arguments if each not in parts)])
        return " | ".join(dict.fromkeys(map(type_name, arguments)))
    if isinstance(kind, list):
        return f"[{', '.join(map(type_name, kind))}]"
    if origin and arguments:
        return f"{type_name(origin)}[{', '.join(map(type_name, arguments))}]"
    if isinstance(kind, str | typing.ForwardRef):
        written = kind if isinstance(kind, str) else kind.__forward_arg__
        known = [*PUBLIC.values(), "None", "DataFrame", "Dataset"]
        return re.sub(r"(?:\w+\.)*([A-Z]\w*)", lambda name: name[1] if name[1] in known else "object", written)
    if is_ours(kind):
        return PUBLIC.get(kind, "object")
    return {None: "None", type(None): "None", ...: "..."}.get(kind) or str(kind.__name__)


def value_text(value: object) -> str:
    if isinstance(value, Enum):
        return repr(value.value)
    if is_ours(type(value)):
        return f"{PUBLIC[type(value)]}()" if type(value) in PUBLIC else "..."
    return "..." if "<" in repr(value) else repr(value)


def signature(name: str, function: Any) -> str:
    found = inspect.signature(function)
    parts: list[str] = []
    for each in found.parameters.values():
        if each.name in ("self", "cls"):
            continue
        if each.kind is each.KEYWORD_ONLY and not any(part.startswith("*") for part in parts):
            parts.append("*")
        stars = "*" * (each.kind is each.VAR_POSITIONAL) + "**" * (each.kind is each.VAR_KEYWORD)
        default = "" if each.default is each.empty else f" = {value_text(each.default)}"
        parts.append(f"{stars}{each.name}: {type_name(each.annotation)}{default}")
    gives = "" if found.return_annotation in (None, found.empty) else f" -> {type_name(found.return_annotation)}"
    return f"{'async ' * inspect.iscoroutinefunction(function)}{name}({', '.join(parts)}){gives}"


def block(code: str) -> str:
    """Long lines are broken between parameters."""
    lines = textwrap.wrap(re.sub(r"(?<!,) ", "\0", code), 110, subsequent_indent="    ", break_on_hyphens=False)
    return "```py\n" + "\n".join(lines).replace("\0", " ") + "\n```"


def read_class(cls: type) -> tuple[str, dict[str, str]]:
    """Its own docstring, and what the source says of each attribute: in a string beneath, or a comment beside it."""
    source = textwrap.dedent(inspect.getsource(cls))
    [node] = ast.parse(source).body
    assert isinstance(node, ast.ClassDef)
    notes = {}
    for statement, following in zip(node.body, [*node.body[1:], None], strict=True):
        if isinstance(statement, ast.AnnAssign | ast.Assign):
            name = ast.unparse(statement.target if isinstance(statement, ast.AnnAssign) else statement.targets[0])
            notes[name] = source.splitlines()[statement.lineno - 1].partition("  # ")[2]
            if isinstance(following, ast.Expr):
                notes[name] = ast.literal_eval(following.value)
    return ast.get_docstring(node) or "", notes


def class_sections(name: str, cls: Any) -> Iterator[str]:
    ancestors = [each for each in reversed(cls.__mro__) if is_ours(each)]
    notes = {key: note for each in ancestors for key, note in read_class(each)[1].items()}
    yield f"### class {name}"
    fields = []
    if issubclass(cls, Enum):
        members = cls.__members__.items()
        fields = [[f"`{key} = {member.value!r}`", notes.get(key, "")] for key, member in members]
    elif issubclass(cls, BaseModel):
        for key, field in cls.model_fields.items():
            fields.append([f"`{key}: {type_name(field.annotation)}`", field.description or notes.get(key, "")])
    elif dataclasses.is_dataclass(cls) or issubclass(cls, tuple):
        for key, each in inspect.signature(cls).parameters.items():
            default = "" if each.default is each.empty else f" = {value_text(each.default)}"
            if not key.startswith("_"):
                fields.append([f"`{key}: {type_name(each.annotation)}{default}`", notes.get(key, "")])
    elif is_ours(cls.__init__):
        yield block(signature(name, cls.__init__))
    yield read_class(cls)[0]
    lines = [f"- {field}{': ' * bool(note)}{' '.join(note.split())}" for field, note in fields]
    for key in dict.fromkeys(key for each in ancestors for key in vars(each) if not key.startswith("_")):
        member = inspect.getattr_static(cls, key)
        if getter := getattr(member, "fget", None) or getattr(member, "func", None):
            shown = f"{key}: {type_name(inspect.signature(getter).return_annotation)}"
        elif isinstance(member, types.FunctionType | classmethod | staticmethod) and is_ours(member):
            shown = signature(key if inspect.isfunction(member) else f"{name}.{key}", getattr(cls, key))
        else:
            continue
        note = " ".join((inspect.getdoc(getattr(cls, key)) or "").split())
        lines.append(f"- `{shown}`{': ' * bool(note)}{note}")
    yield "\n".join(lines)


def python_page() -> str:
    sections = [NOTICE, PYTHON_INTRODUCTION]
    for module in MODULES:
        sections.append(f"## {module.__name__}")
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name.lower())):
            thing = getattr(module, name)
            if inspect.isclass(thing):
                sections += class_sections(name, thing)
            else:
                sections += [f"### {name}", block(signature(name, thing)), inspect.getdoc(thing) or ""]
    return "\n\n".join(filter(None, sections)) + "\n"


def pages() -> dict[Path, str]:
    return {REFERENCE / "bench-keys.md": BenchPage().text(), REFERENCE / "python.md": python_page()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, "utf-8")
