"""Runs a plan's stages on a tree. Moves are judged in float32; the final fit and score are in float64."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pumper.engine.analysis import Analysis
from pumper.engine.fit import BRANCH_SHARE, fit_all, scaled_tolerance
from pumper.engine.likelihood import DOUBLE, SINGLE, Likelihood
from pumper.engine.models import Floats, Model
from pumper.engine.site_rates import assign_rates, split_by_rate
from pumper.engine.topology import preorder
from pumper.search.fitch import Fitch, refresh
from pumper.search.plans import Anneal, Climb, Fit, Scope, Sieves, Stage
from pumper.search.scopes import find_clusters, near_taxa, old_stretch, wake_disturbed
from pumper.search.spr import make_sweep, sweep_nodes
from pumper.search.state import Position, Snapshot

_MAX_ROUNDS = 50
_LEAST_GAIN = 0.02  # well above the rounding error of a difference between float32 scores
_SMOOTHING = 0.03
_SETTLED = 0.1
_CLOSE_CALL = 4.0  # in temperatures: a move that loses more is made less than one time in fifty


class Search:
    """`offer` is called every fraction of a second, with the last state that is safe to resume from."""

    def __init__(
        self, analysis: Analysis, models: Sequence[Model], fitch: Fitch, offer: Callable[[Snapshot], None]
    ) -> None:
        self.analysis, self.partitions, self.resources = analysis, analysis.compressed, analysis.resources
        self.models, self.fitch, self._offer = list(models), fitch, offer
        self.trees = analysis.length_sets(fitch.tree)
        self.sweep, self.position = make_sweep(fitch), Position(random=fitch.random)
        self.sweep.least_gain = _LEAST_GAIN
        self.new_taxa = np.zeros(0, np.int32)  # for an update
        self.is_slight = False  # whether an update leaves most lengths as good as they were
        self.unsettled = np.ones(2 * fitch.tree.tips, np.uint8)  # by node: its branches need the final fit
        self.backbone = 1.0  # the share of the tips that a backbone keeps
        self.in_cluster = np.zeros(2 * fitch.tree.tips, bool)
        self._order = np.zeros(fitch.tree.tips - 2, np.int32)
        self._site_rates = np.zeros(sum(len(partition.weights) for partition in self.partitions if self._per_site))
        self._best = [array.copy() for array in self._tree_arrays()]
        self._open, self._kind = ExitStack(), ""
        self._likelihood: Likelihood | None = None
        self._mark_safe()

    @property
    def _per_site(self) -> bool:
        return any(partition.spec.per_site for partition in self.partitions)

    def _tree_arrays(self) -> list[NDArray[Any]]:
        return [self.trees[0].back, self.sweep.regret, *(tree.length for tree in self.trees)]

    def _arrays(self) -> list[NDArray[Any]]:
        own = [self.sweep.due, self.sweep.touched, self.fitch.frozen, self.in_cluster, self.unsettled]
        return [*own, self._order, self._site_rates, *self._best, *self._tree_arrays()]

    def _mark_safe(self) -> None:
        self.position.random = self.fitch.random
        arrays = {str(index): array.copy() for index, array in enumerate(self._arrays())}
        self._snapshot = Snapshot(replace(self.position), list(self.models), arrays)

    def _pause(self, stage: str, done: float, total: float | None) -> None:
        self.analysis.progress(stage, done, total)
        self._offer(self._snapshot)

    def resume(self, snapshot: Snapshot) -> None:
        self.position, self.models, self.fitch.random = snapshot.position, snapshot.models, snapshot.position.random
        for index, array in enumerate(self._arrays()):
            array[:] = snapshot.arrays[str(index)]
        self._adopt_topology()

    def _adopt_topology(self) -> None:
        self._close()
        for tree in (*self.trees, self.fitch.tree):
            tree.back[:] = self.trees[0].back
        refresh(self.fitch)

    def _close(self) -> None:
        self._open.close()
        self._likelihood, self._kind = None, ""

    def _engine(self, kind: str) -> Likelihood:
        """Only one kind is open at a time, so that each can use the whole memory cap."""
        if self._likelihood is None or kind != self._kind:
            self._close()
            partitions, models, tree_of = self.partitions, self.models, None
            resources = self.resources if kind in ("device", "final") else self.resources.for_moves()
            if kind == "per site":
                partitions, models, origins = split_by_rate(partitions, models, self._site_rates)
                tree_of = origins if len(self.trees) > 1 else None
            precision = DOUBLE if kind == "final" else SINGLE
            opened = Likelihood(
                partitions, models, self.trees, precision=precision, resources=resources, tree_of=tree_of
            )
            self._likelihood, self._kind = self._open.enter_context(opened), kind
        return self._likelihood

    def _mover(self) -> Likelihood:
        return self._engine("per site" if self._per_site else "gamma")

    def run(self, stages: Sequence[Stage], tolerance: float) -> float:
        """Carry out the stages that remain, fit what is unsettled to within `tolerance`, and return the score."""
        with self._open:
            self._mark_safe()
            while self.position.stage < len(stages):
                stage = stages[self.position.stage]
                if isinstance(stage, Fit):
                    self._fit("device" if self.resources.device else "gamma", stage.tolerance)
                elif isinstance(stage, Climb):
                    self._climb(stage)
                else:
                    self._anneal(stage)
                self.position.stage, self.position.round = self.position.stage + 1, 0
                self._mark_safe()
            if self.unsettled.all():
                return self._fit("final", tolerance)
            likelihood = self._engine("final")
            likelihood.smooth(tolerance * BRANCH_SHARE, 4, self.unsettled, lambda: self._pause("Fitting", 0, None))
            return likelihood.score()

    def _fit(self, kind: str, tolerance: float) -> float:
        likelihood = self._engine(kind)
        score = fit_all(
            likelihood,
            tolerance,
            scaled=self.analysis.scaled,
            smoothed=self.position.stage > 0 and not self._per_site,
            pause=lambda: self._pause("Fitting the model", 0, None),
        )
        self.models, self._site_rates[:], self.unsettled[:] = list(likelihood.models), 0, 1
        return score

    def _begin_moves(self) -> None:
        if self._per_site and not self._site_rates.any():
            self._close()
            self._site_rates[:] = assign_rates(self.partitions, self.models, self.trees, self.resources)
            self._mover().smooth(_SMOOTHING, 2)

    def _at_start(self) -> bool:
        return self.position.round == self.position.cursor == 0

    def _climb(self, climb: Climb, first_round: int = 0) -> None:
        if self._at_start():
            self._begin_moves()
            self._set_scope(climb.scope)
        while self.position.round < first_round + _MAX_ROUNDS and (self.position.cursor or self.sweep.due.any()):
            if self._round(climb.sieves, 0.0) < climb.tolerance:
                break

    def _set_scope(self, scope: Scope) -> None:
        sweep, tree = self.sweep, self.trees[0]
        sweep.due[:] = scope not in (Scope.DISTURBED, Scope.NEW)
        if scope is Scope.NEW:
            sweep.due[tree.back[4 * self.new_taxa]] = True
        elif scope is Scope.DISTURBED:
            wake_disturbed(sweep, self.new_taxa, self._refit_lengths())
        elif scope is not Scope.ALL:
            if not self.in_cluster.any():
                self.in_cluster[:] = find_clusters(tree, self.backbone)
            self.fitch.frozen[:] = self.in_cluster if scope is Scope.BACKBONE else ~self.in_cluster

    def _refit_lengths(self) -> Floats:
        """Fit an update's lengths, and return the gain by node.

        After a slight change, only those near the new taxa and in a sample of the others are fitted. If the sample
        shows that the others have something to gain, as after a realignment, all are.
        """
        likelihood, pause = self._mover(), lambda: self._pause("Fitting branches", 0, None)
        gains = np.zeros(len(self.unsettled))
        if self.is_slight and not self._per_site and self.position.stage == 0:
            near = near_taxa(self.sweep, self.new_taxa)
            gains += likelihood.smooth(_SMOOTHING, 4, near, pause)
            near |= gains > 0
            sample = np.zeros_like(near)
            sample[old_stretch(self.sweep)] = 1
            sampled = likelihood.smooth(_SMOOTHING, 1, sample, pause)
            if sampled.sum() * self.trees[0].tips / sample.sum() < scaled_tolerance(_SETTLED, likelihood.score()):
                self.unsettled[:] = near | sample
                return gains + sampled
            gains += sampled
        return gains + likelihood.smooth(_SMOOTHING, 2, pause=pause)

    def _anneal(self, anneal: Anneal) -> None:
        position, sweep = self.position, self.sweep
        if self._at_start():
            self._begin_moves()
            position.best_score = self._mover().score()
            for kept, array in zip(self._best, self._tree_arrays(), strict=True):
                kept[:] = array
        for temperature in anneal.temperatures[position.round :]:
            if not position.cursor:
                sweep.due[:] |= sweep.regret < _CLOSE_CALL * temperature
            self._round(anneal.sieves, temperature)
        self._climb(Climb(anneal.sieves), len(anneal.temperatures))
        if self._mover().score() < position.best_score:
            for kept, array in zip(self._best, self._tree_arrays(), strict=True):
                array[:] = kept
            self._adopt_topology()

    def _round(self, sieves: Sieves, temperature: float) -> float:
        """One pass over the due subtrees, then over the branches near its moves. Return the gain."""
        position, sweep, likelihood = self.position, self.sweep, self._mover()
        for name, value in asdict(sieves).items():
            setattr(sweep, name, value)
        sweep.temperature, sweep.order = temperature, self._order
        if not position.cursor:
            nodes = preorder(self.trees[0]) // 4
            self._order[:], sweep.touched[:], position.gain = nodes[nodes >= self.trees[0].tips], 0, 0.0
        sweep.gain, sweep.tried, sweep.moves = position.gain, position.tried, position.moves
        title, budget = f"SPR stage {position.stage}, round {position.round + 1}", likelihood.steps_per_call(80)
        while position.cursor < len(self._order):
            position.cursor = sweep_nodes(likelihood.engine, sweep, position.cursor, len(self._order), budget)
            position.gain, position.tried, position.moves = sweep.gain, sweep.tried, sweep.moves
            likelihood.check_spill()
            self._mark_safe()
            self._pause(title, position.cursor, len(self._order))
        smoothed = likelihood.smooth(_SMOOTHING, 2, sweep.touched, lambda: self._pause(title, 1, 1))
        self.unsettled |= sweep.touched
        position.round, position.cursor = position.round + 1, 0
        return position.gain + smoothed.sum()
