"""The definitions in Open-PSA files, and what each reference in them means."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from nnrel.core.errors import InputError, placed, suggest
from nnrel.core.walks import bottom_up
from nnrel.files.xml_tree import parse_xml
from nnrel.objects.blocks import contains_itself

EVENTS = ("gate", "basic-event", "house-event")
_REMARKS = ("label", "attributes")
_CONTAINERS = ("define-fault-tree", "define-component")
_SPELLINGS = {"open-psa": "opsa-mef", "mission-time": "system-mission-time", "vote": "atleast"}
"""Tags of XFTA and other writers, with the format's own."""
_NOT_MODELLED = {
    ("CCF-group",): (
        "common-cause groups",
        "Write each common cause as a basic event, under an OR gate with each member that it fails.",
    ),
    ("substitution",): ("substitutions", "Remove it, or write its effect into the gates."),
    (
        "event-tree", "initiating-event", "initiating-event-group", "rule", "consequence",
        "consequence-group", "sequence", "functional-event", "branch",
    ): ("event trees", "Put the fault trees in a file of their own."),
    ("alignment", "mission", "phase"): ("alignments and their phases", "Give each phase a file of its own."),
    ("extern-library", "extern-function"): ("extern functions", "No file runs code: write their values."),
}  # fmt: skip


def not_modelled(element: Element) -> tuple[str, str] | None:
    """For a part of the format that is not modelled, the words for such parts, and what to do about one."""
    tag = element.tag.removeprefix("define-")
    return next((words for kinds, words in _NOT_MODELLED.items() if tag in kinds), None)


def names_in(element: Element, tags: tuple[str, ...] = ("event", *EVENTS, "set-house-event")) -> list[str]:
    """The events that a part of a file names."""
    return [part.get("name", "").strip() for part in element.iter() if part.tag in tags]


@dataclass(frozen=True, eq=False)
class Definition:
    """A gate, basic-event, house-event or parameter. Its `id` is its name, or its path if it is private."""

    kind: str
    id: str
    scope: tuple[str, ...]
    element: Element
    body: Element | None

    def __str__(self) -> str:
        return f"the {self.kind.replace('-', ' ')} {self.id!r}"


class Model:
    """Events and parameters by name and by path. The two sorts have separate names.

    What is not modelled is set `aside`, and a definition's fault is kept until a tree uses it.
    """

    def __init__(self) -> None:
        self.definitions: list[Definition] = []
        self.aside: list[tuple[Element, tuple[str, ...]]] = []
        self._faults: dict[Definition, InputError] = {}
        self._files: list[tuple[Path, dict[Element, int]]] = []
        self._known: dict[tuple[bool, str], Definition] = {}

    def place(self, element: Element) -> dict[str, Any]:
        return next({"file": file, "line": lines[element]} for file, lines in self._files if element in lines)

    def error(self, element: Element, cause: str, remedy: str) -> InputError:
        return InputError(cause, remedy, **self.place(element))

    def attribute(self, element: Element, name: str) -> str:
        if value := element.get(name, "").strip():
            return value
        raise self.error(element, f"<{element.tag}> has no {name}", f'Add {name}="...".')

    def truth(self, element: Element) -> bool:
        if (word := self.attribute(element, "value").lower()) not in ("true", "false", "1", "0"):
            raise self.error(element, f"{word!r} is not a Boolean value", "Write true or false.")
        return word in ("true", "1")

    def add(self, text: str, file: Path) -> None:
        with placed(file):
            root, lines = parse_xml(text)
        self._files.append((file, lines))
        for element in root.iter():
            element.tag = _SPELLINGS.get(element.tag, element.tag)
            if element.tag in ("true", "false"):
                element.tag, element.attrib = "constant", {"value": element.tag}
        if root.tag not in ("opsa-mef", "model-data"):
            cause = f"this XML starts with <{root.tag}>, and is not an Open-PSA model"
            raise self.error(root, cause, "Export it in the Model Exchange Format, as <opsa-mef>.")
        self._collect(root, (), private=False)

    def _content(self, element: Element) -> list[Element]:
        """The children that bear on the answer. Loose text would be meant to, so it is refused."""
        for holder, text in ((element, element.text), *((child, child.tail) for child in element)):
            if text and not text.isspace():
                cause = f"the text {text.strip()[:40]!r} stands loose in <{element.tag}>"
                raise self.error(
                    holder, cause, 'Write a number as <float value="..."/>, and words in a <label>.'
                )
        return [child for child in element if child.tag not in _REMARKS]

    def _is_private(self, element: Element, inherited: bool) -> bool:
        if (role := element.get("role", "").strip().lower()) not in ("", "public", "private"):
            raise self.error(element, f"unknown role {role!r}", "Write public or private.")
        return role == "private" if role else inherited

    def _collect(self, container: Element, scope: tuple[str, ...], private: bool) -> None:
        for element in self._content(container):
            kind = element.tag.removeprefix("define-")
            if element.tag == "model-data":
                self._collect(element, scope, private)
            elif element.tag in _CONTAINERS:
                inner = (*scope, self.attribute(element, "name"))
                self._collect(element, inner, self._is_private(element, private))
            elif kind != element.tag and kind in (*EVENTS, "parameter"):
                self._define(kind, element, scope, self._is_private(element, private))
            elif not_modelled(element):
                self.aside.append((element, scope))
            else:
                raise self._unknown(element, container)

    def refusal(self, element: Element, why: str = "") -> InputError:
        """The error for a part that was set aside, once it is known to bear on the tree."""
        what, remedy = not_modelled(element) or ("", "")
        name = f" {element.get('name')!r}" if element.get("name") else ""
        return self.error(element, f"{what} are not modelled, and this is <{element.tag}>{name}{why}", remedy)

    def _unknown(self, element: Element, container: Element) -> InputError:
        if element.tag == "include":
            remedy = (
                f"Remove it, and give --model-data {element.get('file') or element.get('href') or 'FILE'}."
            )
            return self.error(element, "<include> is not followed", remedy)
        tags = [*_CONTAINERS, "model-data", *(f"define-{kind}" for kind in (*EVENTS, "parameter")), *_REMARKS]
        return self.error(
            element, f"unknown tag <{element.tag}> in <{container.tag}>", suggest(element.tag, tags)
        )

    def _define(self, kind: str, element: Element, scope: tuple[str, ...], private: bool) -> None:
        name, content = self.attribute(element, "name"), self._content(element)
        path = ".".join((*scope, name))
        new = Definition(kind, path if private else name, scope, element, content[0] if content else None)
        if len(content) > 1 or (not content and kind in ("gate", "parameter")):
            what = "formula" if kind == "gate" else "value"
            cause = f"{new} has {len(content) or 'no'} {what}s"
            self._faults[new] = self.error(element, cause, f"Give it one {what}.")
        for part in list(content[0].iter()) if content else ():
            if part.tag not in _REMARKS and not part.tag.startswith("attribute"):
                part[:] = self._content(part)
        for key in (new.id, path):
            if (old := self._known.setdefault((kind == "parameter", key), new)) is not new:
                first = self.place(old.element)
                cause = f"{key!r} is defined twice, first in line {first['line']} of {first['file']}"
                raise self.error(element, cause, "Keep one, or rename the other.")
        self.definitions.append(new)

    def find(self, name: str, scope: tuple[str, ...] = (), parameter: bool = False) -> Definition | None:
        """A name is looked for in its own container, then among public names and whole paths, and then in
        the containers further out."""
        for depth in (len(scope), 0, *range(len(scope) - 1, 0, -1)):
            if found := self._known.get((parameter, ".".join((*scope[:depth], name)))):
                return found
        return None

    def meaning(self, reference: Element, owner: Definition) -> Definition:
        name = self.attribute(reference, "name")
        kind = reference.get("type", "event").strip() if reference.tag == "event" else reference.tag
        if len(reference):
            raise self.error(reference, f"the reference to {name!r} has content", "Close it with />.")
        found = self.find(name, owner.scope, kind == "parameter")
        if found is None:
            raise self._undefined(reference, owner, kind, name)
        if found in self._faults:
            raise self._faults[found]
        if kind not in ("event", found.kind):
            cause = f"{owner} uses {found} as a {kind.replace('-', ' ')}"
            raise self.error(reference, cause, f'Write <{found.kind} name="{name}"/>.')
        return found

    def _undefined(self, reference: Element, owner: Definition, kind: str, name: str) -> InputError:
        for element, _ in self.aside:  # A common-cause group defines its members.
            if element.tag == "define-CCF-group" and name.rpartition(".")[2] in names_in(element):
                return self.refusal(element, f", which holds {name!r}")
        cause = f"{owner} uses the undefined {kind.replace('-', ' ')} {name!r}"
        ids = [each.id for each in self.definitions if (each.kind == "parameter") == (kind == "parameter")]
        remedy = "Define it, or give the file that does with --model-data."
        if hidden := [id for id in ids if id.endswith(f".{name}")]:
            remedy = f"A private name needs its path here: write {hidden[0]!r}."
        elif (close := suggest(name, ids)).startswith("Did") and any(
            each.kind != "gate" for each in self.definitions
        ):
            remedy = f"{close} If not, {remedy[0].lower()}{remedy[1:]}"
        return self.error(reference, cause, remedy)

    def used_by(self, owner: Definition) -> list[Definition]:
        """The events in a gate's formula, or the parameters in an expression."""
        if owner in self._faults:
            raise self._faults[owner]
        tags = ("event", *EVENTS) if owner.kind == "gate" else ("parameter",)
        parts = () if owner.body is None else owner.body.iter()
        return [self.meaning(part, owner) for part in parts if part.tag in tags]

    def below(self, starts: Iterable[Definition], kind: str) -> list[Definition]:
        """The `starts` and all definitions of this kind that they lead to, each after those that it uses."""

        def parts(owner: Definition) -> list[Definition]:
            return [used for used in self.used_by(owner) if used.kind == kind]

        def refusal(loop: list[Definition]) -> InputError:
            return contains_itself(kind, [each.id for each in loop], **self.place(loop[0].element))

        return bottom_up(starts, parts, refusal)
