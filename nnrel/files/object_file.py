"""Reading the object file, YAML or JSON."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nnrel.core.errors import InputError
from nnrel.files.documents import line_of, parse_json, parse_yaml
from nnrel.files.graph import warn_of_twins
from nnrel.files.options import ALL, ObjectOptions, terminals
from nnrel.objects import TechnicalObject, from_dict

FORMAT = 1
_FLAGS = {"sources": "--source", "sinks": "--sink", "directed": "--direction"}


def read_object(
    text: str, name: str, options: ObjectOptions, *, is_json: bool, folder: Path
) -> TechnicalObject:
    """The object that a document in `folder` describes. It is called `name` unless it has its own."""
    data = parse_json(text) if is_json else parse_yaml(text)
    if not isinstance(data, dict) or "kind" not in map(str.lower, data):
        from nnrel.files.foreign import refuse_by_content

        refuse_by_content(text[:100_000])
    if not isinstance(data, dict) or not data:
        cause = "this is not an object file: it has no keys" if data else "the file is empty"
        raise InputError(cause, "Start from an example: `nnrel examples` lists them.")
    typed = {key.lower(): key for key in data}
    if "kind" not in typed:
        _refuse_other_documents(data, folder)
    if data.get(typed.get("name")) is None:
        data[typed.get("name", "name")] = name
    changes = options.network_keys()
    try:
        _check_format(data.pop(typed.get("format"), None))
        _apply(data, typed, changes, options, folder)
        if re.search(r"law\W+samples", text, re.IGNORECASE):  # Most documents need no search for these.
            from nnrel.files.samples import fill_samples

            fill_samples(data, folder, options)
        obj = from_dict(data)
    except InputError as error:
        if error.file is not None:  # The fault is in a file that this one names.
            raise
        key = str(error.path[0]) if error.path else ""
        if key in changes:
            raise InputError(f"{_flag(key)}: {error.cause}", error.remedy) from None
        error.line = error.line or line_of(text, error.path, is_json=is_json)
        raise
    warn_of_twins(obj.undeclared_names())
    return obj


def _apply(
    data: dict[str, Any], typed: dict[str, str], changes: dict[str, Any], options: ObjectOptions, folder: Path
) -> None:
    """Put the options into the document, and look for its pattern file in `folder`."""
    if ALL in changes.get("sinks", ()):
        changes |= _all_sinks({key: data[word] for key, word in typed.items()} | changes, options)
    if changes:
        _override(data, typed, changes)
    if options.mission_time is not None:
        data[typed.get("mission_time", "mission_time")] = options.mission_time
    if options.criterion is not None:
        if str(data.get(typed.get("kind", "kind"))).strip().lower() != "truss":
            raise InputError("--criterion is for trusses, and this object is none", "Leave the option out.")
        data[typed.get("criterion", "criterion")] = options.criterion
    if "patterns" in typed:
        from nnrel.files.patterns import beside

        data[typed["patterns"]] = beside(data[typed["patterns"]], folder)
    name = data.get(typed.get("trained", "trained"))
    if isinstance(name, str) and name.strip() not in ("", "~", "null"):
        data[typed["trained"]] = str((folder / Path(name.strip()).expanduser()).resolve())


def _refuse_other_documents(data: dict[str, Any], folder: Path) -> None:
    if "command" in data or {"indices", "warnings"} <= data.keys():
        stored = sorted(folder.glob("object*.json"))
        remedy = f"Give the run's object: {stored[0] if stored else 'object.json in its folder'}."
        raise InputError("this is the record of a run, not an object", remedy)
    if {"multigraph", "nodes"} <= data.keys():
        remedy = "Write the graph with write_graphml, or give it to nnrel.from_networkx."
        raise InputError("this is networkx's node-link JSON, which nnrel does not read", remedy)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _all_sinks(keys: Mapping[str, Any], options: ObjectOptions) -> dict[str, Any]:
    """What `--sink all` changes. The keys are not checked yet, so a fault in them is left for the network."""

    def names(value: Any) -> list[str]:
        return list(terminals(value or (), str, ()))

    def under(entry: Any, *wanted: str) -> list[Any]:
        held = entry.items() if isinstance(entry, dict) else zip(wanted, _listed(entry), strict=False)
        return [value for key, value in held if key.lower() in wanted]

    ends = [
        end for link in _listed(keys.get("links")) for end in under(link, "from", "to", "start", "end")[:2]
    ]
    nodes = [*names(dict.fromkeys(map(str, ends))), *names(keys.get("nodes"))]
    fed = [node for generator in _listed(keys.get("generators")) for node in under(generator, "node")]
    sources = {*names(keys.get("sources")), *names(fed)}
    return {} if ALL in nodes else options.all_sinks(keys["sinks"], sources, nodes)


def _flag(key: str) -> str:
    return _FLAGS.get(key, f"--{key.replace('_', '-')}")


def _check_format(version: Any) -> None:
    if version is None:
        return
    try:
        number = float(version)
    except (TypeError, ValueError):
        number = math.nan
    if not (number >= 1 and number.is_integer()):
        raise InputError(f"{version!r} is not a format version", f"Write {FORMAT}.", path=("format",))
    if number > FORMAT:
        cause = f"the file has format {version}, and this version reads formats up to {FORMAT}"
        raise InputError(cause, "Upgrade nnrel.", path=("format",))


def _override(data: dict[str, Any], typed: dict[str, str], changes: dict[str, Any]) -> None:
    kind = str(data.get(typed.get("kind", "kind"), "network")).strip().lower()
    if kind != "network":
        cause = f"{_flag(next(iter(changes)))} is for networks, and this object is of kind {kind}"
        raise InputError(cause, "Leave the option out.")
    replaced = {key: data.pop(typed[key]) for key in changes if key in typed}
    moved = any(replaced[key] != list(changes[key]) for key in ("sources", "sinks") if key in replaced)
    if moved and "name" in typed:  # A name often tells the file's own terminals.
        data[typed["name"]] = f"{data[typed['name']]} (other terminals)"
    if "directed" in changes and isinstance(links := data.get(typed.get("links", "links")), list):
        dropped = ("directed", "reverse_capacity") if changes["directed"] else ("directed",)
        data[typed["links"]] = [
            {key: link[key] for key in link if key.lower() not in dropped} if isinstance(link, dict) else link
            for link in links
        ]
    data.update(changes)
