"""YAML and JSON as node trees in which unquoted scalars stay as they were typed.

PyYAML and Kubernetes disagree on what `y`, `1e3` or `2026-01-01` mean, so PyYAML is never asked.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from webhook.errors import GateError
from webhook.text import one_line

TAG = "tag:yaml.org,2002:"
PLAIN = "!plain"


class _Unresolved(yaml.resolver.BaseResolver):
    def resolve(self, kind: type[Node], value: str, implicit: Any) -> str:
        if kind is ScalarNode:
            return PLAIN if implicit[0] and "\n" not in value else TAG + "str"
        return TAG + ("map" if kind is MappingNode else "seq")


class _Loader(_Unresolved, yaml.CBaseLoader):
    pass


class _Dumper(_Unresolved, yaml.BaseDumper):
    # Flow style would need quotes around scalars such as 12:30, and quotes change a meaning.
    def expect_node(self, *args: Any, **kwargs: Any) -> None:
        if isinstance(self.event, yaml.CollectionStartEvent):
            self.event.flow_style = False
        elif isinstance(self.event, yaml.ScalarEvent) and self.event.tag == PLAIN:
            self.event.implicit = (True, True)  # What still needs quotes is text, and our tag must not show.
        super().expect_node(*args, **kwargs)


def string(text: str) -> ScalarNode:
    return ScalarNode(TAG + "str", text, style='"')


def mapping(pairs: list[tuple[Node, Node]]) -> MappingNode:
    return MappingNode(TAG + "map", pairs)


def is_null(node: Node) -> bool:
    return node.tag == TAG + "null" or (node.tag == PLAIN and node.value in ("", "~", "null", "Null", "NULL"))


def compose(text: str, source: str) -> Iterator[Node]:
    """The documents of a YAML or JSON stream, without the empty ones."""
    try:
        for node in _compose_json(text) or yaml.compose_all(text, Loader=_Loader):
            if not is_null(node):
                yield node
    except yaml.MarkedYAMLError as error:
        # The error's own text would quote the line, and with it any token.
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise GateError(f"{source}: line {line}: {one_line(error.problem or 'not YAML')}") from None
    except yaml.reader.ReaderError as error:
        raise GateError(f"{source}: {error.reason} (at byte {error.position})") from None
    except (RecursionError, UnicodeError):
        raise GateError(f"{source}: nested too deeply, or not valid Unicode") from None


def serialize(nodes: list[Node]) -> str:
    text: str = yaml.serialize_all(nodes, Dumper=_Dumper, explicit_start=True, allow_unicode=True, width=2**30)
    return text


def _compose_json(text: str) -> list[Node]:
    """YAML parsers trip over some JSON: tabs, surrogate pairs, one object after another."""
    decoder = json.JSONDecoder(object_pairs_hook=_object, parse_int=_plain, parse_float=_plain)
    nodes = []
    at = 0
    while start := re.compile(r"\S").search(text, at):
        if start[0] != "{":
            return []
        try:
            node, at = decoder.raw_decode(text, start.start())
        except ValueError:
            return []
        nodes.append(node)
    return nodes


def _plain(text: str) -> ScalarNode:
    return ScalarNode(PLAIN, text)


def _object(pairs: list[tuple[str, Any]]) -> MappingNode:
    return mapping([(string(key), _node(value)) for key, value in pairs])


def _node(value: Any) -> Node:
    if isinstance(value, Node):
        return value
    if isinstance(value, list):
        return SequenceNode(TAG + "seq", [_node(item) for item in value])
    return string(value) if isinstance(value, str) else _plain(json.dumps(value))
