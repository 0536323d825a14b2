"""What column names tend to mean. Each list runs from the surest name to the least sure."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache


def words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ROUND = words(
    "subsessionroundnumber roundnumber period round trial wave periode runde ronda periodo rnd "
    "iteration"
)
TIME = (*ROUND, *words("year jahr yr date datum quarter month week day time t step tick"))
YEAR = words("year yr jahr")
WITHIN_YEAR = words("month monat mon quarter qtr q")
PHASE = words("phase part block stage supergame sequence match game")
UNIT = words(
    "participantcode subject participant uniqueid id subj sub player individual person respondent "
    "pid sid uid user unit proposer firm company state country countries isocode iso region "
    "household worker student patient entity nr i code name"
)
SESSION = words("sessioncode session sess sitzung file run")
GROUP = words("matchinggroup matchgroup mg cluster groupidinsubsession group grp gruppe team pair")
ARM = words(
    "arm treatment condition treat trt treated experiment cond behandlung sessionconfigname"
)
KEYS = (*UNIT, *TIME, *SESSION, *GROUP, *ARM)
TREATMENT = (*ARM, "w", "d")
OUTCOME = words(
    "contribution contributions contrib contr beitrag outcome y c cooperate cooperation offer "
    "effort sent investment bid value choice decision action response score kept price rate "
    "income wage gdp"
)
ENDOWMENT = words("endowment endow ausstattung")
PROBABILITY = words("probability prob propensity pscore p")

_DECORATIONS = frozenset(words("id no nr num number code name label unique index player"))
_OF_OTHERS = frozenset(
    words("partner other others lag lagged total sum avg average mean group belief last time")
)


def tokens(name: str) -> list[str]:
    """ "SubjectID", "subject_id" and "Subject.Id" all give subject, id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W_]+", spaced.casefold())


def rank(name: str, meaning: Sequence[str]) -> int | None:
    """Where the name stands in the list, once affixes such as "id" and "number" are set aside."""
    return next((meaning.index(form) for form in _forms(name) if form in meaning), None)


@lru_cache(maxsize=4096)
def _forms(name: str) -> tuple[str, ...]:
    parts = tokens(_without_accents(name))
    whole = "".join(parts)
    if parts[-2:] in (["session", "player"], ["group", "player"]):
        return (whole,)  # A player's number within these, and neither a session nor a group.
    forms = [whole, "".join(part for part in parts if part not in _DECORATIONS)]
    forms += [whole.removesuffix(affix) for affix in ("id", "number", "num", "nr", "no", "code")]
    forms += ["".join(part for part in parts if part not in _DECORATIONS - {"player"})]
    return tuple(dict.fromkeys(forms))


def _without_accents(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFD", name) if not unicodedata.combining(c))


def is_key(name: str) -> bool:
    """Whether a column of this name places a row in the design."""
    return rank(name, KEYS) is not None


def named(columns: Iterable[str], meaning: Sequence[str]) -> list[str]:
    """The columns whose names have this meaning, the surest first."""
    ranks = {column: rank(column, meaning) for column in columns}
    found = {column: place for column, place in ranks.items() if place is not None}
    return sorted(found, key=lambda column: found[column])


def mentioning(columns: Iterable[str], meaning: Sequence[str]) -> list[str]:
    """Like `named`, followed by the columns that hold such a word among others."""
    columns = list(columns)
    words = {column: set(tokens(column)) for column in columns}
    loose = [
        column
        for word in meaning
        if len(word) > 1
        for column in columns
        if word in words[column] and not words[column] & _OF_OTHERS
    ]
    return list(dict.fromkeys([*named(columns, meaning), *loose]))
