"""Reliability block diagrams."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_serializer, model_validator

from nnrel.errors import InputError
from nnrel.objects.base import Traits
from nnrel.objects.logic import Gate, LogicObject
from nnrel.objects.spec import Name


def _named(value: Any) -> Any:
    if isinstance(value, list | tuple):
        raise InputError("a bare list has no gate", "Put it under `series`, `parallel` or `of`.")
    return value if isinstance(value, Mapping | Block) else {"id": value}


class Block(Traits):
    """An element (`id`), or a gate: `series`, `parallel`, or `at_least` with `of`."""

    id: Name | None = None
    series: "tuple[Annotated[Block, BeforeValidator(_named)], ...] | None" = None
    parallel: "tuple[Annotated[Block, BeforeValidator(_named)], ...] | None" = None
    at_least: int | None = Field(default=None, ge=1)
    of: "tuple[Annotated[Block, BeforeValidator(_named)], ...] | None" = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = [key for key in ("id", "series", "parallel", "of") if getattr(self, key) is not None]
        if len(forms) != 1 or (self.of is None) != (self.at_least is None):
            raise InputError(
                "a block is one element or one gate",
                "Give a name, or one of `series`, `parallel`, or `at_least` together with `of`.",
            )
        if self.id is None and not self.children:
            raise InputError("the gate is empty", "List at least one block.", path=(forms[0],))
        if self.id is None and (self.type or self.life or self.cost is not None):
            raise InputError("a gate has no type, life or cost", "Move it to an element.")
        if self.at_least and self.at_least > len(self.children):
            count = len(self.children)
            cause = f"the gate needs {self.at_least} of only {count} blocks"
            raise InputError(cause, f"Use a number from 1 to {count}.", path=("at_least",))
        return self

    @model_serializer(mode="wrap")
    def _bare_name(self, dump: Any) -> Any:
        fields = dump(self)
        return fields["id"] if set(fields) == {"id"} else fields

    @property
    def children(self) -> "tuple[Block, ...]":
        return self.series or self.parallel or self.of or ()

    def leaves(self) -> "Iterator[tuple[str, Block]]":
        if self.id is not None:
            yield self.id, self
        for child in self.children:
            yield from child.leaves()


class Blocks(LogicObject):
    """A tree of `series`, `parallel` and `at_least` gates. A repeated name is one element.

    >>> Blocks(structure={"series": ["valve", {"parallel": ["pump 1", "pump 2"]}]}).ids
    ('valve', 'pump 1', 'pump 2')
    """

    kind = "blocks"
    structure: Annotated[Block, BeforeValidator(_named)]

    def _members(self) -> Iterable[tuple[str, Traits]]:
        members: dict[str, Block] = {}
        for id, leaf in self.structure.leaves():
            if id not in members or members[id].model_fields_set == {"id"}:
                members[id] = leaf
            elif leaf.model_fields_set != {"id"} and leaf != members[id]:
                cause = f"{id!r} is described twice, in different ways"
                raise InputError(
                    cause, "Describe it once and use the bare name elsewhere.", path=("structure",)
                )
        return members.items()

    def tree(self) -> Gate:
        position = {id: index for index, id in enumerate(self.ids)}

        def gate(block: Block) -> Gate | int:
            if block.id is not None:
                return position[block.id]
            need = block.at_least or (1 if block.parallel else len(block.children))
            return Gate(need, tuple(gate(child) for child in block.children))

        root = gate(self.structure)
        return root if isinstance(root, Gate) else Gate(1, (root,))
