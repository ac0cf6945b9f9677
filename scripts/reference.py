"""`python -m scripts.reference`: write the reference in docs/api.md again, from the docstrings."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import nnrel
from nnrel.cli import COMMANDS
from nnrel.core.settings import Settings
from nnrel.core.signatures import HEADING
from nnrel.driver.command import StudyOptions

PAGE = Path(__file__).resolve().parents[1] / "docs" / "api.md"
MARK = "<!-- The rest is made from the docstrings by `python -m scripts.reference`. -->"
COMPANIONS = ("towers", "limit_states", "markov", "entropy", "trusses")
STUDIES = [name for name in COMMANDS if name in dir(nnrel)]
SETTINGS = [field.name for field in dataclasses.fields(Settings)]
SHARED = ("out", "resume")
WITH_MEMBERS = ("TechnicalObject", "Result", "Life", "PatternModel")
"""Classes whose methods are listed. The other objects, results and models share them."""


def _parameters(text: str, leave_out: list[str]) -> str:
    """A docstring's "Parameters" as a list."""
    found = re.findall(r"^(\S.*)\n((?: {4}.*\n?)+)", text, re.MULTILINE)
    return "\n".join(
        f"- `{name}`: {' '.join(words.split())}" for name, words in found if name not in leave_out
    )


def _described(thing: Any, leave_out: list[str]) -> Iterator[str]:
    """Examples become blocks of code. A dataclass with no docstring has its signature there."""
    text = inspect.cleandoc(thing.__doc__ or "")
    if text.startswith(f"{getattr(thing, '__name__', '')}("):
        return
    examples = re.findall(r"^>>> .*(?:\n.+)*", text, re.MULTILINE)
    prose, _, parameters = re.sub(r"\n*^>>> .*(?:\n.+)*", "", text, flags=re.MULTILINE).partition(HEADING)
    yield from filter(None, [prose, _parameters(parameters, leave_out)])
    yield from (f"```pycon\n{example}\n```" for example in examples)


def _call(name: str, function: Any, leave_out: list[str]) -> str:
    """Without annotations, whose text depends on the versions of the libraries."""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name not in ("self", *leave_out)
    ]
    text = re.sub(r"=<[^>]*>|=Ellipsis", "=...", str(inspect.Signature(parameters)))
    return name + (f"{text[:-1]}, **settings)" if leave_out else text)


def _members(owner: type) -> str:
    lines = []
    for name in dir(owner):
        home = next((base for base in owner.__mro__ if name in vars(base)), object)
        member = vars(home).get(name)
        ours = home.__module__.startswith("nnrel") and not name.startswith(("_", "model_"))
        if ours and (inspect.isfunction(member) or hasattr(member, "fget") or hasattr(member, "func")):
            shown = _call(name, member, []) if inspect.isfunction(member) else name
            if summary := (inspect.getdoc(getattr(owner, name)) or "").partition("\n\n")[0]:
                lines.append(f"- `{shown}`: {' '.join(summary.split())}")
    return "\n".join(lines)


def _entry(name: str, thing: Any) -> Iterator[str]:
    if not callable(thing):
        return
    yield f"#### {name}"
    is_record = dataclasses.is_dataclass(thing) and HEADING not in inspect.cleandoc(thing.__doc__ or "")
    is_base = inspect.isabstract(thing) or (inspect.isclass(thing) and issubclass(thing, Exception))
    leave_out: list[str] = []
    if not (is_record or is_base):
        leave_out = SETTINGS if set(SETTINGS) <= inspect.signature(thing).parameters.keys() else []
        yield (
            "```text\n"
            + textwrap.fill(_call(name, thing, leave_out), 110, subsequent_indent="    ")
            + "\n```"
        )
    yield from _described(thing, [*leave_out, *SHARED] if name in STUDIES else leave_out)
    if is_record:
        shared = {"stride", "rule_calls", "assumptions"} if nnrel.StudyResult in thing.__bases__ else ()
        if names := [f"`{f.name}`" for f in dataclasses.fields(thing) if f.repr and f.name not in shared]:
            yield f"Fields: {', '.join(names)}."
    if name in WITH_MEMBERS:
        yield _members(thing)


def _group(thing: Any) -> str:
    home = thing.__module__
    if home.startswith("nnrel.storage.folder"):
        return "Run folders"
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return "Errors"
    if home.startswith(("nnrel.objects", "nnrel.files", "nnrel.models.recognisers")):
        return "Objects"
    return (
        "Models"
        if home.startswith(("nnrel.models", "nnrel.storage.models", "nnrel.core.settings"))
        else "Results"
    )


def _parts() -> Iterator[str]:
    yield from ("## Reference", "### Studies")
    for name in STUDIES:
        yield from _entry(name, getattr(nnrel, name))
    yield from ("#### settings", "The keywords that all studies share.")
    yield "\n".join(
        _parameters(inspect.cleandoc(c.__doc__ or "").partition(HEADING)[2], [])
        for c in StudyOptions.__mro__[:-1]
    )
    things = {name: getattr(nnrel, name) for name in sorted(set(dir(nnrel)) - set(STUDIES)) if name[0] != "_"}
    for group in ("Objects", "Results", "Run folders", "Models", "Errors"):
        yield f"### {group}"
        names = [name for name, thing in things.items() if _group(thing) == group]
        for name in sorted(names, key=lambda name: (name[0].isupper(), name not in WITH_MEMBERS)):
            yield from _entry(name, things[name])
    for companion in COMPANIONS:
        module = import_module(f"nnrel.companions.{companion}")
        yield from (f"### nnrel.companions.{companion}", (module.__doc__ or "").partition("\n\n")[0])
        if constants := [f"`{name}`" for name in module.__all__ if name.isupper()]:
            yield f"Constants: {', '.join(constants)}."
        for name in sorted(module.__all__, key=lambda name: name[0].isupper()):
            yield from _entry(name, getattr(module, name))


def page() -> str:
    """The guide as it stands, and the reference as it should."""
    return "\n\n".join([PAGE.read_text("utf-8").partition(MARK)[0] + MARK, *_parts()]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
