"""The names of the months in many languages, from the Unicode locale data that Babel ships."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from functools import cache

from babel import Locale

_LANGUAGES = (
    *("en", "es", "es_PE", "pt", "fr", "it", "de", "de_AT", "nl", "ca", "ro", "da", "nb", "sv", "fi", "et"),
    *("lv", "lt", "pl", "cs", "sk", "sl", "hr", "sr", "sr_Latn", "hu", "bg", "ru", "uk", "el", "tr", "id"),
    *("ms", "sw", "af", "fil", "ar", "ar_SY", "he", "hi", "bn", "zh"),
)
# These spellings are common, but the locale data lack them.
_ALSO = {"de": {"mrz": 3, "maerz": 3}, "de_AT": {"mrz": 3, "jaenner": 1}}
# Words that stand in dates and carry no meaning, as in "1st of May" or "1 de mayo de 2024".
_FILLERS = "of", "st", "nd", "rd", "th", "de", "del", "d", "er", "o", "r", "m", "года", "\u0433", "\u0440"
WORD = re.compile(r"[^\W\d_]+")


def folded(text: str) -> str:
    """Return the text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("\N{LATIN SMALL LETTER DOTLESS I}", "i"))
    return "".join(letter for letter in letters if not unicodedata.category(letter).startswith("M"))


def month_numbers(words: set[str], are_dates: bool) -> dict[str, int]:
    """Return the month of each folded word, or 0 for a weekday or another word that belongs in a date.

    The language is the one that knows most of the words. Other words are left out. So are words on which
    such languages disagree: "listopad" is November in Polish, but October in Croatian.

    Short words such as "set" or "out" are months in some language. So a single month that is not English
    counts only if there is other evidence that the entries `are_dates`.
    """
    # Most tables need no other language than English, and loading the others takes time.
    languages = _LANGUAGES[:1] if words <= _vocabulary("en").keys() else _LANGUAGES
    readings = [{word: own[word] for word in words & own.keys()} for own in map(_vocabulary, languages)]
    scores = [(len(reading), any(reading.values())) for reading in readings]
    first, *others = (one for one, score in zip(readings, scores, strict=True) if score == max(scores))
    if len(languages) > 1 and not are_dates and len(set(first.values()) - {0}) < 2:
        return {}
    return {
        word: month for word, month in first.items() if all(one.get(word, month) == month for one in others)
    }


@cache
def _vocabulary(language: str) -> dict[str, int]:
    locale, months = Locale.parse(language), defaultdict[str, set[int]](set)
    others = set(_FILLERS)
    # Many languages inflect a month's name inside a date, so both contexts are needed.
    for context in ("format", "stand-alone"):
        for width in ("wide", "abbreviated"):
            for name in locale.days[context][width].values():
                others.update(WORD.findall(folded(name)))
            for number, name in locale.months[context][width].items():
                word = max(WORD.findall(folded(name)), key=len)
                for spelling in (word, word[:3], word[:4]):
                    months[spelling].add(number)
    # A short form that fits two months, such as the French "jui", names neither.
    named = {word: min(numbers) for word, numbers in months.items() if len(numbers) == 1}
    return dict.fromkeys(others, 0) | named | _ALSO.get(language, {})
