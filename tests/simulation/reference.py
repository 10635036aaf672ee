"""A slow, plain simulator on networkx, written from the rules alone, and random cases for it.

Components are named "network id". All times are whole hours, so it can step hour by hour.
"""

from dataclasses import dataclass, field

import networkx as nx
import numpy as np

from tests.helpers import needs, network, observed, study


@dataclass
class Case:
    links: dict  # name -> (tail, head)
    demand: dict
    sources: set
    directed: set = field(default_factory=set)
    dependencies: list = field(default_factory=list)  # (supplier, dependent, backup hours)
    hazards: list = field(default_factory=list)  # (start, duration, {component: repair hours})
    crews: dict = field(default_factory=dict)
    priority: list = field(default_factory=list)
    delay: int = 0

    def served(self, down, on_backup=()):
        """The greatest fixed point: start with all, and drop whatever lacks a supplier."""
        operable = set(self.demand) - set(down)
        while True:
            graph = nx.DiGraph([("root", source) for source in self.sources & operable])
            graph.add_node("root")
            for name, (tail, head) in self.links.items():
                if name not in down and {tail, head} <= operable:
                    graph.add_edge(tail, head)
                    if home(name) not in self.directed:
                        graph.add_edge(head, tail)
            served, holds = nx.descendants(graph, "root"), {}
            for index, (supplier, dependent, _) in enumerate(self.dependencies):
                need = dependent, home(supplier)
                holds[need] = holds.get(need, False) or supplier in served or index in on_backup
            lacking = {dependent for (dependent, _), held in holds.items() if not held} & operable
            if not lacking:
                return served
            operable -= lacking

    def hourly(self, horizon):
        """Return the set of served nodes in each hour."""
        base = self.served(())
        left = {i: hours if one in base else 0 for i, (one, _, hours) in enumerate(self.dependencies)}
        needed, done, pause, wait, history = {}, {}, 0, 0, []
        for hour in range(horizon):
            for name in [name for name in done if done[name] >= needed[name]]:
                del done[name], needed[name]
            self._refill(left, self.served(needed, {index for index in left if left[index] > 0}))
            for start, duration, damage in self.hazards:
                if start == hour:
                    pause, wait = max(pause, hour + duration), max(wait, hour + duration + self.delay)
                    for name, hours in damage.items():
                        needed[name] = max(needed.get(name, 0), hours)
                        done.pop(name, None)
            for name in self.priority if hour >= wait else ():
                busy = sum(home(other) == home(name) for other in done)
                if name in needed and name not in done and busy < self.crews.get(home(name), 99):
                    done[name] = 0
            history.append(self.served(needed, {index for index in left if left[index] > 0}))
            left = {index: hours - 1 for index, hours in left.items()}
            self._refill(left, history[-1])
            done = {name: hours + (hour >= pause) for name, hours in done.items()}
        return history

    def _refill(self, left, served):
        left.update({i: hours for i, (one, _, hours) in enumerate(self.dependencies) if one in served})

    def study(self, **keys):
        networks = {}
        for name in sorted(set(map(home, self.demand))):
            nodes = {
                node.split()[1]: {"demand": demand, "supply": 1000 * (node in self.sources)}
                for node, demand in self.demand.items()
                if home(node) == name
            }
            links = [link.split()[1] for link in self.links if home(link) == name]
            crews = {"crews": self.crews[name]} if name in self.crews else {}
            networks[name] = network(nodes, links, directed=name in self.directed, **crews)
        priorities = [{"network": home(name), "ids": name.split()[1]} for name in self.priority]
        given = {
            "dependencies": [needs(one, other, backup=f"{h} h") for one, other, h in self.dependencies],
            "hazards": [
                observed(damage, f"event {index}", start=f"{start} h", duration=f"{duration} h")
                for index, (start, duration, damage) in enumerate(self.hazards)
            ],
            "restoration": {"order": "list", "priorities": priorities, "delay": f"{self.delay} h"},
        }
        return study(networks, **given | keys)


def home(name):
    return name.split()[0]


def random_case(seed, networks=3, most_nodes=9, most_hazards=3, backups=(0, 0, 2, 5)):
    """Networks that are connected when undamaged, with dependencies in any direction."""
    random, case = np.random.default_rng(seed), Case({}, {}, set())
    for name in "pqr"[: random.integers(1, networks + 1)]:
        count = int(random.integers(3, most_nodes + 1))
        case.demand |= {f"{name} n{i}": int(random.integers(i == 1, 5)) for i in range(count)}
        case.sources |= {f"{name} n0", f"{name} n{random.integers(count)}"}
        pairs = [(random.integers(i), i) for i in range(1, count)] + random.integers(
            count, size=(count // 2, 2)
        ).tolist()
        case.links |= {
            f"{name} n{a}-n{b}-{k}": (f"{name} n{a}", f"{name} n{b}") for k, (a, b) in enumerate(pairs)
        }
        if random.random() < 0.3:
            case.directed.add(name)
        if random.random() < 0.8:
            case.crews[name] = int(random.integers(0, 4))
    pairs = dict.fromkeys(map(tuple, random.choice(list(case.demand), (random.integers(8), 2)).tolist()))
    case.dependencies = [(a, b, int(random.choice(backups))) for a, b in pairs if a != b]
    case.priority = random.permutation([*case.demand, *case.links]).tolist()
    case.delay = int(random.integers(3))
    for _ in range(random.integers(1, most_hazards + 1)):
        names = random.choice(case.priority, random.integers(1, 7), replace=False).tolist()
        damage = {name: int(random.integers(1, 9)) for name in names}
        case.hazards.append((int(random.integers(12)), int(random.integers(3)), damage))
    return case
