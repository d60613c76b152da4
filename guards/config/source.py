"""A YAML or JSON file as plain data that remembers its lines.

Every scalar stays a string until the schema asks for another type, so `no` and `0110` in a word
list are those words.
"""

import difflib
import json
from collections.abc import Iterator
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from guards.common import shipped
from guards.config import traps
from guards.config.files import ConfigError, read_text
from guards.config.secrets import expand
from guards.config.traps import Location

Model = TypeVar("Model", bound=BaseModel)

_FAST_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # its errors say less
_MOST_BY_ALIAS = 200_000
_RULE_LISTS = frozenset({"rules", "replace_roles"})
# In a rule's `value`, `${name}` is first of all a group of its pattern. Examples are plain text.
_VERBATIM = frozenset({"value", "examples", "counterexamples"})
_FIXES = {
    "missing": "this key is required",
    "list_type": "this must be a list. Write [one, two], or one `- item` a line",
    "string_type": "this must be text. Put it in single quotes if it has a colon or begins with [ or {",
    "model_type": "this must be keys with values, indented below it",
    "dict_type": "this must be keys with values, indented below it",
    "bool_parsing": "this must be true or false",
    "bool_type": "this must be true or false",
    "float_parsing": "this must be a number",
    "int_parsing": "this must be a whole number",
}


class Bare(str):
    """A scalar that was written without quotes."""


class Source:
    def __init__(self, path: Path, keep_references: bool = False) -> None:
        self._expand = str if keep_references else expand
        self.path = path
        self._shipped = path.is_relative_to(shipped.RULES)
        self.warnings: list[str] = []
        self._lines: dict[Location, int] = {}
        root = self._compose(text := read_text(path))
        self._nodes_left = len(text) + _MOST_BY_ALIAS
        try:
            self.data: Any = {} if root is None else self._plain(root, ())
        except RecursionError:
            raise ConfigError(f"{path}:1: a << refers to itself. Remove the alias") from None
        if root is None:
            self.warnings.append(f"{path} has no keys, so all have their defaults")

    def error(self, location: Location, message: str) -> ConfigError:
        known = next((location[:n] for n in range(len(location), 0, -1) if location[:n] in self._lines), ())
        key = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in location).lstrip(".")
        return ConfigError(f"{self.path}:{self._lines.get(known, 1)}: {key + ': ' if key else ''}{message}")

    def validate(self, model: type[Model], lenient: bool = False) -> Model:
        """No message repeats a value: it may be a secret.

        With `lenient`, an unknown key that is no near miss gets a warning and is left out.
        """
        try:
            return model.model_validate(self.data, context={"folder": self.path.parent, "shipped": self._shipped})
        except ValidationError as error:
            errors = error.errors()
        foreign = [e["loc"] for e in errors if lenient and _is_foreign(model, e)]
        if not foreign:
            raise ConfigError("\n".join(str(self.error(e["loc"], _explain(model, e))) for e in errors))
        for location in foreign:
            self.warnings.append(str(self.error(location, "this is not implemented, and has no effect")))
            del reduce(getitem, location[:-1], self.data)[location[-1]]
        return self.validate(model)

    def _compose(self, text: str) -> yaml.Node | None:
        try:
            json.loads(text)
            text = text.replace("\t", " ")  # JSON may be indented with tabs, YAML may not
        except (ValueError, RecursionError):
            pass
        try:
            node: yaml.Node | None = yaml.compose(text, _FAST_LOADER if self._shipped else yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            raise ConfigError(f"{self.path}:{line}: not valid YAML: {error.problem}. {_yaml_fix(error)}") from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise ConfigError(f"{self.path}:{line}: a control character stands here. Remove it.") from None
        except RecursionError:
            raise ConfigError(f"{self.path}:1: this is nested too deeply. Check the brackets.") from None
        except (ValueError, OverflowError):
            raise ConfigError(f"{self.path}:1: a \\U escape names no character. Use single quotes.") from None
        return node

    def _plain(self, node: yaml.Node, location: Location) -> Any:
        self._lines.setdefault(location, node.start_mark.line + 1)
        if len(location) > 50:
            raise self.error(location[:3], "this refers to itself. Remove the alias")
        self._nodes_left -= 1
        if self._nodes_left < 0:
            raise self.error(location[:1], f"the aliases come to more than {_MOST_BY_ALIAS:,} values. Use fewer")
        if isinstance(node, yaml.SequenceNode):
            return [self._plain(item, (*location, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, location)
        return self._scalar(node, location)

    def _mapping(self, node: yaml.MappingNode, location: Location) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        seen = set()
        for key_node, value in node.value:
            key = str(key_node.value)
            self._lines[(*location, key)] = key_node.start_mark.line + 1
            if key in seen:
                raise self.error((*location, key), "this key is written twice. Join the two into one")
            seen.add(key)
            if key == "<<":
                for base in reversed(value.value) if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(base, yaml.MappingNode):
                        raise self.error((*location, key), "this must be an alias of keys with values")
                    merged |= self._plain(base, location)
            elif not traps.is_null(value):
                own[key] = self._plain(value, (*location, key))
            elif location[-1:] == ("match",):
                raise self.error((*location, key), "this has no value. To match anything, leave the key out")
        return merged | own

    def _scalar(self, node: yaml.Node, location: Location) -> str:
        assert isinstance(node, yaml.ScalarNode)
        if doubt := traps.doubt(node, location):
            self.warnings.append(str(self.error(location, doubt)))
        try:
            text = traps.text_of(node, location)
            if _RULE_LISTS.intersection(location) and _VERBATIM.intersection(location):
                return text
            return Bare(self._expand(text)) if traps.is_bare(node) else self._expand(text)
        except ValueError as error:
            raise self.error(location, str(error)) from None


def _yaml_fix(error: yaml.MarkedYAMLError) -> str:
    if "escape" in str(error.problem):
        return "In double quotes a backslash is special: use single quotes."
    if r"'\t'" in str(error.problem):
        return "Indent with spaces, not tabs."
    if "flow" in str(error.context):
        return "Close the bracket, and put an item with , : [ or { in single quotes."
    return "Check the indentation, and put a value that has a colon or begins with % * or @ in single quotes."


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        if "provider" in annotation.model_fields:
            yield from (inner for each in annotation.__subclasses__() for inner in _models(each))
    for argument in get_args(annotation):
        yield from _models(argument)


def keys_of(model: type[BaseModel], location: Location = ()) -> list[str]:
    """The keys that are allowed in the mapping at `location`."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for at, step in enumerate(location):
        if step in fields:
            inner = _models(fields[str(step)].annotation)
            return [key for nested in inner for key in keys_of(nested, location[at + 1 :])]
    return list(fields)


def did_you_mean(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name, known, 1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(known)}"


def _is_foreign(model: type[BaseModel], error: ErrorDetails) -> bool:
    *parents, key = error["loc"] or ("",)
    known = keys_of(model, tuple(parents))
    return error["type"] == "extra_forbidden" and not difflib.get_close_matches(str(key), known, 1, 0.85)


def _explain(model: type[BaseModel], error: ErrorDetails) -> str:
    if error["type"] == "extra_forbidden":
        return f"unknown key. {did_you_mean(str(error['loc'][-1]), keys_of(model, error['loc'][:-1]))}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "this should")
    return _FIXES.get(error["type"], message)
