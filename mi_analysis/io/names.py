"""Column names that Stata, SPSS and R accept."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Rules:
    forbidden: str
    """A pattern for what becomes an underscore."""
    reserved: str
    most_bytes: int = 1000
    most_characters: int = 1000
    most_if_imputed: int = 1000
    ignores_case: bool = False
    starts_with_letter: bool = True


RULES = {
    "Stata": Rules(r"\W", r"byte|double|float|if|in|int|long|str\d+|strL|using|with", 128, 32, 29),
    "SPSS": Rules(r"[^\w.]|\.$", "(?i:all|and|by|eq|ge|gt|le|lt|ne|not|or|to|with)", 64, ignores_case=True),
    "R": Rules(
        r"[^\w.]",
        r"if|else|repeat|while|function|for|in|next|break|TRUE|FALSE|NULL|Inf|NaN|NA|NA_(integer|real|character|complex)_",
    ),
    "any": Rules("^$", "", starts_with_letter=False),
}


def legal_names(
    labels: Sequence[Hashable], rules: Rules, taken: Collection[str], imputed: Collection[Hashable]
) -> dict[Hashable, str]:
    """A distinct name for each label. Those that are legal already have the first claim."""

    def key(name: str) -> str:
        return name.casefold() if rules.ignores_case else name

    def cut(label: Hashable, name: str, ending: str = "") -> str:
        most = rules.most_if_imputed if label in imputed else rules.most_characters
        return clip(name[: most - len(ending)], rules.most_bytes - len(ending)) + ending

    stems = {label: cut(label, _mend(cut(label, _mend(label, rules)), rules)) for label in labels}
    used, names = set(map(key, taken)), {}
    for label in sorted(labels, key=lambda label: stems[label] != label):
        name, k = stems[label], 1
        while key(name) in used:
            name = cut(label, stems[label], f"_{(k := k + 1)}")
        used.add(key(name))
        names[label] = name
    return {label: names[label] for label in labels}


def _mend(label: Hashable, rules: Rules) -> str:
    name = "_".join(map(str, label)) if isinstance(label, tuple) else str(label)
    name = re.sub(rules.forbidden, "_", unicodedata.normalize("NFKC", name) if rules.starts_with_letter else name)
    if rules.starts_with_letter and not name[:1].isalpha():
        name = "v" + name
    return name + "_" * bool(re.fullmatch(rules.reserved, name))


def clip(text: str, most_bytes: int) -> str:
    """In UTF-8, and between characters."""
    return text.encode()[:most_bytes].decode(errors="ignore")
