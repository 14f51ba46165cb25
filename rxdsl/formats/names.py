"""Names that another format can hold."""

import re
import unicodedata
from collections.abc import Callable, Iterable


def _spelled(character: str) -> str:
    words = unicodedata.name(character, "").split()
    if words[:1] == ["GREEK"] and len(words) == 4:
        return words[3].lower().replace("lamda", "lambda") if "SMALL" in words else words[3].title()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "_" * character.isalnum()


def plain_names(names: Iterable[str], is_valid: Callable[[str], object], taken: Iterable[str] = ()) -> dict[str, str]:
    """A distinct name for each. One that is valid and free stays; `A(b!1).B(a!1)` becomes `A_b_1_B_a_1`."""
    names = list(names)
    used = set(taken)
    counts = dict[str, int]()
    found = {name: name for name in names if is_valid(name) and name not in used}
    used.update(found)
    for name in names:
        if name not in found:
            stem = re.sub(r"[^A-Za-z0-9]+", "_", "".join(map(_spelled, name))).strip("_")
            plain = stem = stem if stem[:1].isalpha() else f"x{stem}"
            while plain in used:
                counts[stem] = counts.get(stem, 1) + 1
                plain = f"{stem}_{counts[stem]}"
            used.add(plain)
            found[name] = plain
    return {name: found[name] for name in names}
