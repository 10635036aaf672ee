"""`georesil flows`: the rolling-horizon model of Goldbeck, Angeloudis and Ochieng (2019)."""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import version

import numpy as np
import pandas as pd

from georesil.damage.model import DamageModel, build_damage
from georesil.errors import InputError
from georesil.flows.core import Core
from georesil.flows.layers import Layers
from georesil.flows.measures import Measures
from georesil.flows.model import Model, build_model, check_names, with_usual_flows
from georesil.flows.site import Site
from georesil.flows.tree import Scenarios, draw_scenarios, grow
from georesil.flows.walk import NOTICEABLE, Baseline, Owners, undamaged, walk
from georesil.hazard.exposure import Exposure, expose
from georesil.network.build import build_system
from georesil.simulation.results import ResultSet, summary_head
from georesil.simulation.runner import Runner
from georesil.study.schema import Study

_MOST_VALUES = 100_000_000


@dataclass(frozen=True)
class Prepared:
    """A study that has been read and checked, and is ready to solve."""

    model: Model
    exposures: list[Exposure]
    damage: DamageModel


def prepare(study: Study, runner: Runner) -> Prepared:
    """Read a study's layers and hazards, and build its flow model."""
    check_names(study)
    site = Site(study, build_system(study, needs_service=False))
    exposures = expose(study.scenario, site.components, site.system.issues)
    damage = build_damage(study, site.components, exposures, site.system.issues)
    model = build_model(site, np.reshape(damage.windows, (-1, 2)), runner)
    items = len(site.components) + len(model.activities) + len(model.arcs) + len(model.pairs)
    if max(items, site.spec.scenarios * (len(study.networks) + 1)) * len(study.times_h) > _MOST_VALUES:
        raise InputError("the results would not fit in memory. Use a longer `step` or a shorter `horizon`.")
    return Prepared(model, exposures, damage)


def solve_flows(study: Study, runner: Runner) -> ResultSet:
    """Solve the study's scenario tree, and return its expected losses in total, by place and over time."""
    prepared = prepare(study, runner)
    model, site, steps = prepared.model, prepared.model.site, len(study.times_h) - 1
    scenarios = scenarios_of(prepared)
    baseline = baseline_of(model, steps)
    measures = Measures(model, baseline, scenarios, walk(baseline, grow(scenarios), runner))
    _check_baseline(measures, baseline)
    notes = [note for exposure in prepared.exposures for note in exposure.notes] + list(prepared.damage.notes)
    summary = summary_head("flows", study, site.system.issues, notes + _notes(prepared, scenarios))
    summary["versions"]["highspy"] = version("highspy")
    summary["hazards"] = [
        {"name": e.name, "start_h": e.start_h, "end_h": e.end_h} for e in prepared.exposures
    ]
    summary["flows"] = measures.summary() | {
        "currency": site.spec.currency,
        "samples": scenarios.samples,
        "distinct_histories": scenarios.distinct,
        "scenarios": len(scenarios.histories),
        "plans_solved": len(baseline.solved) + int(measures.tally.sums["solves"][0]),
        "lookahead_h": (model.problem.periods - 1) * study.step_h,
    }
    results = ResultSet(summary, tables=measures.tables(), times_h=np.array(study.times_h[:-1]))
    results.hazards = [picture for exposure in prepared.exposures for picture in exposure.pictures()]
    Layers(results, measures, prepared.exposures).add_all()
    results.layers["data_issues"] = site.system.issues.to_frame(site.system.crs)
    return results


def baseline_of(model: Model, steps: int) -> Baseline:
    """Solve the undamaged system, and let its flows set what part-repaired assets can pass."""
    baseline = undamaged(Core(model.problem), _owners(model), model.warm_up, steps)
    activity = np.max([outcome.activity for outcome in baseline.outcomes], axis=0)
    arc_loads = np.max([outcome.arc_loads for outcome in baseline.outcomes], axis=0)
    core = copy(baseline.core)
    core.problem = with_usual_flows(model, activity, arc_loads)
    return replace(baseline, core=core)


def scenarios_of(prepared: Prepared) -> Scenarios:
    """Draw the study's histories of failure."""
    site, damage = prepared.model.site, prepared.damage
    study, samples = site.study, 1 if damage.is_certain else site.study.samples
    sample, steps = partial(damage.sample, study.seed), len(study.times_h) - 1
    return draw_scenarios(sample, samples, site.spec.scenarios, study.step_h, steps, study.seed)


def _owners(model: Model) -> Owners:
    names = pd.Index(list(model.site.study.networks))
    assets = np.full(len(model.register.parallel), len(names))
    assets[: len(model.site.components)] = names.get_indexer(model.site.components.frame["network"])
    deliveries = model.activities["network"].to_numpy(np.int64)[model.problem.activities.deliveries]
    return Owners(len(names), deliveries, model.pairs["network"].to_numpy(np.int64), assets)


def _check_baseline(measures: Measures, baseline: Baseline) -> None:
    """Record the demand that is unmet with no damage, and refuse a system that supplies nothing."""
    model, frame = measures.model, measures.model.site.components.frame
    if measures.usual_supply[:, -1].sum() <= NOTICEABLE * measures.value_of_demand[:, -1].sum():
        raise InputError(
            "even undamaged, the system supplies nothing. Check that links join supply to demand, that "
            "`value` is above the costs, and that `lookahead` covers the transit times."
        )
    sinks = model.activities["tail"].to_numpy(np.int64)[model.problem.activities.deliveries]
    nodes = np.concatenate([sinks, model.pairs["origin"].to_numpy(np.int64)])
    unmet = sum(np.concatenate([outcome.unmet, outcome.unserved]) for outcome in baseline.outcomes)
    short, wanted = (
        np.bincount(nodes, v, len(frame)) for v in (unmet, np.hstack(measures.demands).sum(axis=0))
    )
    for network, rows in frame[short > NOTICEABLE * wanted].groupby("network"):
        shares = short[rows.index] / wanted[rows.index]
        messages = [f"{s:.1%} of its demand is unmet with no damage, and is left out." for s in shares]
        model.site.system.issues.add("unserved demand", str(network), messages, rows["id"], rows.geometry)


def _notes(prepared: Prepared, scenarios: Scenarios) -> list[str]:
    notes = list(prepared.model.site.notes)
    for hazard, classes in prepared.damage.unmatched.items():
        if classes:
            notes.append(
                f"With no fragility for it, these are not damaged by {hazard}: {'; '.join(classes)}."
            )
    if prepared.exposures:
        notes.append(
            "An asset is out for the whole step in which it fails, and then regains its capacity in "
            "proportion to the work done. The plan of least cost sets the order of repair."
        )
    if scenarios.drawn.any():
        notes.append(
            f"{scenarios.samples:,} samples gave {scenarios.distinct:,} different histories of failure. "
            f"{len(scenarios.histories):,} were solved, chosen and weighted so that the means have no bias."
        )
    return notes
