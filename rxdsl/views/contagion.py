"""Reads from the rules of a model which of them transmit, in which direction, and which states are infected."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from rxdsl.errors import ArgumentError


class Passage(NamedTuple):
    """What a rule of two nodes does, in the direction of the infection."""

    infectious: int
    susceptible: int
    infected: int
    is_turned: bool  # the log has the infected node as the partner


class Contagion:
    """`rules` are the rows of a `NodeStateLog`. States from `species` on stand for any state, or for none."""

    def __init__(
        self, rules: Sequence[Sequence[int]], labels: Sequence[str], chosen: Collection[int], species: int
    ) -> None:
        self._progress = [(old, new) for has_edge, _, old, _, new in rules if not has_edge]
        self.passages: dict[int, Passage] = {}
        for number in chosen:
            has_edge, source, target, new_source, new_target = rules[number]
            if has_edge and target != new_target < species:
                self.passages[number] = self._passage(labels[number], source, target, new_source, new_target)
        if not self.passages:
            hint = "only a rule of two nodes, such as `S + I -> 2 I`, says who infected whom"
            raise ArgumentError.of("none of these rules changes a node along an edge", hint)
        self.infected = self._infected_states()

    def _later(self, states: set[int], barred: Collection[int]) -> set[int]:
        """These, and all that a node comes to from them on its own."""
        states = set(states)
        while more := {new for old, new in self._progress if old in states}.difference(states, barred):
            states |= more
        return states

    def _passage(self, label: str, source: int, target: int, new_source: int, new_target: int) -> Passage:
        """If both ends change, the infected one is that which will come to the state of the other."""
        forth = new_source == source or source in self._later({new_target}, [target])
        back = new_source != source and target in self._later({new_source}, [source])
        if forth == back:
            message = f"`{label}` changes both its nodes, and it is not clear which infects the other"
            raise ArgumentError.of(message, "name the rules that transmit with `rules=`, or read `events`")
        return Passage(source, target, new_target, False) if forth else Passage(target, source, new_source, True)

    def _infected_states(self) -> set[int]:
        """Those that infect and that infection leads to, and all on the way from the latter to the former."""
        passages = self.passages.values()
        first = {passage.infected for passage in passages}
        reached = self._later(first, {passage.susceptible for passage in passages})
        infected = {passage.infectious for passage in passages}
        while earlier := {old for old, new in self._progress if new in infected} & (reached - infected):
            infected |= earlier
        return infected | first

    @property
    def doubtful(self) -> list[int]:
        """Rules that act on those whom another has infected, as tracing does."""
        infectious = {passage.infectious for passage in self.passages.values()}
        spread = {passage.infected for passage in self.passages.values() if passage.susceptible not in self.infected}
        ill = self._later(spread, ()) & infectious
        return [number for number, passage in self.passages.items() if passage.susceptible in ill | spread]
