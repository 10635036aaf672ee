"""A system with its operation models and its restoration, ready to play sampled damage."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from georesil._arrays import Array, Bools, Floats, Ints
from georesil._bundle import Bundle
from georesil._jit import address_of
from georesil.damage.hits import HIT, Hits
from georesil.operation.grid import Grid
from georesil.operation.ledger import HOURS, OFF, Ledger, new_ledger
from georesil.operation.models import MODELS
from georesil.operation.state import dark_state, new_bench
from georesil.restoration.orders import ORDERS
from georesil.restoration.planning import Desk
from georesil.restoration.work import UNLIMITED, Rules, Work, idle_work
from georesil.simulation.timeline import TOTALS, Stage, play_samples
from georesil.study.restoration import Restoration

NO_HITS = Hits(np.zeros(1, np.int64), np.zeros(0, HIT))


class Strategy(NamedTuple):
    """How repairs are ordered: the order's own bundle, and the passes of `restoration.planning`."""

    data: Bundle
    pass_of: Ints
    aims: Floats
    ignored: Bools


class Played(NamedTuple):
    """The outcome of some samples."""

    stage: Stage  # as the last sample left it
    totals: Floats  # by sample, the `timeline.TOTALS`

    @property
    def ledger(self) -> Ledger:
        """The record of performance."""
        return self.stage.work.state.ledger

    @property
    def independent(self) -> Ledger:
        """The record with no dependencies, if `causes` were asked for; otherwise the same as `ledger`."""
        return self.stage.work.shadow.ledger if self.stage.fresh.shadowed else self.ledger

    @property
    def spells(self) -> Array:
        """The logged spells of work, of type `restoration.work.SPELL`."""
        spells = self.stage.work.log.spells
        return spells[spells["component"] >= 0]


@dataclass(frozen=True)
class Engine:
    """It holds arrays only, so it can be pickled, and threads can share it.

    `models` has, by network, a model's name and bundle, or None for connectivity. `base_flow` and `limit`
    are by component. Without a `strategy`, crews take jobs as they come.
    """

    grid: Grid
    models: list[tuple[str, Any] | None]
    rules: Rules
    spec: Restoration
    times_h: Floats
    base_flow: Floats
    limit: Floats
    strategy: Strategy | None = None

    @property
    def horizon_h(self) -> float:
        """The end of a sample."""
        return float(self.times_h[-1])

    @property
    def plans(self) -> bool:
        """Whether crews may ever have to choose."""
        counts = self.rules.shift_count
        return bool(((counts > 0) & (counts < UNLIMITED)).any())

    def without_repair(self) -> "Engine":
        """Return the engine with no crews at all."""
        return replace(self, rules=self.rules.copy(shift_count=np.zeros_like(self.rules.shift_count)))

    def play(
        self,
        hits: Hits,
        windows: Floats,
        seed: int,
        samples: Ints,
        depth: int,
        *,
        curves: int = 0,
        causes: bool = False,
        spells: int = 0,
        until_h: float | None = None,
    ) -> Played:
        """Play the hits of some samples, which go by their numbers, under hazards with these `windows`.

        `depth` and `curves` are those of the ledger. With `causes`, the shadow's ledger gets the outage with
        no dependencies. `spells` makes room to log so many repairs, and `until_h` plays on past
        the horizon, for which plans are still made.
        """
        grid = self.grid
        models = deepcopy(self.models)  # they hold working space
        kernels = [MODELS[model[0]].address(model[1]) if model else 0 for model in models]
        addresses = [model[1].address if model else 0 for model in models]
        bench = new_bench(grid, kernels, addresses)
        fresh = idle_work(grid, self.rules, dark_state(grid, bench), spells)
        work = fresh.copy(
            state=fresh.state.copy(ledger=new_ledger(grid, depth, self.times_h, len(samples), curves))
        )
        if causes:
            shadow = dark_state(grid, new_bench(grid, kernels, addresses))
            fresh = fresh.copy(shadowed=1, shadow=shadow)
            work = work.copy(shadow=shadow.copy(ledger=new_ledger(grid, HOURS, self.times_h, len(samples))))
        desk, data = self._desk(work, fresh)
        flows = self.base_flow if any(models) else np.zeros(0)
        stage = Stage(grid, fresh, work, desk, self._pauses(windows), until_h or self.horizon_h, flows)
        totals = np.zeros((len(samples), len(TOTALS)))
        play_samples(stage, hits.first, hits.hit, int(seed), np.ascontiguousarray(samples, np.int64), totals)
        del models, data  # kernels knew these by address only, so they had to live until here
        totals[:, 2] += self.spec.cost_per_crew_hour * totals[:, 1]
        return Played(stage, totals)

    def _desk(self, work: Work, fresh: Work) -> tuple[Desk, Bundle | None]:
        grid, strategy = self.grid, self.strategy if self.plans else None
        data = deepcopy(strategy.data) if strategy else None
        log = fresh.log.copy(spells=fresh.log.spells[:0])
        origin, trial = (fresh.copy(state=fresh.state.copy(), log=log) for _ in range(2))
        desk = Desk(
            order=0,
            data=data.address if data else 0,
            pass_of=strategy.pass_of if strategy else np.zeros(len(grid.blend), np.int64),
            aims=strategy.aims if strategy else np.zeros((0, *grid.blend.shape)),
            ignored=strategy.ignored if strategy else np.zeros((0, 0), bool),
            turn=0,
            blind=int(self.spec.coordination == "independent"),
            horizon_h=self.horizon_h,
            aim=np.zeros(grid.blend.shape),
            offset=0,
            stream=np.zeros(1, np.uint64),
            dice=np.zeros(1, np.uint64),
            keys=np.zeros(len(grid.key) + len(grid.blend) + 1),
            spare=np.zeros(len(grid.key), np.int32),
            origin=origin,
            trial=trial,
        )
        if data:
            desk = desk.copy(
                order=address_of(ORDERS[self.spec.order].kernel, grid, work, desk, data, work.queue)
            )
        return desk, data

    def _pauses(self, windows: Floats) -> Floats:
        """Return by hazard its start, when crews may work again, and when they may start a repair."""
        start, end = windows[np.argsort(windows[:, 0], kind="stable")].T
        resume = end if self.spec.stand_down else start
        ready = np.full_like(end, end.max(initial=0)) if self.spec.wait_for_last_hazard else resume
        return np.column_stack([start, resume, ready + self.spec.delay])

    def undamaged(self) -> Stage:
        """Return a stage whose `fresh` work is the system before any hazard."""
        return self.play(NO_HITS, np.zeros((0, 2)), 0, np.zeros(0, np.int64), OFF).stage
