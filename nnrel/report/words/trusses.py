"""A truss in words."""

from nnrel.core.result import Json
from nnrel.report.words.objects import Words, counted, listed

CRITERIA = {
    "plastic": "every load case{times} has an equilibrium in which no member is above its capacity "
    "(the plastic criterion)",
    "elastic": "linear analysis overloads no member in any load case{times} (the elastic criterion)",
    "rigid": "it is no mechanism: no node can move unless a member changes its length (the rigid criterion)",
}


class TrussWords(Words):
    def what(self) -> str:
        obj = self.obj
        parts = {"node": obj.nodes, "member": obj.members, "support": obj.supports, "load case": obj.loads}
        sizes = listed([counted(len(held), word) for word, held in parts.items()])
        shape = "plane" if len(obj.axes) == 2 else "spatial"
        return f"A {shape} truss of {sizes}. What can fail: its members."

    def condition(self, record: Json) -> str:
        times = f", times the load of {self.obj.load:g}," * (self.obj.load != 1)
        return CRITERIA[self.obj.criterion].format(times=times)

    def assumed(self) -> list[str]:
        truss = self.obj
        lines = ["Joints are pins, members carry only axial force, and displacements are small."]
        if truss.criterion == "rigid":
            return [*lines, "Loads, areas and materials play no part in the rigid criterion."]
        lines.append(
            "Load cases act one at a time and statically. Self-weight counts only where a case holds it."
        )
        buckling = sum(member.second_moment is not None for member in truss.members)
        lines.append(
            f"Euler buckling limits the compression of {counted(buckling, 'member')}."
            if buckling
            else "No member has a second moment of area, so buckling counts only as far as the capacities "
            "allow for it."
        )
        if truss.criterion == "plastic":
            lines.append(
                "A member holds its capacity while it yields or buckles, and the others take the rest."
            )
        return lines
