"""Loads YAML as plain data, with errors that give the line."""

from typing import Any

import yaml

from agilecsp.errors import InputError


class _Loader(yaml.SafeLoader):  # type: ignore[misc, unused-ignore]
    """Refuses a repeated key. PyYAML would silently keep its last value."""

    def compose_mapping_node(self, anchor: Any) -> Any:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                is_number = key.tag.endswith((":int", ":float"))
                if (name := self.construct_object(key) if is_number else key.value) in seen:
                    cause = f"the key {key.value!r:.60} is repeated"
                    raise yaml.MarkedYAMLError(problem=cause, problem_mark=key.start_mark)
                seen.add(name)
        return node

    def flatten_mapping(self, node: Any) -> None:
        """Keep one copy of each merged entry, or nested merges would grow exponentially."""
        super().flatten_mapping(node)
        node.value = list(reversed(dict.fromkeys(reversed(node.value))))


def load_yaml(text: str, source: str) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cause = str(error.problem)
        if ":python/" in cause:
            cause = f"the tag !!python/{cause.partition(':python/')[2][:-1]} needs Python"
        elif "'\\t'" in cause:
            cause = "YAML is indented with spaces, not tabs"
        elif ":\xa0" in text:
            cause += "; replace the no-break space (U+00A0) after a colon with a plain one"
        raise InputError(f"{source}{line}: {cause}") from None
    except RecursionError:
        raise InputError(f"{source}: the YAML is nested too deeply") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        # PyYAML raises plain Python errors for a scalar that does not fit its type.
        raise InputError(f"{source}: not valid YAML: {str(error).splitlines()[0]}") from None
