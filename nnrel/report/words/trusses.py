"""A truss in words."""

from collections import Counter
from collections.abc import Iterator

from nnrel.core.errors import few
from nnrel.core.result import Json
from nnrel.report.words.objects import Words, counted, listed

CRITERIA = {
    "plastic": "every load case{times} has an equilibrium in which no member is above its capacity "
    "(the plastic criterion)",
    "elastic": "linear analysis overloads no member in any load case{times} (the elastic criterion)",
    "brittle": "every load case{times} is reached as it rises from 0, although each member breaks at its "
    "capacity and the others must take over (the brittle criterion)",
    "rigid": "it is no mechanism: no node can move unless a member changes its length (the rigid criterion)",
}

QUANTITIES = {
    "strength": "strengths",
    "compressive_strength": "compressive strengths",
    "tension_capacity": "capacities in tension",
    "compression_capacity": "capacities in compression",
    "area": "areas",
    "modulus": "moduli",
    "factor": "load factors",
    "section_loss": "rates of corrosion",
}


class TrussWords(Words):
    def what(self) -> str:
        obj = self.obj
        parts = {"node": obj.nodes, "member": obj.members, "support": obj.supports, "load case": obj.loads}
        sizes = listed([counted(len(held), word) for word, held in parts.items()])
        shape = "plane" if len(obj.axes) == 2 else "spatial"
        return f"A {shape} truss of {sizes}. What can fail: its members."

    def condition(self, record: Json) -> str:
        truss = self.obj
        times = f", times the load of {truss.load:g}," * (truss.load != 1)
        said = CRITERIA[truss.criterion].format(times=times)
        if truss.criterion == "rigid":
            return said
        if truss.deflection_limits:
            said += (
                f", and no deflection passes its limit at the node(s) {few(list(truss.deflection_limits), 6)}"
            )
        return said + ". It must also carry its permanent loads alone" * truss.has_permanent_loads

    def performance(self) -> tuple[str, str]:
        if self.obj.criterion == "rigid":
            return "share that is rigid", "It is 1 while the truss is no mechanism, and otherwise 0."
        said = (
            f"It is the limit load factor of the worst case by the {self.obj.criterion} criterion, over the "
            f"load of {self.obj.load:g}. Above 1 it is reserve."
        )
        if self.obj.has_permanent_loads:
            said += " Permanent loads are not scaled, and where they alone are not carried it is 0."
        return "ratio of limit load to load", said

    def assumed(self) -> list[str]:
        truss = self.obj
        lines = ["Joints are pins, members carry only axial force, and displacements are small."]
        if truss.snap:
            lines.append(f"A free node within {truss.snap:g} of its neighbours' line or plane is put on it.")
        if truss.criterion == "rigid":
            return [*lines, "Loads, areas and materials play no part in the rigid criterion."]
        lines += [self._loads(), self._buckling(), *self._scatter()]
        if truss.criterion == "plastic":
            lines.append(
                "A member holds its capacity while it yields or buckles, and the others take the rest."
            )
        if truss.criterion == "brittle":
            lines.append(
                "Each case starts afresh. The most overloaded member breaks first, with no dynamic effect."
            )
        return lines

    def _loads(self) -> str:
        truss = self.obj
        cases = "Combinations of load cases" if truss.combinations else "Load cases"
        said = f"{cases} act one at a time and statically."
        if truss.has_permanent_loads:
            said += " Permanent loads act in every case, and the load factor does not scale them."
        if truss.values.unit_weights.any():
            return f"{said} Among them is each member's weight, half at each end, which stays when it fails."
        holder = "the loads hold" if truss.permanent else "a case holds"
        return f"{said} Self-weight counts only where {holder} it."

    def _buckling(self) -> str:
        truss = self.obj
        curves = Counter(m.buckling_curve or truss.buckling_curve for m in truss.members if m.second_moment)
        if not curves:
            return (
                "No member has a second moment of area, so buckling counts only as far as the capacities "
                "allow for it."
            )
        return " ".join(
            f"{f'Buckling curve {curve} of EN 1993-1-1' if curve else 'Euler buckling'} limits the "
            f"compression of {counted(count, 'member')}."
            for curve, count in curves.items()
        )

    def _scatter(self) -> Iterator[str]:
        values = self.obj.values
        if random := [words for key, words in QUANTITIES.items() if values.values.is_random(key)]:
            yield (
                f"Some {listed(random)} are random: {counted(len(values.names), 'variable')} in all. Each "
                "trial draws its own. Statics, outage tables and drawings use the means."
            )
        if values.corrodes:
            yield (
                "Corrosion shrinks each area linearly with time. Capacities follow the area, second moments "
                "its square, and the weight stays. Loads are drawn once for a life, so their laws must be "
                "those of the extremes over it. A study without a time takes the truss as new."
            )
