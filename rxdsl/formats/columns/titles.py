"""What the title of a column says of it."""

import json
import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any, NamedTuple

from rxdsl.errors import DataError

_IDENTIFIERS = {"id", "ids", "node", "name", "label", "code", "vertex", "patch", "key", "uid", "pid", "nid", "idx"}
_BEINGS = {"person", "user", "actor", "agent", "individual", "ind", "participant", "animal", "tag", "device"}
_TIMES = {"t", "time", "timestamp", "ts", "date", "datetime", "day", "week", "month", "year", "hour", "duration"}
_QUANTITIES = {"weight", "weights", "distance", "dist", "km", "length", "cost", "rssi", "score", "rating", "rate"}
_TRAITS = {"age", "sex", "gender", "class", "grade", "role", "group", "type", "status", "state", "department", "dept"}
_TRAITS |= {"lat", "latitude", "lon", "lng", "long", "longitude", "pop", "population", "size", "degree", "area"}
_FLOWS = {"flow", "trip", "commuter", "commuting", "amount", "count", "passenger", "pax", "traveller", "traveler"}
_FLOWS |= {"migrant", "migration", "mover", "movement", "journey", "volume", "flux", "traffic", "frequency", "freq"}
_FLOWS |= {"worker", "people", "visitor", "visit", "ride", "rider", "shipment", "quantity", "qty", "cnt", "mobility"}
_FLOWS_IF_ALONE = {"n", "num", "number", "total", "value", "w", "persons", "individuals", "animals", "heads", "moves"}
_NO_FLOWS = _TIMES | {"id", "code", "km", "distance", "length", "cost", "type", "origin", "destination", "error", "moe"}

# The words that mark the two ends of an edge.
_SOURCES = {"source", "src", "from", "origin", "orig", "sender", "caller"}
_TARGETS = {"target", "tgt", "trg", "dst", "dest", "destination", "to", "receiver", "recipient", "callee"}
_NUMBERED = [({"1"}, {"2"}), ({"a"}, {"b"}), ({"i"}, {"j"}), ({"u"}, {"v"})]
_HINTS = [({"ego"}, {"alter"}), ({"tail"}, {"head"}), ({"infector"}, {"infectee"})]
_HINTS += [({"home", "residence", "res", "pickup", "pu"}, {"work", "workplace", "dropoff", "do"})]
_HINTS_WITH_A_STEM = [({"o", "start", "h"}, {"d", "end", "w"})]
_RUN_TOGETHER = re.compile(
    rf"({'|'.join(_SOURCES | _TARGETS)})(node)?(id|name|label)|({'|'.join(_SOURCES | _TARGETS)})(node)"
)
_LETTERED = re.compile(rf"([a-z]*node|id|{'|'.join(_BEINGS)})([abij])")

DIRECTED, NUMBERED, QUALIFIED, HINTED = range(4)


class Pair(NamedTuple):
    """Two columns whose titles belong together. The lower the rank, the surer it is that they are the ends."""

    rank: int
    i: int
    j: int


def squeezed(title: str) -> str:
    return re.sub(r"[\s_.()\[\]#-]", "", title.lower())


def words_of(title: str) -> list[str]:
    """`FromNodeId`, `from_node_id` and `fromnodeid` have the same three."""
    words: list[str] = []
    for word in re.findall(
        r"[^\W\d_]+|[0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", title).lower()
    ):
        joint = _RUN_TOGETHER.fullmatch(word) or _LETTERED.fullmatch(word)
        words += filter(None, joint.groups()) if joint else [word]
    return words


def is_index(title: str) -> bool:
    """The titles that programs give to a column of row numbers."""
    return re.fullmatch(r"|unnamed: 0|index|row", title.lower()) is not None


def is_identifier(title: str) -> bool:
    words = words_of(title)
    return bool(words) and (words[-1] in _IDENTIFIERS or _BEINGS.issuperset(words))


def is_trait(title: str) -> bool:
    """Whether it names something that a node has, such as an age."""
    return not _TRAITS.isdisjoint(words_of(title)) and not is_identifier(title)


def is_measure(title: str) -> bool:
    """Whether it names a time or a quantity, and so no node."""
    return (not (_TIMES | _QUANTITIES).isdisjoint(words_of(title)) or is_flow(title)) and not is_identifier(title)


def is_flow(title: str) -> bool:
    words = words_of(title)
    if len(words) == 1 and words[0] in _FLOWS_IF_ALONE:
        return True
    return any(word.removesuffix("s") in _FLOWS for word in words) and _NO_FLOWS.isdisjoint(words)


def flow_titles(titles: Iterable[str]) -> list[str]:
    """The columns that could say how many move along an edge."""
    titles = list(titles)
    return ["weight"] if "weight" in titles else list(filter(is_flow, titles))


def data_title(title: str) -> str:
    """The name that a model reads a column by."""
    return "weight" if title.lower() in ("weight", "weights") else title


def named_pairs(titles: Sequence[str]) -> list[Pair]:
    """All that could be the ends of edges by their titles, the surest first."""
    words = [words_of(title) for title in titles]
    pairs = [Pair(_rank_of_directed(stem, words[i]), i, j) for stem, i, j in _marked(words, _SOURCES, _TARGETS)]
    for marks in _NUMBERED:
        for stem, i, j in _marked(words, *marks):
            is_sure = stem <= _IDENTIFIERS | _BEINGS if stem else words[i][0] in "iu"
            if is_sure or stem or words[i] == ["a"]:
                pairs.append(Pair(NUMBERED if is_sure else HINTED, i, j))
    pairs += [Pair(HINTED, i, j) for marks in _HINTS for _, i, j in _marked(words, *marks)]
    pairs += [Pair(HINTED, i, j) for marks in _HINTS_WITH_A_STEM for stem, i, j in _marked(words, *marks) if stem]
    return sorted(pairs)


def side_of(title: str) -> int:
    """-1 if it names the source of something, 1 for the target, and otherwise 0."""
    words = set(words_of(title))
    return bool(words & {*_TARGETS, "col", "column", "contactee", "contact"}) - bool(
        words & {*_SOURCES, "ori", "row", "contactor", "participant"}
    )


def _rank_of_directed(stem: frozenset[str], source: list[str]) -> int:
    if source == ["from"]:  # which may also be a time
        return NUMBERED
    return DIRECTED if stem <= _IDENTIFIERS | _BEINGS else QUALIFIED


def _marked(words: list[list[str]], firsts: set[str], seconds: set[str]) -> list[tuple[frozenset[str], int, int]]:
    """The pairs of titles that differ only in such marks, with the words that they share."""
    no_stems = _TIMES | _QUANTITIES | _TRAITS
    if firsts.isdisjoint("1aiu"):  # `state1` is a trait, and `origin_state` a place
        no_stems -= {"state", "area"}

    def stems(marks: set[str]) -> list[tuple[int, frozenset[str]]]:
        found = [(index, frozenset(own) - marks) for index, own in enumerate(words) if not marks.isdisjoint(own)]
        found = [(index, stem) for index, stem in found if stem not in ({"x"}, {"y"})]
        return [(index, stem) for index, stem in found if stem.isdisjoint(no_stems) or stem & _IDENTIFIERS]

    ones = stems(firsts)
    others = stems(seconds)
    alike = [(stem, i, j) for i, stem in ones for j, other in others if stem == other and i != j]
    if alike or firsts is not _SOURCES:
        return alike
    return [(stem, i, j) for i, stem in ones for j, other in others if stem ^ other <= _IDENTIFIERS and i != j]


def names_ends(row: Sequence[str]) -> bool:
    """Whether a row is recognisably the header of edges. Labels such as `a` and `b`, or `n1` and `n2`, are not."""
    return any(pair.rank < HINTED or len(words_of(row[pair.i])[0]) > 1 for pair in named_pairs(row))


def column_names(given: Any, width: int, argument: str = "columns", repeatable: Collection[str] = ()) -> list[str]:
    """From an argument that names the first columns. A column to skip gets an empty name."""
    names = re.split(r"[\s,]+", given.strip()) if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str | None) for name in names):
        raise DataError.of(f"`{argument}` must be a list of names, not {given!r}")
    if len(names) > width:
        raise DataError.of(f"`{argument}` names {len(names)} columns, and there are {width}")
    names = ["" if name in (None, "_", "-") else name for name in names]
    for name in filter(None, names):
        if names.count(name) > 1 and name not in repeatable:
            raise DataError.of(f"`{argument}` has `{name}` twice")
    return names


def unnamed(width: int) -> list[str]:
    return [f"column{index + 1}" for index in range(width)]


def as_list(names: Iterable[Any]) -> str:
    """For a hint, as both Python and a model read it."""
    return json.dumps(list(names), ensure_ascii=False)


def as_argument(name: str, value: Any) -> str:
    """Likewise."""
    return f"{name}={json.dumps(value, ensure_ascii=False)}"
