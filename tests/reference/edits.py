"""Edits of a generated model that must leave its law alone. Each takes a case and a random stream."""

import dataclasses
import re

RULE = re.compile(r"(?!at |when )(?:\w+: )?(?P<sides>.*? <?-> .*?) (?P<timing>@|after|on \w+|chance)[ (]")
NEVER = {"@": "@ 0", "after": "after fixed(99)", "chance": "chance 0"}
OF_THE_MODEL = {"A": "Zed", "B": "α", "C": "M1", "F": "E", "d": "span", "twice": "a2", "due": "when_next", "K": "Q"}
OF_NODES = {"i": "w", "j": "q", "n": "baby"}


def with_names(case, names):
    """Texts in quotes stay as they are."""
    text = re.sub(r'"[^"]*"|\w+(?!\w|=)', lambda word: names.get(word[0], word[0]), case.text)
    first = {names.get(name, name): before for name, before in case.first_names.items()}
    first |= {new: old for old, new in names.items() if old not in case.first_names}
    return dataclasses.replace(case, text=text, first_names=first)


def renamed(case, _):
    """What is drawn keeps its name, which decides its random numbers."""
    moves = {f"move_{old}{end}": f"move_{new}{end}" for old, new in OF_THE_MODEL.items() for end in ("", "_", "__")}
    return with_names(case, OF_THE_MODEL | OF_NODES | moves)


def labels_of(lines):
    """For each line, those of its rules. Without a label, a rule goes by its position."""
    position = 0
    for line in lines:
        count = bool(RULE.match(line)) + ("<->" in line)
        given = re.match(r"(\w+): ", line)
        yield [given[1], f"{given[1]}_reverse"][:count] if given else [f"r{position + 1 + way}" for way in range(count)]
        position += count


def rearranged(case, lines):
    """`lines` has the new text of each, and its old number if it is not new. Tallies follow their rules."""
    before = list(labels_of(case.text.split("\n")))
    texts = [text for text, _ in lines]
    names = {}
    for (_, number), after in zip(lines, labels_of(texts), strict=True):
        names |= dict(zip(before[number], after, strict=True)) if number is not None else {}
    return with_names(dataclasses.replace(case, text="\n".join(texts)), names)


def numbered(case):
    return [(line, number) for number, line in enumerate(case.text.split("\n"))]


def labelled(case, random):
    def with_label(line, number):
        return f"rule{number}: {line}" if RULE.match(line) and random.random() < 0.5 else line

    return rearranged(case, [(with_label(line, number), number) for line, number in numbered(case)])


def reordered(case, random):
    """Events keep their order, as do moves, and the rules that compete for a tick or a trial."""
    lines = numbered(case)
    fixed = iter([pair for pair in lines if keeps_its_order(pair[0])])
    random.shuffle(lines)
    lines = [next(fixed) if keeps_its_order(pair[0]) else pair for pair in lines]
    return rearranged(case, [(with_shuffled_names(line, random), number) for line, number in lines])


def keeps_its_order(line):
    rule = RULE.match(line)
    return rule["timing"] not in ("@", "after") if rule else line.startswith(("at ", "when ", "move "))


def with_shuffled_names(line, random):
    keyword, _, rest = line.partition(" ")
    parts = re.split(r", (?=\w+(?: [=~] |,|$))", rest)
    return f"{keyword} {', '.join(random.sample(parts, len(parts)))}" if keyword in ("param", "species") else line


def with_idle_rules(case, random):
    """Some rules get a twin before them that cannot fire."""
    lines = []
    for line, number in numbered(case):
        if (rule := RULE.match(line)) and random.random() < 0.5:
            timing = NEVER.get(rule["timing"], f"{rule['timing']} chance 0") + " delay fixed(0.1)" * (" delay " in line)
            lines.append((f"{rule['sides'].replace('<->', '->')} {timing}", None))
        lines.append((line, number))
    return rearranged(case, lines)


def with_shuffled_tables(case, random):
    """Nodes and layers are numbered in the order in which they come."""
    return dataclasses.replace(case, place=dataclasses.replace(case.place, shuffle=random.randrange(1, 2**31)))


AT_A_PAUSE = labelled, with_idle_rules, reordered, with_shuffled_tables


def edited(case, edits, random):
    for edit in edits:
        case = edit(case, random)
    return case
