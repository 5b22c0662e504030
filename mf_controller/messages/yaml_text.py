"""Writes YAML that ROS reads as it was meant. Its parser takes a bare y, n or 1e3 for a flag or a number."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from mf_controller.core.text import printable


class _Dumper(yaml.SafeDumper):
    """Quotes every value that is text, and every key that a YAML parser could take for something else."""

    def serialize_node(self, node: Any, parent: Any, index: Any) -> None:
        is_key = isinstance(parent, yaml.MappingNode) and index is None
        if node.tag == "tag:yaml.org,2002:str" and not is_key:
            node.style = '"'
        super().serialize_node(node, parent, index)

    def ignore_aliases(self, data: Any) -> bool:
        """ROS parameter files cannot have aliases."""
        return True


_Dumper.add_implicit_resolver("tag:yaml.org,2002:bool", re.compile("^[yYnN]$"), list("yYnN"))


def yaml_document(content: Mapping[str, Any], comments: Sequence[str]) -> str:
    """The comments come first, one on each line."""
    head = "".join(f"# {printable(comment)}\n" for comment in comments)
    return head + yaml.dump(content, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=math.inf)


def yaml_line(name: str, value: Any) -> str:
    """One entry of a mapping, with any list on the same line."""
    braced = yaml.dump({name: value}, Dumper=_Dumper, default_flow_style=True, allow_unicode=True, width=math.inf)
    return braced.strip()[1:-1]
