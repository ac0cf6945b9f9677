"""Fault trees in the Open-PSA Model Exchange Format, as block diagrams."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from nnrel.core.errors import InputError, few, warn
from nnrel.files.open_psa.expressions import Expressions, Value
from nnrel.files.open_psa.formulas import Formulas, top_gate
from nnrel.files.open_psa.model import Definition, Model, names_in, not_modelled
from nnrel.files.options import ObjectOptions
from nnrel.files.text import decode, read_bytes
from nnrel.objects import Blocks
from nnrel.objects.life import Life

MISSION_TIME = 8760.0
"""A year in hours. The format has no place for the time, and this is what SCRAM takes."""


def _traits(value: Value) -> dict[str, Any]:
    if value.life:
        with suppress(InputError):  # A law too extreme for a life still has its value at the mission time.
            return {"life": Life.of(value.life)}
    return {"failure_probability": value.number}


def _names(ids: Any) -> str:
    return few(list(ids), 5)


def _constant_notes(formulas: Formulas, events: list[Definition]) -> list[str]:
    met, kept = formulas.met.values(), set(events)
    notes = []
    if houses := [each for each in met if each.kind == "house-event"]:
        states = (f"{each.id} {str(formulas.house_value(each)).lower()}" for each in houses)
        notes.append(f"house events: {_names(states)}")
    if cut_off := [each.id for each in met if each.kind == "basic-event" and each not in kept]:
        notes.append(f"left out, since house events or constants cut them off: {_names(cut_off)}")
    return notes


def _aside_notes(model: Model, formulas: Formulas) -> list[str]:
    """What is not modelled is no obstacle, unless it changes the events of this tree."""
    used, kinds = {*formulas.met.values(), formulas.top}, {}
    for element, scope in model.aside:
        what = kinds[element.tag] = (not_modelled(element) or ("",))[0]
        changes = element.tag.endswith(("CCF-group", "substitution"))
        names = names_in(element) if changes else names_in(element, ("set-house-event",))
        shared = [name for name in names if model.find(name, scope) in used]
        if shared and what != "event trees":
            raise model.refusal(element, f", which bears on {_names(shared)}")
        if shared:
            warn(f"an event tree sets the house event(s) {_names(shared)}, which here keep their own values")
        elif element.tag == "define-alignment":
            warn("the phases of an alignment were not used: the tree is taken over the whole mission")
    if not kinds:
        return []
    return [f"not analysed, since this tree does not use them: {', '.join(dict.fromkeys(kinds.values()))}"]


def _chances(model: Model, events: list[Definition], given: float | None) -> tuple[dict[str, Any], list[str]]:
    """The object's keys that say how likely the events are, and notes on them."""
    time = MISSION_TIME if given is None else float(given)
    expressions = Expressions(model, time)
    values = expressions.of_events(events)
    traits = {event.id: _traits(value) for event, value in values.items()}
    timed = [event.id for event, value in values.items() if value.form != "fixed"]
    lifeless = [id for id in timed if "life" not in traits[id]]
    keys: dict[str, Any] = {"elements": traits, "evaluated_at": dict.fromkeys(lifeless, time)}
    notes = []
    if timed:
        keys["mission_time"] = time
        notes.append(
            f"{len(timed):,} event(s) depend on the mission time, which is {time:g}"
            f"{' (a year in hours)' if given is None else ''} unless --time gives another"
        )
    elif given is not None:
        notes.append("--mission-time has no effect, since no event depends on it")
    if lifeless:
        notes.append(f"taken at the mission time, since their laws are no life laws: {_names(lifeless)}")
    if expressions.deviates:
        warn(f"random deviates are taken at their means, in {_names(expressions.deviates)}")
    if bare := [event.id for event in events if event not in values]:
        notes.append(f"no probability is given for {_names(bare)}")
    return keys, notes


def _read_at(data: bytes, path: Path, options: ObjectOptions, time: float) -> Blocks:
    return read_open_psa(data, path, replace(options, mission_time=time))[0]


def read_open_psa(data: bytes, path: Path, options: ObjectOptions) -> tuple[Blocks, list[str]]:
    """The block diagram that fails when the top event occurs, and notes on how the file was understood."""
    if options.network_keys():
        raise InputError("a fault tree has no sources, sinks or links", "Leave out the options for networks.")
    model = Model()
    model.add(decode(data, path, options.encoding)[0], path)
    for file in (Path(name).expanduser() for name in options.model_data):
        model.add(decode(read_bytes(file), file, options.encoding)[0], file)
    top, tops = top_gate(model, options.top)
    formulas = Formulas(model, top)
    aside_notes = _aside_notes(model, formulas)
    if isinstance(certain := formulas.blocks[top.id], bool):
        cause = f"house events or constants make {top} {'certain' if certain else 'impossible'}"
        cause += f": its probability is {certain:d}, whatever fails"
        raise model.error(top.element, cause, "Change them, or choose another gate with --top.")
    named, events = formulas.in_use()
    keys, chance_notes = _chances(model, events, options.mission_time)
    name = path.stem if tops == [top] else f"{path.stem}: {top.id}"
    keys.update(name=name, structure=top.id, named=named)
    obj = Blocks(**keys)
    if obj.evaluated_at:
        obj.with_source(partial(_read_at, data, path, options))

    notes = [f"fault tree of {len(named):,} gate(s) under the top gate {top.id}"]
    if options.model_data:
        notes.append(f"model data from {_names(options.model_data)}")
    if others := [gate.id for gate in tops if gate is not top]:
        notes.append(f"not analysed: the top gate(s) {_names(others)}")
    unused = [e.id for e in model.definitions if e.kind == "basic-event" and e.id not in formulas.met]
    if unused:
        notes.append(f"left out, since they are not under the top gate: {_names(unused)}")
    return obj, notes + aside_notes + _constant_notes(formulas, events) + chance_notes
