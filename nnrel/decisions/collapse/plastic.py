"""The collapse mechanisms of a plastic truss: they are learnt from the evaluator, and steer the draws."""

import numpy as np

from nnrel.core.arrays import Bools, Floats, Ints
from nnrel.decisions.collapse.draws import BLOCK, CONDEMNED, Screen, safety, task_name
from nnrel.decisions.collapse.findings import Mode
from nnrel.decisions.collapse.limit_states import LimitStates
from nnrel.decisions.collapse.problem import Problem, generator
from nnrel.decisions.collapse.weakest import weakest_mechanisms
from nnrel.driver.driver import Driver
from nnrel.models.failure_modes import FailureModes
from nnrel.rare_events.normal_mixture import NormalMixture, Points, States, raised

SOLVES = 48
"""So many states are solved together."""

MOST_SHARED = 500
MOST_JUDGES = 2000
MOST_KIN = 15_000
"""Modes that no solve has shown are added up to this number of modes times members."""

NEGLECTED = 1e-3
"""The draws are not aimed at the least likely modes, which together hold this share of the chance."""

WELL_LEARNT = 0.005
"""Learning stops once the modes overrate the safety by this share of its scatter, on average."""

_LEARNING = 1 << 20


class PlasticAim:
    """Modes hold at any load and time, so one aim serves all the problems of a truss in turn."""

    method = "importance sampling at learnt failure modes"

    def __init__(self, driver: Driver, problem: Problem) -> None:
        self.driver, self.problem = driver, problem
        self.modes = FailureModes(problem.system.members, problem.system.freedoms)
        self._pairs: dict[tuple[int, int], None] = {}  # a neuron, and a demand that has driven it
        self._intact = self._rivals = self.points = Points.none(len(problem.names), len(problem.chances))
        self._gaps: list[Floats] = []
        self._tried_members = False
        self._random = generator(driver.settings.seed, _LEARNING)

    def _limit_states(self) -> LimitStates:
        return LimitStates(self.problem, self.modes, list(self._pairs))

    def learn(self, states: States) -> None:
        """Solve these states, keep their mechanisms, and find the design points anew."""
        problem, known = self.problem, len(self._pairs)
        if len(states.down):
            task = task_name("modes", *states, problem.time, problem.truss.load)
            label = f"Seeking modes of failure, {len(self.modes):,} found so far"
            conditions = problem.conditions(states.normals)
            found = weakest_mechanisms(
                self.driver, label, problem.evaluator, states.down, conditions, SOLVES, task
            )
            neurons = self.modes.learn(found.movement @ problem.system.matrix, found.movement)
            pairs = zip(neurons.tolist(), found.demand.tolist(), strict=True)
            self._pairs.update((pair, None) for pair in pairs if pair[0] >= 0)
            self._add_kin(np.unique(neurons[neurons >= 0]))
        if len(self._pairs) == known == len(self._intact.mode):
            return
        limit_states, new = self._limit_states(), np.arange(len(self._intact.mode), len(self._pairs))
        start = problem.undamaged(np.zeros((len(new), len(problem.names))))
        self._intact = self._intact.joined(limit_states.points(new, start))
        points = limit_states.with_losses(self._intact)
        self.points = points.joined(self._rivals).likeliest(problem.chances, neglected=NEGLECTED)

    def _add_kin(self, neurons: Ints) -> None:
        """A solve shows only the weakest mode. Where that is cheap, try it reversed and under each demand."""
        system = self.problem.system
        demands = range(len(system.cases) + system.has_permanent)
        if (len(self._pairs) + 2 * len(demands) * len(neurons)) * system.members <= MOST_KIN:
            stretch, movement = self.modes.stretch.numpy()[neurons], self.modes.movement.numpy()[neurons]
            both = [*neurons.tolist(), *self.modes.learn(-stretch, -movement).tolist()]
            self._pairs.update(((neuron, demand), None) for neuron in both for demand in demands)

    def _judges(self) -> FailureModes:
        """The modes of the design points, and after them the likeliest of the rest."""
        ranked = np.concatenate([self.points.mode, np.argsort(self._intact.beta, kind="stable")])
        neurons = np.array([neuron for neuron, _ in self._pairs], np.int64)[ranked]
        _, first = np.unique(neurons, return_index=True)
        return self.modes.subset(neurons[np.sort(first)[:MOST_JUDGES]])

    def _first_states(self) -> States:
        """The means; each shared variable far up and down; wide draws; and each likely loss, with more."""
        problem, random = self.problem, self._random
        variables, shared = len(problem.names), self._limit_states().shared[:MOST_SHARED]
        axes = np.zeros((2 * len(shared) + 1, variables))
        axes[np.arange(2 * len(shared)), np.repeat(shared, 2)] = np.tile([-4.5, 4.5], len(shared))
        count = min(16 + 8 * variables, 3 * SOLVES) if variables else 0
        wide = random.standard_normal((count, variables)) * random.uniform(1.5, 3.5, (count, 1))
        states = [problem.undamaged(axes), problem.undamaged(wide)]
        if problem.uncertain.any():
            likeliest = np.argsort(-problem.chances * problem.uncertain, kind="stable")
            singles = likeliest[: min(problem.uncertain.sum(), 4 * SOLVES)]
            several = (raised(problem.chances, more) for more in (2, 3, 5) for _ in range(SOLVES // 2))
            down = [problem.always_down | (np.arange(len(likeliest)) == element) for element in singles]
            down += [random.random(len(chances)) < chances for chances in several]
            states.append(States(random.standard_normal((len(down), variables)), np.array(down)))
        return States(*map(np.vstack, zip(*states, strict=True)))

    def prepare(self, problem: Problem) -> None:
        """Learn from the draws that the modes let stand, until that teaches little more."""
        self.problem, self._gaps = problem, []
        self._intact = self._rivals = Points.none(len(problem.names), len(problem.chances))
        first = self._first_states()
        self.learn(first.part(slice(None, None, 4)) if self._pairs else first)
        if not self._tried_members and len(weak := self._limit_states().weak_members(self.points)):
            self._tried_members = True
            self.learn(problem.undamaged(weak))
        calm, visited = 0, set[tuple[int, bytes]]()
        for _ in range(min(8 + problem.system.members // 25, 40)):
            draws = NormalMixture.about(self.points, problem.chances).draw(self._random, 8 * SOLVES)
            before = safety(problem, self._judges(), draws)
            standing = np.flatnonzero(before >= CONDEMNED)
            nearest = standing[np.argsort(before[standing], kind="stable")[: SOLVES // 3]]
            rows = np.union1d(standing[: SOLVES // 3], nearest)
            likeliest = self.points.part(slice(4 * SOLVES))
            keys = [(mode, down.tobytes()) for mode, down in zip(likeliest.mode, likeliest.down, strict=True)]
            fresh = [place for place, key in enumerate(keys) if key not in visited][: SOLVES // 3]
            visited.update(keys[place] for place in fresh)
            drawn, aimed = draws.part(rows), self.points.part(np.array(fresh, np.int64))
            self.learn(States(np.vstack([drawn.normals, aimed.normals]), np.vstack([drawn.down, aimed.down])))
            if not rows.size:
                break
            after = safety(problem, self._judges(), draws.part(rows))
            with np.errstate(invalid="ignore"):
                self._gaps.append(np.nan_to_num(before[rows] / after - 1).clip(0, 1e9))
            scatter = max(float(np.subtract(*np.quantile(before.clip(max=10), [0.84, 0.5]))), 1e-3)
            calm = calm + 1 if np.minimum(self._gaps[-1] / scatter, 1).mean() < WELL_LEARNT else 0
            if calm == 2:
                break
        self._rivals = self._limit_states().rivals(self.points, self._random)
        self.points = self.points.joined(self._rivals).likeliest(problem.chances, neglected=NEGLECTED)

    def proposal(self) -> tuple[NormalMixture, Screen | None]:
        """Modes that overlap share their draws, which one step on draws that the modes judge brings about."""
        problem, judges = self.problem, self._judges()
        mixture = NormalMixture.about(self.points, problem.chances)
        draws = mixture.draw(self._random, BLOCK)
        mixture = mixture.fitted(draws.part(safety(problem, judges, draws) < CONDEMNED), moves=False)
        if problem.evaluator.neural and problem.evaluator.settings.retrain == "never":
            return mixture, None  # A network that does not adapt fails long before any mechanism moves.
        recent = self._gaps[-max(len(self._gaps) // 2, 2) :]
        return mixture, Screen(judges, np.sort(np.concatenate([np.zeros(0), *recent])))

    def describe(self, mode: int, down: Bools, beta: float, lost: list[str]) -> Mode:
        problem, system = self.problem, self.problem.system
        neuron, demand = list(self._pairs)[mode]
        stretch, movement = self.modes.stretch[neuron].numpy(), self.modes.movement[neuron].numpy()
        absorbed = np.abs(stretch) * np.where(stretch > 0, system.tension, system.compression)
        yielding = (np.abs(stretch) > 1e-5) & (absorbed > 0) & system.working(down[None])[0]
        moved = system.by_node(movement.round(6) + 0.0)
        return Mode(
            [problem.truss.member_ids[member] for member in np.flatnonzero(yielding)],
            beta,
            lost,
            f"collapse under {problem.demand_name(demand)}",
            {node: row.tolist() for node, row in zip(problem.truss.nodes, moved, strict=True) if row.any()},
        )
