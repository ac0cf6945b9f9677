"""A more tolerant recogniser: trained under its own faults, with guards where faults make large values.

The given network knows all its training patterns, so a score on some of them flatters it. So a stand-in
learns from the start without those that are held out. The stages of training are chosen on the stand-in, and
the given network then goes through the same stages. Where no stand-in comes near it, as with a pretrained
network, it is judged itself, which errs on the side of caution.
"""

import warnings
from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np
import torch

from nnrel.core.errors import InputError, NnrelWarning, warn
from nnrel.core.settings import Settings
from nnrel.decisions.design.hardening_goals import Goal, Standing, goal_of
from nnrel.decisions.design.hardening_stage import Recipe, Trained, train_stage
from nnrel.decisions.design.options import DesignOptions
from nnrel.decisions.design.proposal import Change, Proposal
from nnrel.driver.driver import Driver
from nnrel.evaluators.neural import Neural
from nnrel.models.devices import full_precision
from nnrel.models.recognisers import RecogniserModel
from nnrel.models.recognisers.guard import Ranges, ranges_of
from nnrel.models.recognisers.reweighted import fresh_row, network_of, reweighted, weights_file, with_patterns
from nnrel.models.recognisers.samples import Sample, generator_for
from nnrel.models.recognisers.trained import first_model, header_of, trained_model
from nnrel.models.recognisers.user import user_task
from nnrel.objects.faults import DeadNeuron, DeadWeight
from nnrel.objects.module import TorchObject
from nnrel.objects.recogniser import Recogniser
from nnrel.objects.sites import layer_of

FILE = "design.safetensors"
ACCURACY_LOSS = 0.01
ATTEMPTS = 6
MARGINS = (1.2, 1.5, 2.5)
"""A guard lets pass so many times the intact range: the first of these that costs little when intact."""
HELD_SHARE, MOST_HELD, FEWEST_PATTERNS = 0.3, 2000, 20
NEAR = 0.1
"""A stand-in serves if its score is no further than this under that of the given network."""


class Candidate(NamedTuple):
    """A network, the stages that led to it, and how it fares on the held-out patterns."""

    learnt: Trained
    margin: float | None
    recipes: tuple[Recipe, ...]
    score: float
    standing: Standing


def _held_out(train: Sample, seed: int) -> tuple[Sample, Sample]:
    """The patterns to learn from and those to judge by. Equal patterns stay together."""
    keys = train.keys()
    distinct = list(dict.fromkeys(keys))
    if len(distinct) < FEWEST_PATTERNS:
        cause = (
            f"a design holds some training patterns out, and there are only {len(distinct)} different ones"
        )
        raise InputError(cause, f"Give at least {FEWEST_PATTERNS}, and better some hundreds.")
    count = min(round(HELD_SHARE * len(distinct)), MOST_HELD)
    chosen = {distinct[at] for at in np.random.default_rng(seed).permutation(len(distinct))[:count]}
    held = torch.tensor([key in chosen for key in keys])
    return train[~held], train[held]


def _evaluator(obj: Recogniser | TorchObject, settings: Settings) -> Neural:
    with warnings.catch_warnings():  # The proof warns of the given object and of the design.
        warnings.simplefilter("ignore", NnrelWarning)
        return Neural(obj, settings)


class Search:
    """It is given no test pattern: its objects are tested on the training patterns that are held out."""

    def __init__(self, driver: Driver, obj: TorchObject, options: DesignOptions, goal: Goal) -> None:
        self.driver, self.goal, self.seed = driver, goal, options.search_seed
        self.allowed = ACCURACY_LOSS if options.accuracy_loss is None else options.accuracy_loss
        self.settings = replace(
            driver.settings, seed=self.seed, retrain="never", models=1, test_patterns=None
        )
        train = cast(Sample, user_task(obj, self.settings, self.seed).train)
        taught, self.held = _held_out(train, self.seed)
        self.obj = with_patterns(obj, taught, self.held)
        self._on_part = _evaluator(self.obj, self.settings)
        self._on_all = _evaluator(with_patterns(obj, train, self.held), self.settings)
        self._stages = 0
        self.has_stand_in = False

    def _train(self, label: str, row: np.ndarray, recipe: Recipe, on_all: bool = False) -> Trained:
        self._stages += 1
        stage = partial(train_stage, row, recipe, self.goal, self._stages)
        evaluator = self._on_all if on_all else self._on_part
        return self.driver.map(label, stage, evaluator, range(1), task=f"hardening{self._stages}")

    def _tested(self, learnt: Trained, margin: float | None, floor: float) -> Neural | None:
        """None for a network that scores under the `floor`, or under the threshold."""
        ranges = ranges_of(network_of(self.obj).module, learnt.extremes, margin)
        try:
            evaluator = _evaluator(reweighted(self.obj, learnt.row, learnt.levels, ranges), self.settings)
        except InputError:
            return None
        self.driver.observer.scalar("design/held_out_score", _score(evaluator))
        return evaluator if _score(evaluator) >= floor - 1e-7 else None

    def _judge(
        self, learnt: Trained, margin: float | None, recipes: tuple[Recipe, ...], floor: float
    ) -> Candidate | None:
        if (evaluator := self._tested(learnt, margin, floor)) is None:
            return None
        standing = self.goal.standing(evaluator)
        if not recipes:  # All that follow are held to the threshold of the network that they start from.
            threshold = cast(RecogniserModel, evaluator.intact).threshold
            self.settings = replace(self.settings, threshold=threshold)
        self.driver.observer.scalar("design/goal", standing.merit[0])
        return Candidate(learnt, margin, recipes, _score(evaluator), standing)

    def _start(self, row: np.ndarray) -> Candidate:
        """The stand-in, or else the given network."""
        fresh = fresh_row(self.obj, generator_for(self.seed))
        learnt = self._train("Training a stand-in", fresh, Recipe(length=2))
        if found := self._judge(learnt, None, (), _score(self._on_part) - NEAR):
            self.has_stand_in = True
            return found
        if found := self._judge(
            self._train("Measuring the ranges", row, Recipe(length=0)), None, (), -np.inf
        ):
            return found
        raise InputError(
            "the network fails on its own training patterns", "Train it, or lower the threshold."
        )

    def _guarded(self, start: Candidate) -> Candidate:
        if type(self.obj.fault_model) not in (DeadNeuron, DeadWeight):
            for margin in MARGINS:
                if found := self._judge(start.learnt, margin, (), start.score - self.allowed / 2):
                    return found if found.standing.merit > start.standing.merit else start
        return start

    def _hardened(self, best: Candidate, floor: float) -> Candidate:
        """Each stage goes on from the best network. After one that costs too much, the next is milder."""
        caution = 0
        for attempt in range(1, ATTEMPTS + 1):
            recipe = Recipe(best.standing, caution, best.margin)
            learnt = self._train(f"Training under faults, {attempt} of {ATTEMPTS}", best.learnt.row, recipe)
            found = self._judge(learnt, best.margin, (*best.recipes, recipe), floor)
            if found and found.standing.merit > best.standing.merit:
                best = found
            else:
                caution += 1
        return best

    def run(self) -> tuple[Trained, float | None]:
        """The design's weights, and its guards' margin."""
        ensemble = self.obj.contents().ensemble
        row = ensemble.row_of(ensemble.network).numpy()
        start = self._start(row)
        best = self._hardened(self._guarded(start), start.score - self.allowed)
        first = row if self.has_stand_in else best.learnt.row
        stages = [self._train("Measuring the ranges", first, Recipe(length=0), on_all=True)]
        for recipe in best.recipes if self.has_stand_in else ():
            stages.append(self._train("Training the design", stages[-1].row, recipe, on_all=True))
        floor = min(start.score, _score(self._on_part)) - self.allowed
        sound = (learnt for learnt in stages[:0:-1] if self._tested(learnt, best.margin, floor))
        return next(sound, stages[0]), best.margin


def _score(evaluator: Neural) -> float:
    return cast(RecogniserModel, evaluator.intact).intact_accuracy


def _require_trainable(obj: TorchObject, driver: Driver) -> None:
    task = user_task(obj, driver.settings, 0)
    if task.train is None:
        cause = f"a design trains {obj.title!r} under its faults, and it has no training patterns"
        raise InputError(cause, "Give from_torch train=(x, y), with other patterns than those of test.")
    task.try_batching()
    if obstacle := task.obstacle():
        raise InputError(
            f"{obj.title!r} cannot be trained under its faults: {obstacle[0]}", f"{obstacle[1]}."
        )


def _as_module(driver: Driver, obj: Recogniser) -> TorchObject:
    """The study's first intact model, with its own patterns: it stands for the object that was given."""
    settings = driver.settings
    if obj.architecture not in ("perceptron", "convolutional"):
        raise InputError(
            f"a {obj.architecture} network learns by a rule of its own, and cannot be trained under faults",
            "Design a perceptron or a convolutional network, or try other sizes with `nnrel compare`.",
        )
    if obj.trained:
        return trained_model(obj, settings, settings.seed)
    model = cast(RecogniserModel, _evaluator(obj, replace(settings, models=1, trials=1)).intact)
    return first_model(obj, model.task.ensemble.split(model.weights.detach()[0]), settings, settings.seed)


def _changes(given: TorchObject, design: TorchObject, ranges: Ranges) -> list[Change]:
    pairs = zip(network_of(given).module.named_parameters(), network_of(design).parameters(), strict=True)
    moved = dict.fromkeys(layer_of(name) for (name, old), new in pairs if not torch.equal(old, new))
    guards = (Change(name, "guarded", low, high) for name, (low, high) in ranges.items())
    return [*(Change(name, "retrained") for name in moved), *guards]


def _test_scores(driver: Driver, *objects: TorchObject) -> list[float]:
    """The one look at the test patterns, when the design is settled."""
    settings = replace(driver.settings, threshold="100%")
    return [RecogniserModel(obj, settings, seed=settings.seed).intact_accuracy for obj in objects]


def _notes(search: Search, options: DesignOptions, ranges: Ranges) -> list[str]:
    held = f"Every choice was judged on {len(search.held):,} training patterns that were held out"
    notes = [
        f"{held}, with a stand-in network that had not seen them."
        if search.has_stand_in
        else f"{held}. The given network had seen them, so the design may be more cautious than it need be."
    ]
    if options.retrain != "never":
        notes.append(
            "The design is made for a network that is not retrained after a failure. Retraining makes up for "
            "much of the same damage, so the gain shows best with --retrain never."
        )
    if ranges:
        notes.append(
            "The guards are forward hooks, which `torch.save` keeps and a `state_dict` does not. Their "
            f"ranges are in the metadata of {FILE}. They are taken to be free of faults themselves."
        )
    return notes


@full_precision()
def harden(driver: Driver, obj: Recogniser | TorchObject, options: DesignOptions) -> Proposal:
    """The designer of recognisers."""
    options.require_only(obj, "accuracy_loss")
    goal, notes = goal_of(obj, options)
    given = _as_module(driver, obj) if isinstance(obj, Recogniser) else obj
    _require_trainable(given, driver)
    search = Search(driver, given, options, goal)
    learnt, margin = search.run()
    ranges = ranges_of(network_of(given).module, learnt.extremes, margin)
    design = reweighted(given, learnt.row, learnt.levels, ranges)
    if not (changes := _changes(given, design, ranges)):
        notes.append(f"No training did better at a loss of at most {search.allowed:g} in the intact score.")
        return Proposal(obj, [], notes=notes, module=given.damaged())
    before, after = _test_scores(driver, given, design)
    scores = f"on the test patterns the intact score goes from {before:.4g} to {after:.4g}"
    if before - after > search.allowed + 1e-7:
        warn(
            f"{scores}, a greater fall than the {search.allowed:g} that the held-out training patterns kept "
            "to. Give a smaller --accuracy-loss, or more training patterns"
        )
    notes += [*_notes(search, options, ranges), f"{scores.capitalize()}."]
    module = design.damaged()
    if isinstance(obj, TorchObject):
        return Proposal(
            design, changes, notes=notes, module=module, files={FILE: weights_file(module, ranges)}
        )
    seed = header_of(obj)["seed"] if obj.trained else driver.settings.seed
    content = weights_file(module, ranges, seed=seed, load=design.classes)
    if not obj.trained:
        notes.append(
            "The design is one network, made from the first of the given recogniser's intact models."
        )
    return Proposal(
        obj.with_weights(FILE, content), changes, notes=notes, module=module, files={FILE: content}
    )
