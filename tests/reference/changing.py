"""Makes small models whose rules change their network."""

from reference.generator import LAYERS, STATES, Generator


class ChangingGenerator(Generator):
    """Births stay few: each uses up a node, or slows down with its own number."""

    def __init__(self, random):
        self.has_births = random.random() < 0.5
        super().__init__(random, "network", has_sizes=not self.has_births)
        ends = f"{self.state()}, {self.pick(*STATES, 'any')}"
        self.tallies += [f"edges({self.layer('')})", f"edges({ends}{self.layer()})", "count(A where degree > 1)"]
        self.living = []  # the named nodes of the rule at hand that are alive after it

    def rule(self):
        if self.has_births and self.maybe(0.15):
            self.living = ["n"]
            timing = self.pick(f"@ {self.rate([])} * (A + B + C < 7)", *["after fixed(0.6)"] * self.has_ties)
            return f"0 -> {self.state()}[n] {timing} then {self.link(['n'])}"
        return super().rule()

    def sides(self, before, names, kind):
        before = [self.pick(state, state, state, "any") for state in before]
        after = [self.pick(state, state, self.state()) for state in before]
        if self.maybe(0.15):
            after[self.random.randrange(len(after))] = ""
        self.living = [name for name, state in zip(names, after, strict=False) if state]
        if not names:
            if "" in after or "any" in before:  # so that it stays clear which node is which
                after = [state and old for old, state in zip(before, after, strict=True)]
            return f"{' + '.join(before)} -> {' + '.join(filter(None, after)) or 0}"
        terms = [
            [f"{state}[{name}]" for state, name in zip(side, names, strict=True) if state] for side in (before, after)
        ]
        if self.has_births and self.maybe(0.4) and ("" in after or (len(names) == 1 and kind == "rate")):
            terms[1].append(f"{self.state()}[n]")
            self.living.append("n")
        return f"{' + '.join(terms[0])} -> {' + '.join(terms[1]) or 0}"

    def random_node(self, owners):
        arguments = self.random.sample(STATES, self.pick(0, 0, 1, 2))
        if self.maybe(0.4):
            others = [f"degree <= degree({name})" for name in owners if name != "edge"]
            tests = [self.choice(), "degree < 2", f"neighbors(node, {self.state()}) == 0", *others]
            arguments.append("where " + " and ".join(self.random.sample(tests, self.pick(1, 1, 2))))
        if self.maybe(0.4):
            weights = ["degree", f"degree({self.layer('')}) + k", "out_degree + 1", f"1 + degree * {self.count()}"]
            arguments.append(f"weight={self.pick(*weights, *['v'] * 2 * self.has_variable)}")
        return f"random_node({', '.join(arguments)})"

    def link(self, owners):
        ends = [*self.living, *self.living, self.random_node(owners), self.random_node(owners)]
        one = self.pick(*ends)
        other = self.pick(*(end for end in ends if end != one), self.random_node(owners))
        layer = f', layer="{self.pick(*LAYERS)}"' * self.has_layers
        return f"link({one}, {other}{layer}, weight={self.pick(1, 2, self.factor(owners))})"

    def effects(self, names, owners):
        owners = owners + ["n"] * ("n" in self.living)
        everyone = names + ["n"] * ("n" in self.living)
        effects = [self.link(owners) for _ in range(self.pick(0, 0, 1, 1, 2))]
        if names and self.maybe(0.3):
            effects.append(self.spread(everyone, owners))
        if names and self.maybe(0.2):
            effects.append(f"unlink({self.pick(*everyone)}{self.layer()})")
        if names and self.has_variable and self.maybe(0.5):
            effects.append(self.update(everyone, owners))
        kept = [name for name in names if name in self.living]
        if len(names) == 2 and kept and self.maybe(0.5):
            one = self.pick(*kept)
            target = self.pick(self.random_node(owners), *["n"] * ("n" in self.living))
            effects.append(f"rewire({one}, {'j' if one == 'i' else 'i'}, to={target})")
        elif "edge" in owners and self.maybe(0.5):
            effects.append("unlink()")
        self.random.shuffle(effects)
        return effects


def make_case(random, space):
    return (ChangingGenerator(random) if space == "changing" else Generator(random, space)).case()
