"""Recognising coordinate columns by their names."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from geokrige.io.tables.angles import AXIS_LETTERS, SIDES


def words_of(text: object) -> list[str]:
    """The words and numbers of a name, without case and accents. "LatDeg2" has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text)[:100])
    letters = unicodedata.normalize("NFKD", spaced.casefold().replace("º", "°"))
    return re.findall(r"[^\W\d_]+|\d+", "".join(one for one in letters if not unicodedata.combining(one)))


def _vocabulary(text: str) -> frozenset[str]:
    return frozenset(words_of(word)[0] for word in text.split())


class Evidence(IntEnum):
    """How strongly two column names suggest coordinates."""

    #: The names only contain x, y, east or north, such as "wind_east".
    WEAK = 0
    #: The names are short, such as "E", or refer to a place, such as "site_x".
    FAIR = 1
    #: The names contain a word that is used only for coordinates, such as "start_latitude".
    GOOD = 2
    #: The whole names are usual names for coordinates.
    WHOLE = 3


class _Kind(NamedTuple):
    name: str
    x: frozenset[str]
    y: frozenset[str]
    #: The evidence when such a word is the whole name, and when it appears among unknown words.
    alone: Evidence
    among_others: Evidence


def _kind(name: str, x: str, y: str, alone: Evidence, among_others: Evidence) -> _Kind:
    return _Kind(name, _vocabulary(x), _vocabulary(y), alone, among_others)


# A name belongs to the first kind that has one of its words, so "lat_x" is a latitude.
_KINDS = (
    _kind(
        "angular",
        "longitude longitudes longitud longitudine longitudo long lon lng längengrad laengengrad lengtegraad "
        "längdgrad lengdegrad længdegrad pituusaste boylam bujur долгота довгота 经度 經度 経度 경도",
        "latitude latitudes latitud latitudine latitudo lat breitengrad breedtegraad breddgrad breddegrad "
        "leveysaste enlem lintang широта 纬度 緯度 위도",
        Evidence.WHOLE,
        Evidence.GOOD,
    ),
    # These also mean length and width.
    _kind(
        "angular",
        "länge laenge lengte długość délka",
        "breite breedte szerokość šířka",
        Evidence.FAIR,
        Evidence.WEAK,
    ),
    _kind(
        "compass",
        "easting eastings rechtswert ostwert",
        "northing northings hochwert nordwert",
        Evidence.WHOLE,
        Evidence.GOOD,
    ),
    _kind("plain", "x", "y", Evidence.WHOLE, Evidence.WEAK),
    _kind(
        "compass",
        "east este leste est ost oost øst rechts",
        "north norte nord noord norr hoch",
        Evidence.WHOLE,
        Evidence.WEAK,
    ),
    _kind("initial", "e rw", "n hw", Evidence.FAIR, Evidence.WEAK),
)
_USUAL = _vocabulary(
    "coordinate coordinates coords coord coor koordinate koord coordenada coordonnée coordinata location loc "
    "position pos point collar centre center world utm gps geo geog geogr geographic geograficzna "
    "geografische geographische zeměpisná decimal dec wgs dd dms ddm deg degree degrees grad grados graus "
    "degrés ft m"
)
_PLACES = _vocabulary(
    "site station sample well hole borehole plot grid map local mine global proj projected centroid "
    "mid cen cent ctr block tree field cell obs observation survey gauge node real true "
    "lambert rd bng os gk lv nad etrs mga epsg sp l km feet meter meters metre metres punkt punto ponto pt "
    "pixel px image stage die probe quadrat transect rel relative dist distance offset μm um mm cm"
)
HEMISPHERE_WORDS = _vocabulary("hem hemi hemis hemisphere hemisferio emisfero")
#: The words for the parts of an angle that have columns of their own.
PARTS = {
    "degrees": _vocabulary(
        "d deg degree degrees grad grado grados grau graus degré degrés gr g град градусы"
    ),
    "minutes": _vocabulary("m min mins minute minutes minuten minuto minutos minuti мин минуты"),
    "seconds": _vocabulary(
        "s sec secs second seconds sek sekunden seg segundos secondes secondi сек секунды"
    ),
    "side": HEMISPHERE_WORDS | _vocabulary("h ns ew we sn ref dir direction card sign"),
}
_GLUED = _USUAL | frozenset(word for words in PARTS.values() for word in words if len(word) > 1)
# Block models join these to x and y, as in XC, XCENT and MIDX.
_CENTRE_WORDS = _vocabulary("c cen cent centroid ctr mid pt")
# Y is also yttrium, and N is nitrogen.
_CONCENTRATION = re.compile(r"%|(?<![a-z])(pp[mbt]|pct|percent|gpt|[mnuμ]?g ?[/_ ] ?(k?g|l|t))(?![a-z])")
_SIDE_WORDS = frozenset(words_of(word)[0] for word in SIDES)
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


class CoordinateName(NamedTuple):
    kind: _Kind
    #: 0 for x, 1 for y.
    axis: int
    #: The other words of the name, except those in brackets.
    rest: tuple[str, ...]

    @property
    def is_angular(self) -> bool:
        return self.kind.name == "angular"

    @property
    def subject(self) -> tuple[str, ...]:
        """The words of `rest`, without those that only repeat the axis or name a hemisphere."""
        own = {word for kind in _KINDS for word in (kind.x, kind.y)[self.axis]}
        return tuple(
            word
            for word in self.rest
            if word not in own and not (self.is_angular and word in _SIDE_WORDS and _is_side(word, self.axis))
        )


def _is_side(word: str, axis: int) -> bool:
    return SIDES.get(word, "S") in AXIS_LETTERS[axis]


class CoordinatePair(NamedTuple):
    x: str
    y: str
    evidence: Evidence


def _unglued(word: str) -> list[str]:
    """Split joined words such as "xcollar", "utme" or "latmin"."""
    known = [words for kind in _KINDS for words in (kind.x, kind.y)]
    if word not in _USUAL | _PLACES and not any(word in words for words in known):
        for cut in range(1, len(word)):
            for affix, core in ((word[:cut], word[cut:]), (word[cut:], word[:cut])):
                if affix in _CENTRE_WORDS and core in ("x", "y"):
                    return [core, "centroid"]
                if affix in _GLUED and len(affix) > 1 and any(core in words for words in known):
                    return [core, affix]
    return [word]


def _axis_in_brackets(name: str) -> int | None:
    """Surveyors in some countries call the northing x, and then may write "X (Northing)"."""
    words = set(words_of(" ".join(_BRACKETS.findall(name[:100]))))
    sure = [kind for kind in _KINDS if kind.among_others == Evidence.GOOD]
    axes = {axis for kind in sure for axis in (0, 1) if words & (kind.x, kind.y)[axis]}
    return axes.pop() if len(axes) == 1 else None


@lru_cache(maxsize=4096)
def coordinate_name(name: str) -> CoordinateName | None:
    if _CONCENTRATION.search(name[:100].casefold()):
        return None
    words = [part for word in words_of(_BRACKETS.sub(" ", name[:100])) for part in _unglued(word)]
    for kind in _KINDS:
        for place, word in enumerate(words):
            if word in kind.x or word in kind.y:
                axis = _axis_in_brackets(name) if kind.name == "plain" else None
                return CoordinateName(
                    kind, int(word in kind.y) if axis is None else axis, (*words[:place], *words[place + 1 :])
                )
    return None


def _evidence(kind: _Kind, rest: Sequence[str]) -> Evidence:
    words = set(rest) - ({"84"} if "wgs" in rest else set())
    if words <= _USUAL:
        return Evidence.WHOLE if words - {"m", "ft"} else kind.alone
    is_place = all(word in _USUAL | _PLACES or word.isdigit() for word in words)
    return max(kind.among_others, Evidence.FAIR if is_place else Evidence.WEAK)


def coordinate_pairs(names: Iterable[str]) -> list[CoordinatePair]:
    """Return the pairs of names that may be x and y. Names whose other words are equal are paired first."""
    known = [(name, meaning) for name in names if (meaning := coordinate_name(name))]
    found = [
        (x, y, first, second)
        for x, first in known
        for y, second in known
        if (first.axis, second.axis) == (0, 1)
        and first.kind.name == second.kind.name
        and (first.rest == second.rest or first.subject == second.subject)
    ]
    alike = [entry for entry in found if entry[2].rest == entry[3].rest]
    taken = {name for entry in alike for name in entry[:2]}
    return [
        *(CoordinatePair(x, y, _evidence(first.kind, first.rest)) for x, y, first, _ in alike),
        *(
            CoordinatePair(x, y, _evidence(first.kind, first.subject))
            for x, y, first, _ in found
            if not taken & {x, y}
        ),
    ]


def height_names(names: Sequence[str]) -> list[str]:
    """The names that may be z, the likeliest first. ZC goes with XC, and centroid_z with centroid_x."""
    xs = [pair.x.casefold() for pair in coordinate_pairs(names) if pair.evidence >= Evidence.FAIR]
    siblings = [x[: found.start()] + "z" + x[found.end() :] for x in xs for found in re.finditer("x", x)]
    return [
        *(name for sibling in siblings for name in names if name.casefold() == sibling),
        *(name for name in names if set(words_of(name)) - _USUAL in ({"z"}, {"rl"}, {"elev"}, {"elevation"})),
    ]
