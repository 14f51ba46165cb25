"""Makes small models in which features meet. Times come from a few decimals, so that much happens at once."""

import itertools
import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

SPACES = ("population", "patches", "network", "contacts", "changing")
STATES = "ABC"
LAYERS = ("home", "work")
FILES = {"series.csv": "time,value\n0.3,0.5\n0.6,1\n1.5,2.5\n", "waits.csv": "wait\n0.1\n0.3\n0.3\n0.6\n"}


class Row(NamedTuple):
    """An edge, or one contact."""

    tail: int
    head: int
    weight: float
    start: float = 0
    end: float = 0
    layer: str = ""


@dataclass
class Place:
    kind: str
    size: int = 1
    rows: list = field(default_factory=list)
    directed: bool = False
    loop: bool = False
    offset: float | str = 0
    period: float | None = None
    columns: dict = field(default_factory=dict)
    movements: list = field(default_factory=list)  # the rows of movements.csv
    shuffle: int = 0  # if not 0, the seed of another order for the rows and the columns of its tables

    def label(self, node):
        """The last one is a text, unless a model may name it. Nodes are then numbered in the order of the rows."""
        return f"0{node}" if node == self.size - 1 >= (2 if self.kind == "patches" else 3) else str(node)

    def node(self, label):
        return self.size + int(label[3:]) - 1 if str(label).startswith("new") else int(label)

    @property
    def arcs(self):
        backward = {} if self.directed else {(row.head, row.tail): row for row in self.rows}
        return {(row.tail, row.head): row for row in self.rows} | backward


@dataclass
class Case:
    text: str
    place: Place
    start: float = 0
    times: tuple = (0.3, 0.6, 1, 1.5, 2)
    nodes: int = 0  # of a complete graph on which a population's model has the same law, if there is one
    table: tuple = ()  # rows of parameters, which the runs take in turn
    first_names: dict = field(default_factory=dict)  # of all that an edit has renamed

    def __repr__(self):
        return f'Case("""\n{self.text}\n""", {self.place}, {self.start}, {self.times}, {self.nodes}, {self.table})'


def is_reversible(sides):
    """Whether the way back is a small rule too, whose nodes are the same."""
    before, after = (re.findall(r"[A-C](?:\[(\w)\])?", side) for side in sides.split("->"))
    return before == after and not re.search(r"any|\(", sides)


class Generator:
    """Each model uses some of the features, since most methods accept only some."""

    def __init__(self, random, space, has_sizes=True):
        self.random = random
        self.space = space
        self.on_graph = space in ("network", "contacts")
        style = self.pick("rates", "fixed", "fixed", "mixed", "mixed", "smooth")
        self.has_rates = style != "fixed"
        self.has_ties = style in ("fixed", "mixed")
        self.has_densities = style in ("mixed", "smooth")
        self.has_waits = style != "rates"
        self.is_sure = style == "fixed" and self.maybe(0.7)
        self.reads_state = self.maybe(0.5)
        self.varies = self.has_waits and self.maybe(0.25)
        self.has_variable = self.on_graph and self.maybe(0.35)
        self.keeps_nodes = self.on_graph or (space == "population" and self.maybe(0.4))
        self.has_patch_variable = space == "patches" and self.maybe(0.5)
        self.chooses = space != "population" and self.maybe(0.5)
        self.has_family = self.maybe(0.25)
        self.has_family_of_species = self.has_family and self.maybe(0.5)
        self.has_series = self.varies and self.maybe(0.5)
        self.has_drawn_rate = self.has_rates and self.maybe(0.15)
        self.has_layers = self.on_graph and self.maybe(0.25)
        self.spreads = space == "contacts" and self.maybe(0.3)
        self.has_calendar = self.maybe(0.2)
        self.has_noise = self.maybe(0.3)
        self.is_hybrid = space == "population" and not (self.keeps_nodes or self.varies) and self.maybe(0.5)
        self.has_sizes = has_sizes  # every node has that column
        self.tallies = self.pick_tallies() if self.maybe(0.35) else []
        self.clocks = {}
        if self.on_graph and self.has_waits and self.maybe(0.3):
            self.clocks = self.pick({"wake": "node"}, {"meet": "edge"}, {"wake": "node", "meet": "edge"})

    def pick(self, *options):
        return self.random.choice(options)

    def maybe(self, chance):
        return self.random.random() < chance

    def state(self):
        return self.pick(*STATES)

    def layer(self, before=", "):
        """An argument that limits something to one layer, or nothing."""
        return f'{before}layer="{self.pick(*LAYERS)}"' if self.has_layers and self.maybe(0.5) else ""

    def pick_tallies(self):
        tallies = [self.pick("firings(r1)", "firings(r2)", "firings(r1, r2)")]
        if self.space == "patches" and self.maybe(0.4):
            tallies.append("firings(move_B)")
        if self.space != "population":
            tallies.append(f"count({self.state()} where {self.choice()})")
        return tallies

    def count(self):
        """A species, or something else that may stand where one may."""
        return self.pick(*self.tallies) if self.tallies and self.maybe(0.4) else self.state()

    def choice(self):
        options = ["size == 1", "size > k"] * self.has_sizes + ["degree > 1"] * (self.space == "network")
        return self.pick(*options, *["v >= 1"] * 3 * (self.has_variable or self.has_patch_variable))

    def span(self):
        return self.pick(0.1, 0.2, 0.3, 0.3, 0.5, 0.6, 1)

    def case(self):
        place = self.place()
        k = self.pick("= 1", "= 1", "= 1", "~ mixture(weights=[1, 1], laws=[fixed(1), fixed(2)])")
        lines = [f"param k {k}, d = 0.3, twice = 2 * d, due = 0.5", self.species(place)]
        lines += ["simulate origin = 2024-02-28"] * self.has_calendar
        lines += [f"variable z = {self.pick('1', 'k')}"] * self.has_noise
        if self.is_hybrid:
            slopes = [f"min({self.count()}, 3) - y", "k", "-y", "(2.5 - y) * y / k", "0.7 * y"]
            lines += [
                f"variable y = {self.pick('0.41', '1.13 * k')}",
                *[f"y' = {self.pick(*slopes)}"] * self.maybe(0.8),
            ]
        if self.has_variable:
            lines.append(
                f"node v = {self.pick('0', '1', 'i.size' if self.has_sizes else '2', 'degree(i)', 'uniform(low=0, high=2)')}"
            )
        if self.has_patch_variable:
            lines.append(f"patch v = {self.pick('0', '0.5', 'patch.size', 'k')}")
        if self.has_family:
            lines += ["index level = 1 to 2", "param K[level] = 3 - level"]
        if self.has_drawn_rate:
            lines.append(f"param u ~ {self.pick('uniform(low=0.5, high=2)', 'gamma(shape=2, scale=k / 2)')}")
        if self.has_series:
            lines.append(f'series rain = {self.pick("steps", "linear")}("series.csv")')
        lines += [f"observe tally{number} = {tally}" for number, tally in enumerate(self.tallies)]
        lines += self.observables()
        for name, per in self.clocks.items():
            lines.append(
                f"clock {name} per {per} after {self.law(['i'] if per == 'node' else ['edge'], is_named=True)}"
            )
        lines += [self.rule() for _ in range(self.pick(2, 3, 3, 4, 5))]
        if self.has_family_of_species:
            lines += self.family_of_species()
        if self.space == "patches":
            lines += self.moves(place)
        lines += [self.event() for _ in range(self.pick(0, 1, 2, 3, 4))]
        if self.has_noise:
            lines.append(f"{self.pick('at 0 every 0.3', 'at 0.5', f'when {self.condition()}')}: {self.noise()}")
        start = self.pick(0, 0, 0, 0.3)
        times = (0.3, 1, 2.1, 4, 6) if place.loop and self.maybe(0.4) else (0.3, 0.6, 1, 1.5, 2)
        nodes = 5 if self.keeps_nodes and not self.on_graph else 0
        table = ({"k": 1, "d": 0.3}, {"k": 2, "d": 0.3}, {"k": 1, "d": 0.5}) if self.maybe(0.15) else ()
        return Case("\n".join(lines), place, start, times, nodes, table)

    def observables(self):
        over = self.pick("", "", ", over=0.3", ", over=0.5", ", over=1.2")
        new = f"incidence({self.pick('r1', 'r2', 'r1, r2')}{over})"
        local = []
        if self.space == "patches" and self.maybe(0.5):
            new = self.pick(f"{new} at 0", f"incidence(r1 at 1{over})", f"incidence(move_B at 0{over})")
            local.append(f"observe here = {self.pick('A', '(A + 2 * B)', 'firings(r2)')} at {self.pick(0, 1)}")
        law = self.pick(f"poisson(mean={new} + k / 2)", f"binomial(n={self.count()}, p=0.5)")
        return local + [f"observe new = {new}"] * self.maybe(0.5) + [f"observe noisy ~ {law}"] * self.maybe(0.15)

    def family_of_species(self):
        def timing():
            waits = [f"after {self.law([])}"] if self.has_waits else []
            return self.pick(*waits, *["@ K[level]"] * self.has_rates)

        options = [
            f"F[level] -> {self.state()} {timing()}",
            f"F[1] -> F[2] {timing()}".replace("[level]", "[1]"),
            f"at 0.6: 50% of F[level] -> {self.state()}",
            "when sum(F) >= 2: 1 of F[2] -> F[1]",
            *[f"F[level][i] + {self.state()}[j] -> F[level][i] + F[3 - level][j] @ K[level]"] * self.has_rates,
            *["move F @ 1"] * (self.space == "patches"),
        ]
        return ["species F[level]", f"{self.state()} -> F[level] {timing()}", *self.random.sample(options, 2)]

    def moves(self, place):
        lines = [f"move {self.pick('B', 'A, B', 'B, C')} @ {self.rate(['patch'])}"]
        if self.maybe(0.4):
            along = self.pick("1", "edge.weight", "1 / edge.weight", "min(edge.weight, patch.size)")
            lines.append(f"move {self.pick('A', 'B', 'A, C')} @ {self.rate(['patch'])} * {along} per edge")
        if self.maybe(0.35):
            lines.append(f'move {self.pick("A", "A, B", "A, B, C")} by "movements.csv"')
            for _ in range(self.pick(1, 3, 5)):
                ends = self.random.sample(range(place.size), 2)
                place.movements.append((self.pick(0, 0.3, 0.3, 0.5, 0.6, 1), *ends, self.pick(1, 1, 2, 9)))
        return lines

    # The place

    def place(self):
        if self.space == "population":
            return Place("population")
        size = self.pick(2, 3) if self.space == "patches" else self.pick(3, 4, 5)
        place = Place(self.space, size, directed=self.maybe(0.3))
        place.columns = {"size": [self.pick(1, 2) for _ in range(size)]}
        pairs = list((itertools.permutations if place.directed else itertools.combinations)(range(size), 2))
        for pair in self.random.sample(pairs, min(len(pairs), self.pick(2, 3, 4, 6))):
            weight = self.pick(1, 1, 2, 3)
            place.rows += self.contacts(pair, weight) if self.space == "contacts" else [Row(*pair, weight)]
        if self.has_layers:
            self.add_layers(place)
        if self.space == "contacts":
            place.loop = self.maybe(0.6)
            place.offset = self.pick(0, 0, 0.1, 0.7, "random")
            self.lengthen(place)
        return place

    def add_layers(self, place):
        """The first pair is in both."""
        layers = {row[:2]: self.pick(*LAYERS) for row in place.rows} | {place.rows[0][:2]: LAYERS[0]}
        twin = place.rows[0]._replace(weight=self.pick(1, 2), layer=LAYERS[1])
        place.rows = [twin, *(row._replace(layer=layers[row[:2]]) for row in place.rows)]

    def lengthen(self, place):
        """A loop may outlast its contacts, and the last contact of a pair may never end."""
        if place.loop and self.maybe(0.3):
            place.period = round(max(row.end for row in place.rows) + self.pick(0, 0.1, 0.4), 1)
        if (place.period or not place.loop) and self.maybe(0.4):
            place.rows[-1] = place.rows[-1]._replace(end=math.inf)

    def contacts(self, pair, weight):
        """Rows of one pair may touch with another weight, or overlap with the same."""
        rows = []
        tenths = self.pick(0, 0, 1, 2, 3, 5)
        for _ in range(self.pick(1, 2, 3)):
            length = self.pick(1, 2, 3, 3, 5)
            rows.append(Row(*pair, weight, tenths / 10, (tenths + length) / 10))
            gap = self.pick(0, 0, 1, 3, -1 if length > 1 else 2)
            if gap >= 0 and self.reads_state:
                weight = self.pick(1, 2, weight)
            tenths += length + gap
        return rows

    def species(self, place):
        if self.on_graph:
            return "species " + self.pick("A = rest, B = 1, C", "A = rest, B = nodes(0), C = 1", "A = 1, B = rest, C")
        if self.keeps_nodes:
            return "species " + self.pick("A = 3, B = 1, C = 1", "A = 3, B = 2, C", "A = 1, B = 4, C")
        last = self.pick("\nconstant species C = 1", ", C", ", C", ", C = 1")
        if self.space == "patches":
            return f"species A = {self.pick('1 each', '3', '2 at 1')}, B = {self.pick('1 at 0', '2')}, C"
        return f"species A = {self.pick(2, 3, 4)}, B = {self.pick(1, 2)}{last}"

    # Expressions

    def factor(self, owners):
        """A small whole number from 1 up, that depends on something."""
        options = ["k", *["z"] * 2 * self.has_noise]
        for owner in owners:
            if owner == "edge":
                options += ["edge.weight", *['(1 + (edge.layer == "home"))'] * 2 * self.has_layers]
            elif self.has_sizes and self.space != "population" and (owner == "patch") == (self.space == "patches"):
                options.append(f"{owner}.size")
                options += [f"K[{owner}.size]"] * 2 * self.has_family
                options += ["(1 + floor(min(patch.v, 2)))"] * 3 * self.has_patch_variable
            if self.on_graph and owner != "edge":
                options += [f"(1 + degree({owner}{self.layer()}))"]
                options += [f"(1 + floor(min({owner}.v, 2)))"] * 2 * self.has_variable
                options += [f"(1 + neighbors({owner}, {self.state()}{self.layer()}))"] * self.reads_state
        options += [f"(1 + min({self.count()}, 2))"] * (1 + bool(self.tallies)) * self.reads_state
        return self.pick(*options)

    def rate(self, owners, aged=None):
        rate = str(self.pick(0.3, 1, 1, 2))
        if self.maybe(0.4):
            rate += f" {self.pick('*', '/')} {self.factor(owners)}"
        if self.has_drawn_rate and self.maybe(0.5):
            rate += " * u"
        if self.is_hybrid and self.maybe(0.5):
            rate += self.pick(" * min(y, 3)", " / (1 + y)", " * (y > 0.87)")
        if self.varies and self.maybe(0.5):
            ages = [f"2 * age({aged})"] * 3 * bool(aged)
            rate += " * " + self.pick("t", "(t > 0.6)", "(t < 1)", *ages, *["rain"] * 4 * self.has_series)
        return rate

    def law(self, owners, is_named=False, is_delay=False):
        scale = str(self.pick(self.span(), self.span(), "d", "twice"))
        if self.maybe(0.25):
            scale += f" * {self.factor(owners)}"
        laws = []
        if self.has_ties:
            laws += [f"fixed({scale}"] * 5
            laws += [f"mixture(weights=[1, 2], laws=[fixed({0.1 if is_named else 0}), fixed({scale})]"] * (
                not self.is_sure
            )
            laws += ['empirical("waits.csv"'] * (not self.is_sure)
        if self.has_ties and self.has_densities:
            laws += [f"first_of(fixed({scale}), exponential(rate=1)", f"uniform(low=0.1, high=0.1 + {scale}"]
        if self.has_densities:
            laws += [f"gamma(shape={self.pick(0.5, 1, 2)}, scale={scale}", f"exponential(rate=1 / ({scale})"]
            laws += [f"weibull(shape={self.pick(0.7, 2)}, scale={scale}", "random_rate(uniform(low=0.5, high=4)"]
            laws += [f"pareto(shape=2, scale={scale}", f"hazard(2 * age / ({scale})^2"]
            laws += [f"survival(1 / (1 + age / ({scale}))^2"]
        law = self.pick(*laws)
        if is_delay or law.startswith(("hazard", "survival", "empirical")):
            return law + ")"
        if law.startswith("random_rate") and self.maybe(0.6):
            return law + ", memory=0.7)"
        if law.startswith(("fixed", "uniform", "gamma")) and not self.is_sure and self.maybe(0.15):
            law += ", equilibrium=true"
        return law + (", restart=true)" if self.maybe(0.25) else ")")

    def chance(self, owners):
        return "1" if self.is_sure else self.pick("1", "0.5", f"1 / {self.factor(owners)}")

    # Rules

    def rule(self):
        kinds = ["rate"] * 3 * self.has_rates + ["after"] * 3 * self.has_waits + ["tick"] * 3 * bool(self.clocks)
        kinds += ["trial"] * 2 * (self.space == "contacts") + ["delay"] * (self.has_waits and not self.keeps_nodes)
        kind = self.pick(*kinds)
        clock = self.pick(*self.clocks) if kind == "tick" else None
        size = self.pick(1, 2, 2)
        if kind == "trial" or clock == "meet":
            size = 2
        elif kind == "after" and not self.on_graph:
            size = 1
        before = [self.state() for _ in range(size)]
        names = []
        if self.maybe(0.5) and kind != "delay":
            names = ["i", "j"][:size]
        sides = self.sides(before, names, kind)
        owners = [*names] if self.on_graph else ["patch"] * (self.space == "patches")
        owners += ["edge"] * (self.on_graph and size == 2)
        can_age = names and (self.on_graph or len(set(before)) == size)
        if kind == "after":
            timing = f"after {self.law(owners)}"
        elif kind == "tick":
            waker = f"({self.pick(*names)})" if names and clock == "wake" and self.maybe(0.5) else ""
            timing = f"on {clock}{waker} chance {self.chance(owners)}"
        elif kind == "trial":
            timing = f"chance {self.chance(owners)}"
        elif not (self.keeps_nodes or names) and self.maybe(0.15):
            timing = f"@ propensity({self.rate(owners)})"
        else:
            timing = f"@ {self.rate(owners, self.pick(*names) if can_age else None)}"
        if self.has_family and timing.startswith("@") and self.maybe(0.4):
            timing = (
                timing.replace("@ propensity(", "@ propensity(K[level] / 3 * ")
                if "prop" in timing
                else f"{timing} * K[level] / 3"
            )
        if kind == "delay":
            timing += f" delay {self.law(owners, is_delay=True)}"
        effects = self.effects(names, owners)
        if kind == "rate" and not effects and is_reversible(sides) and self.maybe(0.2):
            return f"{sides.replace('->', '<->')} {timing}, {self.rate(owners)}"
        return f"{sides} {timing}" + f" then {', '.join(effects)}" * bool(effects)

    def effects(self, names, owners):
        effects = [self.update(names, owners)] if self.has_variable and names and self.maybe(0.5) else []
        if self.is_hybrid and self.maybe(0.3):
            effects.append(
                f"y = {self.pick('y + 0.53', 'y / 2', f'0.31 + min({self.count()}, 2)', 'uniform(low=0, high=2)')}"
            )
        if self.spreads and names and self.maybe(0.6):
            effects.insert(self.pick(0, 1), self.spread(names, owners))
        return effects

    def update(self, names, owners):
        return f"{self.pick(*names)}.v = {self.pick('0', f'{self.pick(*names)}.v + 1', self.factor(owners))}"

    def spread(self, names, owners):
        before = self.pick(*STATES, "any")
        return f"neighbors({self.pick(*names)}{self.layer()}): {before} -> {self.state()} chance {self.chance(owners)}"

    def sides(self, before, names, kind):
        after = [self.pick(state, self.state(), self.state()) for state in before]
        if after == before:
            after[0] = self.state()
        if names:
            before, after = (
                [f"{state}[{name}]" for state, name in zip(side, names, strict=True)] for side in (before, after)
            )
        elif not self.keeps_nodes and self.maybe(0.5):
            before = self.pick(before, before, [])
            after = self.pick([], after[:1], [*after, self.state()], [f"(binomial(n=2, p=0.5)) {self.state()}"])
            if not (before or after):
                after = [self.state()]
        return f"{' + '.join(before) or 0} -> {' + '.join(after) or 0}"

    # Events

    def event(self):
        if self.maybe(0.08):
            return f"stop when {self.pick(self.condition(), 't >= 1.5', f'{self.state()} >= 4')}"
        if self.maybe(0.08):
            return f"when t >= due: due = {self.pick('t + 0.5', 't + 0.3', 'due + 0.1')}, {self.transfer()}"
        if self.has_patch_variable and self.maybe(0.12):
            return f"when t >= patch.v in each patch: patch.v = t + {self.pick(0.3, 0.5)}, {self.transfer(True)}"
        is_local = self.space == "patches" and self.maybe(0.35)
        rest = f" in each patch: {self.local_actions()}" if is_local else f": {self.actions()}"
        if self.maybe(0.45):
            return f"when {self.condition()}{rest}"
        every = f" every {self.pick(0.2, 0.3, 0.5)}" if self.maybe(0.4) else ""
        dates = ["2024-02-29", "2024-03-01 - 1.4"] * self.has_calendar
        return f"at {self.pick(0, 0.3, 0.3, 0.5, 0.6, 0.6, 1, *dates)}{every}{rest}"

    def condition(self):
        if self.is_hybrid and self.maybe(0.5):
            return self.pick("y > 1.37", "y < 0.29", f"y > 0.23 + {self.state()}")
        test = f"{self.count()} {self.pick('== 0', '== 0', '>= 1', '>= 2', '>= 3', f'> {self.state()}')}"
        return self.pick(
            test, test, test, f"{test} and t >= {self.span()}", f"{test} and t < {self.span()}", "t >= 0.6"
        )

    def transfer(self, is_local=False):
        source, target = self.random.sample(STATES, 2)
        amount = self.pick(1, 1, 2, "50%", "100%", *[f"binomial(n={self.count()}, p=0.5)"] * (not self.is_sure))
        if not self.keeps_nodes and self.maybe(0.15):
            target = "0"
        if self.chooses and not is_local:
            if self.on_graph and self.maybe(0.3):
                return f"nodes({self.pick('0', '1, 2', 'k', 'k - 1, 2', f'where {self.choice()}')}) -> {target}"
            if self.space == "patches" and self.maybe(0.6):
                target = f"{self.pick(source, source, self.state())} at 1" if self.maybe(0.7) else target
                target = target.replace("at 1", self.pick("at 1", "at 1", "at 2 - k"))
                source += self.pick("", "", " at 0", " at 0", " at k - 1")
            if self.maybe(0.5):
                counted = f"{'size' if self.has_sizes else 'degree'} <= {self.count()}"
                source += f" where {self.pick(self.choice(), self.choice(), counted)}"
        return f"{amount} of {source} -> {target}"

    def setting(self):
        state = self.state()
        draws = [f"binomial(n={state}, p=0.5)"] * 2 * (not self.is_sure)
        return f"{state} = {self.pick(0, 2, f'{state} + 1', *draws)}"

    def noise(self):
        """It keeps `z` a small whole number."""
        draws = ["min(gamma(shape=0.5, scale=z), 2)", "(normal(mean=z, sd=1) > 1.5)", "uniform(low=0, high=2)"]
        draws += [f"min(gamma(mean=k, sd=1 + {self.count()}), 2)", "min(poisson(mean=z), 2)"]
        return f"z = 1 + floor({self.pick(*draws)})"

    def local_actions(self):
        actions = [self.transfer(True) for _ in range(self.pick(0, 1, 1, 2))] or [self.setting()]
        if self.has_patch_variable and self.maybe(0.6):
            actions.append(f"patch.v = {self.pick('0', '2', 'patch.v + 1', self.count())}")
        return ", ".join(actions)

    def actions(self):
        actions = [self.transfer() for _ in range(self.pick(0, 1, 1, 2, 3))]
        if not actions and self.space == "population" and not self.keeps_nodes:
            actions.append(self.setting())
        if not actions or self.maybe(0.25):
            actions.append(
                self.pick(
                    *["y = 0.77"] * 4 * self.is_hybrid,
                    "k = 2",
                    "k = 3 - k",
                    "d = 0.1",
                    "d = 0.6",
                    "d = 0.3",
                    "twice = 0.5",
                )
            )
        return ", ".join(actions)
