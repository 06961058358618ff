"""What a name and the numbers in it say of its variable, and how it becomes a token of a law."""

import re
import unicodedata
from collections.abc import Container
from dataclasses import dataclass

from hei.language import is_token
from hei.readers import units

TIME, TRIAL, POSITION = "t", "trial", "position"
DIRECTIONS = ("x", "y", "z")
CERTAIN, LIKELY, POSSIBLE = 3, 2, 1

ROLES = {
    word: (role, rank)
    for words, role, rank in (
        ("t time times zeit temps tiempo tempo 时间", TIME, CERTAIN),
        ("date datetime timestamp epoch unix datum", TIME, LIKELY),
        ("frame frames step timestep tau", TIME, POSSIBLE),
        ("seconds minutes hour hours day days year years", TIME, POSSIBLE),
        *((direction, direction, CERTAIN) for direction in DIRECTIONS),
        ("lon longitude east easting", "x", LIKELY),
        ("lat latitude north northing", "y", LIKELY),
        ("position pos location distance space ort", POSITION, LIKELY),
        ("r radius depth", POSITION, POSSIBLE),
        ("trial trials run experiment replicate rep repeat trajectory versuch", TRIAL, CERTAIN),
        ("realization realisation member batch", TRIAL, LIKELY),
    )
    for word in words.split()
}
FILLER = re.compile(
    "coordinates?|coords?|grid|axis|vec|vector|values?|vals?|star|span|points|mesh|array|data"
    "|sensor|probe|measurement|elapsed|local|stamp|id|no|nr|num|number|index"
    "|utc|gmt|[ecmp][sd]t|ces?t|lst"
)
LABEL = re.compile(
    r"(?i)(sensor|probe|channel|chan|ch|tc|thermocouple|thermistor|serial|sn|s/n|port|gauge|well"
    r"|station|column|col|unnamed:|id|ai)s?[ _.]?(id|no|nr|number|index)?"
)
POINT = r"point|dot|pt|[.pd]|,(?=\d+ ?[a-zµ])"
NUMBER = re.compile(
    r"(?P<minus>(?<![A-Za-z\d])(?:-|neg_?|minus_?))?\+?"
    rf"(?P<digits>(?:\d+(?:(?:{POINT})\d+)?|(?<![\w.)])\.\d+)(?:[eE][+-]?\d+)?)"
    r"(?P<tail>[_-]\d++(?:\.\d++)?(?![_-]\d))?"
)
UNIT = re.compile(r"[ _]?([^\W\d_]++)(?! ?=|\d)")


def split_unit(label: str) -> tuple[str, str | None]:
    """`x (mm)`, `x [mm]`, `x / mm`, `x, mm` and `x in mm` are all x, in mm."""
    label = re.sub(r", GMT ?[+-]\d\d:\d\d$| \(LGR S/N[^()]*\)$", "", " ".join(label.split()))
    if bracket := re.fullmatch(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]", label):
        name, inside = bracket[1], bracket[2].strip()
        arguments = re.fullmatch(r"[txyz](, ?[txyz])*", inside)
        return name, None if arguments or inside in ("", "-") else inside
    spelled = re.fullmatch(r"(.+?)(?: ?/ ?|, ?| in )(\S+)", label)
    return (spelled[1], spelled[2]) if spelled and units.is_known(spelled[2]) else (label, None)


def role(name: str, unit: str | None = None) -> tuple[str | None, int]:
    """What a name suggests that a variable is, and how strongly."""
    if name == "T":  # A temperature as often as a time.
        return (None, 0) if unit and not units.is_time(unit) else (TIME, LIKELY)
    name = re.sub("(?i)(?<=timestamp)[_ ](start|end)$", "", name)  # As flux towers write it.
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold()
    words = [word for word in re.findall(r"[^\W\d_]+|\d+", spaced) if not FILLER.fullmatch(word)]
    if len(words) == 2 and words[0] in ("x", "position") and words[1] in "0123":
        return POSITION, LIKELY
    if len(words) > 1 and (units.is_time(words[-1]) or units.is_length(words[-1])):
        suffix = words.pop()
        unit = unit or suffix
    found = {_word_role(word) for word in words}
    if len(found) > 1:
        found.discard((POSITION, LIKELY))  # As in "x position".
    if len({kind for kind, _ in found}) == 1 and (None, 0) not in found:
        is_timed = is_position(max(found)[0]) and unit and units.is_time(unit)  # `X_Value (s)`
        return (TIME, LIKELY) if is_timed else max(found)
    return (TIME, POSSIBLE) if unit and units.is_time(unit) else (None, 0)


def _word_role(word: str) -> tuple[str | None, int]:
    if doubled := re.fullmatch(rf"([txyz])(?:\1|s|pos|{FILLER.pattern})", word):
        return doubled[1], LIKELY
    return ROLES.get(word, (None, 0))


def is_label(name: str) -> bool:
    """Whether numbers under this name tell sensors apart, and say nothing of where they are."""
    return LABEL.fullmatch(name) is not None


def is_position(kind: str | None) -> bool:
    return kind == POSITION or kind in DIRECTIONS


def position_order(name: str) -> tuple[int, str]:
    """Positions are x, y, z and then alphabetical, whatever their order in the file."""
    kind = role(name)[0]
    return DIRECTIONS.index(kind) if kind in DIRECTIONS else len(DIRECTIONS), name.casefold()


def same_axis(one: str, other: str) -> bool:
    """Whether two names, such as `t` and `Time`, mean the same coordinate."""
    kind = role(one)[0]
    is_unique = kind in (TIME, *DIRECTIONS)
    return one.casefold() == other.casefold() or (is_unique and kind == role(other)[0])


def is_derived(name: str, of: str) -> bool:
    """Whether a name is that of a derivative of another variable, or of its uncertainty."""
    stem = re.escape(of)
    pattern = rf"{stem}(_?[txyz]{{1,4}}|[_ ](std|sd|se|err|error|qc|flag))|d\d?{stem}_?d[txyz]\d?"
    return re.fullmatch(pattern, name, re.IGNORECASE) is not None


def token(name: str, fallback: str = "u", taken: Container[str] = ()) -> str:
    """The nearest name that a law can use."""
    letters = "".join(map(_ascii, unicodedata.normalize("NFKD", name.removesuffix("-coordinate"))))
    stem = name if is_token(name) else re.sub(r"\W+", "_", letters).strip("_")[:40] or fallback
    if not stem[0].isalpha() and not is_token(stem):
        stem = f"{fallback}_{stem}"
    spellings = (stem, stem.lower(), *(f"{stem.lower()}_{number}" for number in range(1, 1000)))
    return next(word for word in spellings if is_token(word) and word not in taken)


def _ascii(char: str) -> str:
    if char.isascii():
        return char
    description = unicodedata.name(char, "")
    if description.startswith("GREEK") and char.isalpha():
        return description.split()[-1].lower().replace("lamda", "lambda")
    return "" if unicodedata.combining(char) else " "


@dataclass(frozen=True)
class Figure:
    """A `tail` such as `_05` may be decimals, the end of a range, or a number of its own."""

    before: str
    value: float
    tail: str = ""
    unit: str = ""


def figures(name: str) -> tuple[list[Figure], str]:
    """Each figure with the text before it, and then the text after the last."""
    found = []
    start = 0
    while match := NUMBER.search(name, start):
        before, start = name[start : match.start()], match.end()
        word = UNIT.match(name, start)
        unit = word[1] if word and (units.is_time(word[1]) or units.is_length(word[1])) else ""
        if word and unit:
            start = word.end()
        value = float(re.sub(r"[a-df-z,]+", ".", match["digits"])) * (-1 if match["minus"] else 1)
        found.append(Figure(before, value, match["tail"] or "", unit))
    return found, name[start:]


def natural(name: str) -> list[tuple[str, float]]:
    """A key by which `a2` comes before `a10`."""
    return [(text, float(digits or 0)) for text, digits in re.findall(r"(\D*)(\d*)", name)]


def pattern(name: str) -> tuple[str, ...]:
    """What names of one series have in common."""
    found, end = figures(name)
    return tuple(text.casefold() for text in (*(figure.before for figure in found), end))
