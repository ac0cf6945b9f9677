"""A recogniser as a morphological model: here the network is the object itself."""

import math
from itertools import pairwise, product
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from nnrel.core.errors import InputError, warn
from nnrel.core.losses import as_positions
from nnrel.core.settings import ModelSettings
from nnrel.core.verdicts import Outcomes
from nnrel.models.base import Retraining, TrainingLog
from nnrel.models.devices import CPU, MEGABYTE
from nnrel.models.recognisers.copies import FaultyCopies
from nnrel.models.recognisers.ensemble import clone, running
from nnrel.models.recognisers.known import known_task, untrained
from nnrel.models.recognisers.network import KnownNetwork, LayeredNetwork, OwnRuleNetwork, largest_outputs
from nnrel.models.recognisers.pictures import pictures
from nnrel.models.recognisers.scoring import THRESHOLD, default_threshold, require_above_guess
from nnrel.models.recognisers.task import Cohort
from nnrel.models.recognisers.trained import trained_model
from nnrel.models.recognisers.training import Minibatches, StoppingRule, retrain, teach
from nnrel.models.recognisers.user import user_task
from nnrel.objects import TechnicalObject
from nnrel.objects.module import TorchObject
from nnrel.objects.neural import NeuralObject, share_of
from nnrel.objects.recogniser import Recogniser

BUDGET, PATTERNS = 80, 32
"""Steps after a failure, and patterns in each. Many small steps reach the same accuracy with less work."""
DROP = 0.02
"""A fall in accuracy that sets off retraining."""
DANGER = 0.35
"""Within this share of the way from the threshold to 1, a copy retrains after every failure."""
INTACT_MODELS = 8
TEACHING, RETRAINING = 3, 4
"""Independent uses of the seed."""
MOST_DRAWN = 12
ROWS_IN_TRAINING = 16
"""The sets of weights that a copy holds at the peak: its own, Adam's, the best, and their successors."""
ACTIVITY_IN_TRAINING = 4
"""A step's peak memory over the activity of a pass: each output has a mask, and both have a gradient."""
SHARING = 16
"""Copies that run one after another share the memory of a pass. A batch is taken to hold so many."""


class RecogniserModel(FaultyCopies):
    """Copies of a `Recogniser`'s network, or of a user's module.

    A copy is retrained when its accuracy on some of the training patterns has dropped, until that is back
    or the budget is spent. The verdict is its accuracy on the test patterns, which serve nothing else.

    >>> model = RecogniserModel(Recogniser(architecture="kohonen", layers=[16]))
    >>> bool(model.fit() > 0.5)
    True
    >>> model.kill(model.obj.ids[4:])
    >>> bool(model.fit() > 0.5)
    False
    """

    name = "recogniser"
    shared_budget = None

    def __init__(
        self, obj: TechnicalObject, settings: ModelSettings | None = None, *, copies: int = 1, seed: int = 0
    ) -> None:
        if not isinstance(obj, Recogniser | TorchObject):
            cause = f"the recogniser model is for recognisers, and {obj.title!r} is of kind {obj.kind}"
            raise InputError(cause, "Leave --model out.")
        super().__init__(obj, settings, copies, seed)
        given = obj.threshold if self.settings.threshold is None else self.settings.threshold
        self._share = self.settings.threshold_share or share_of(given)
        self._level = None if isinstance(given, str) else given
        self.threshold = THRESHOLD if self._level is None else self._level
        self.intact_accuracy = math.nan
        self.register_buffer("thresholds", torch.zeros(copies), persistent=self._share is not None)
        _warn_of_unused(obj, self.settings)
        if isinstance(obj, Recogniser) and not obj.is_trained:
            self._task = task = known_task(obj, self.settings, seed, copies)
            taught = (stock[rows] for stock, rows in map(task.taught, range(copies)))
            networks = (untrained(obj, train, seed, number) for number, train in enumerate(taught))
            self.weights = nn.Parameter(torch.stack([task.ensemble.row_of(network) for network in networks]))
            tensors = 0 if task.memory is None else len(task.ensemble.sizes)
            self.register_buffer("largest", torch.zeros(copies, tensors), persistent=tensors > 0)
            self.guess = task.scorer.guess(torch.zeros(1, len(task.names)), task.test.labels)
            require_above_guess(self._level, self.guess, task.scorer.load)
        else:
            module = trained_model(obj, self.settings, seed) if isinstance(obj, Recogniser) else obj
            self._task = user_task(module, self.settings, seed)
            self.register_buffer("largest", self._task.largest.repeat(copies, 1), persistent=False)
            self._meet_module()

    @torch.no_grad()
    def _meet_module(self) -> None:
        """Score the intact module where it lives, and find out whether `vmap` takes it."""
        self._task.try_batching()
        home = self._task.ensemble.home
        device = CPU if getattr(self.settings, "device", "cpu") == "cpu" else home
        task, alive = self._task.on(device), self._whole().to(device)
        ensemble, scorer, labels = task.ensemble, task.scorer, task.test.labels
        chunks = task.test.chunks(ensemble.chunk)
        kept = torch.cat(
            [scorer.kept(ensemble.outputs({}, alive[0], part.inputs)[None]) for part in chunks], 1
        )
        self._intact[0] = kept.cpu()
        self.guess = scorer.guess(kept[0].cpu(), labels.cpu())
        require_above_guess(self._level, self.guess, scorer.load)
        self._learnt(scorer.scores(kept, labels).cpu().expand(self.copies))
        if self.obj.strikes_weights or self._groups:
            return
        left = float(task.own_scores(0 * alive, task.test))
        if left > self.threshold + 1e-7:
            warn(
                f"with all its elements dead, {self.obj.title!r} still scores {left:.3g}, which passes the "
                "threshold: a path leads round them. Name more layers, or raise the threshold"
            )

    def _learnt(self, accuracy: Tensor) -> None:
        self.intact_accuracy = float(accuracy[0] if self.alike else accuracy.mean())
        if self._share is not None:  # At 100%, the intact score itself must pass.
            self.thresholds = (self._share * accuracy).minimum(accuracy - 1e-6)
            self.threshold = min(self._share * self.intact_accuracy, self.intact_accuracy - 1e-6)
            if self.intact_accuracy > self.guess:
                require_above_guess(self.threshold, self.guess, self._task.scorer.load)
            else:
                self.threshold, self.thresholds = self.guess, torch.full_like(accuracy, self.guess)
        elif self._level is None:
            self.threshold = default_threshold(self.guess, self.intact_accuracy)

    def get_extra_state(self) -> Tensor:
        """Faulty weights follow the two scores: how many each copy has, and then which."""
        losses = list(map(as_positions, self.losses)) if self.obj.strikes_weights else []
        scores = [self.threshold, self.intact_accuracy]
        return torch.from_numpy(np.concatenate([scores, list(map(len, losses)), *losses], dtype=float))

    def set_extra_state(self, state: Tensor) -> None:
        self.threshold, self.intact_accuracy = state[:2].tolist()
        if len(state) > 2:
            counts, sites = np.split(state[2:].long().numpy(), [self.copies])
            self.losses = list(np.split(sites, counts.cumsum()[:-1]))
        if isinstance(self.obj, Recogniser) and (models := int(self.origin.max()) + 1) > self.copies:
            self._task = known_task(self.obj, self.settings, self.seed, models)

    @property
    def _patterns(self) -> int:
        """In one step. A rule with no gradient needs enough in a round for every neuron to win some."""
        has_own_rule = isinstance(self._task.ensemble.network, OwnRuleNetwork)
        wanted = min(2 * self._task.ensemble.neurons, 512) if has_own_rule else 0
        return self.settings.patterns or max(PATTERNS, wanted)

    def fit(self, steps: int | None = None, draw: int = 0, log: TrainingLog | None = None) -> Tensor:
        """The first call trains a `Recogniser`'s networks. Later, damaged copies take all of any `steps`."""
        if math.isnan(self.intact_accuracy):
            return self._teach(steps, log)
        self._retrain(steps, draw, log)
        return self.accuracy()

    def recover(self, draw: int) -> Retraining:
        if math.isnan(self.intact_accuracy):
            self._teach(None, None)
        before = self.accuracy()
        steps, after = self._retrain(None, draw, None), before.clone()
        if len(some := steps.nonzero()[:, 0]):
            after[some] = self.task.judged(self._cohort(some), self.task.tested)[0]
        return Retraining(before, after, steps)

    def operable(self, accuracy: Tensor) -> Tensor:
        if self._share is None or accuracy.shape != self.thresholds.shape:
            return super().operable(accuracy)
        return (accuracy > self.thresholds.to(accuracy.device)) | (accuracy >= 1)

    def outcomes(self, adapts: bool, draw: int) -> Outcomes:
        self._note_intact_answers()
        if adapts:
            self._retrain(None, draw, None)
        scores, changed = self._judged(compared=True)
        found = torch.stack([scores, changed, self.operable(scores).float()]).cpu().numpy().astype(float)
        return Outcomes(found[0], found[2] > 0, found[1])

    def _teach(self, steps: int | None, log: TrainingLog | None) -> Tensor:
        task, cohort = self.task, Cohort(self.weights.detach(), self._alive(), self.origin)
        usual = cast(KnownNetwork, task.ensemble.network).intact_steps
        steps = usual if steps is None else min(steps, usual)
        teach(task, cohort, steps, Minibatches((self.seed, TEACHING), self._patterns), log)
        self._store(cohort.rows)
        self.level = task.watched_scores(cohort)
        self.unsettled = torch.zeros_like(self.unsettled)
        self._learnt(accuracy := self.accuracy())
        self._intact = {}
        self._note_intact_answers()
        return accuracy

    @torch.no_grad()
    def _store(self, rows: Tensor) -> None:
        """Put the intact networks into their number format, and fix the levels of their faults."""
        task, memory = self.task, self._task.memory
        if memory is not None:
            self.largest = memory.largest(rows)
            rows.copy_(memory.rounded(rows, self.largest))
        network = task.ensemble.working(rows.device)
        if not isinstance(network, LayeredNetwork) or network.fault is None:
            return
        network, weights, whole = clone(network), task.ensemble.split(rows), self._whole()[0]
        for copy, model in enumerate(self.origin.tolist()):
            network.load_state_dict({name: tensor[copy] for name, tensor in weights.items()})
            stock, taught = task.taught(model)
            with largest_outputs(dict(network.hidden.named_children())) as levels:
                for part in stock[taught].chunks(task.ensemble.chunk):
                    network(part.inputs, whole)
            weights["levels"][copy] = rows.new_tensor(list(levels.values()))

    def _retrain(self, steps: int | None, draw: int, log: TrainingLog | None) -> Tensor:
        """Returns the steps that each copy took."""
        budget = next(most for most in (steps, self.settings.training_budget, BUDGET) if most is not None)
        due = (self.unsettled if steps is None else self.unsettled | self._is_damaged()).nonzero()[:, 0]
        taken = torch.zeros_like(self.unsettled, dtype=torch.long)
        if not budget or not len(due):
            return taken
        self.unsettled = torch.zeros_like(self.unsettled)
        weights, task = self._own_weights(), self.task
        cohort, minibatches = self._cohort(due), Minibatches((self.seed, RETRAINING, draw), self._patterns)
        if getattr(task.ensemble.network, "gradual", True):
            score, level = task.watched_scores(cohort), self.level[due]
            danger = self.threshold + DANGER * (1 - self.threshold) if steps is None else math.inf
            degraded = (score < (level - DROP).clamp_min(danger)).nonzero()[:, 0]
            if not len(degraded):
                return taken
            due, cohort, score, level = due[degraded], cohort.of(degraded), score[degraded], level[degraded]
            stop = StoppingRule(level - DROP / 2, danger, budget)
            taken[due] = retrain(task, cohort, score, stop, minibatches, log)
            level = torch.where(score >= stop.goal, level.maximum(score), score)
            self.level = self.level.index_put((due,), level)
        else:
            teach(task, cohort, 1, minibatches, log)
            taken[due] = 1
        rows, limits = cohort.rows, cohort.limits
        weights[due] = rows if limits is None else weights[due].where(limits.frozen, rows)
        return taken

    def _own_weights(self) -> Tensor:
        if self._rows() is None:
            if obstacle := self._task.obstacle():
                other = 'Or do without retraining: retrain="never", and no repair of that kind.'
                raise InputError(obstacle[0], f"{obstacle[1]}. {other}")
            task = self.task
            row = task.ensemble.row_of(task.ensemble.network).to(self.failed.device)
            self.weights = nn.Parameter(row.repeat(self.copies, 1))
            self.level = task.own_scores(self._whole(), task.watched(0)).repeat(self.copies)
        return self.weights.detach()

    @torch.no_grad()
    def answers(self) -> Tensor | None:
        task, alive = self.task, self._alive()[:1]
        if task.scorer.load is None:
            return None
        inputs = self._task.shown.to(alive.device).inputs
        if self._rows() is None:
            with running:
                return task.scorer.answers(
                    task.ensemble.outputs(self._injection().struck(0), alive[0], inputs)
                )
        first = self._cohort(torch.zeros(1, dtype=torch.long, device=alive.device))
        return task.scorer.answers(task.outputs(first.rows, alive, inputs))[0]

    def description(self) -> dict[str, object]:
        task = self._task
        some = None if task.scorer.load is None else task.shown
        return {
            "name": self.name,
            "architecture": getattr(self.obj, "architecture", "module"),
            "layers": dict(self.obj.layer_sizes),
            "fault": self.obj.fault,
            "number_format": self.obj.number_format,
            "threshold": self.threshold,
            "guess": self.guess,
            "intact_accuracy": self.intact_accuracy,
            "test_patterns": len(task.test),
            "batched": task.runs_batched,
            "class_names": list(task.names),
            "patterns": [] if some is None else pictures(some),
            "true_classes": [] if some is None else some.labels.tolist(),
        }

    @classmethod
    def usual_copies(cls, obj: TechnicalObject, adapts: bool, trials: int) -> int:
        return 1 if cast(NeuralObject, obj).is_trained else min(INTACT_MODELS * (1 if adapts else 2), trials)

    def neurons(self, id: str) -> Tensor:
        return torch.tensor(self.obj.positions([id]))

    def bytes_per_copy(self) -> int:
        """Its damage and answers, a pass's activity, and its weights with Adam's state if it can train."""
        task, ensemble = self._task, self._task.ensemble
        size = MEGABYTE if self.obj.is_sparse else 32 * len(self.obj.elements)
        size += 8 * ensemble.neurons + 2 * max((kept.nbytes for kept in self._intact.values()), default=0)
        testing = 2 * ensemble.pattern_bytes * min(len(task.test), ensemble.chunk)
        if self.obj.strikes_weights:
            testing += 2 * ensemble.weight_bytes
        testing //= 1 if task.runs_batched and task.chain is None else 2 * SHARING
        if task.train is None:
            return size + testing
        step = ACTIVITY_IN_TRAINING * ensemble.pattern_bytes * self._patterns
        step //= 1 if task.trains_batched else SHARING
        return size + ROWS_IN_TRAINING * ensemble.weight_bytes + max(step, testing)

    def seconds_per_trial(self) -> float:
        task, tests = self._task, min(len(self.obj.elements), 100) * 0.7
        adapts = task.train is not None and getattr(self.settings, "retrain", "each") == "each"
        steps = 0 if not adapts else 18 if getattr(task.ensemble.network, "gradual", True) else 1
        patterns = len(task.test) + 3 * steps * self._patterns
        calls = 0 if task.trains_batched else 5e-4 * (1 + 3 * steps)
        if task.chain is not None and not adapts:  # It does little but multiply.
            return tests * (patterns * 4e-11 * task.ensemble.products + 2e-5)
        return tests * (patterns * task.ensemble.pattern_seconds + calls)

    def diagram(self) -> dict[str, list]:
        """The first neurons of each layer. The synapses stand for the order of the layers, and no more."""
        layer: list[int] = [0]
        owner, columns, first = [-1], [[0]], 0
        for column, size in enumerate([*self.obj.layer_sizes.values(), 1], 1):
            drawn = range(first, first + min(size, MOST_DRAWN))
            columns.append(list(range(len(layer), len(layer) + len(drawn))))
            layer, owner, first = layer + [column] * len(drawn), [*owner, *drawn], first + size
        synapses = [list(pair) for these, those in pairwise(columns) for pair in product(these, those)]
        return {
            "layer": layer,
            "owner": [*owner[:-1], -1],
            "synapses": synapses,
            "columns": ["input", "output"],
        }

    def learning_advice(self) -> str:
        if isinstance(self.obj, TorchObject):
            return "Train the module first, check that the labels are its classes, or lower the threshold."
        return "Give it more neurons or a smaller load, try another architecture, or lower the threshold."


def _warn_of_unused(obj: TechnicalObject, settings: ModelSettings) -> None:
    is_hopfield = getattr(obj, "architecture", None) == "hopfield"
    for name in ("unroll",) if is_hopfield else ("unroll", "noise"):
        if getattr(settings, name) is not None:
            warn(f"--{name} has no effect on {obj.title!r}, which is a recogniser")
