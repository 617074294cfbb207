"""Other nouns for a market of another trade. Users' names stay as they are."""

import html
import re
from collections.abc import Iterable, Mapping

from markupsafe import escape

from classfair.schemas.report import Report

ADS = {
    "class": "advertiser",
    "classes": "advertisers",
    "agent": "campaign",
    "agents": "campaigns",
    "partner": "campaign",
    "partners": "campaigns",
    "item": "impression",
    "items": "impressions",
    "whole-item": "whole-impression",
    "donation": "impression",
    "donations": "impressions",
}

_MARKUP = re.compile(r"(<(?:bdi|style|option|code)\b.*?</(?:bdi|style|option|code)>|<[^>]*>)", re.S)
_LABEL = re.compile(r'(?<= data-label=")[^"]*')


class Vocabulary:
    """It leaves alone what is quoted, and the `names` that users gave. With no nouns, it does
    nothing."""

    def __init__(self, nouns: Mapping[str, str] = {}, names: Iterable[str | None] = ()) -> None:
        self._nouns = nouns
        noun = rf"(?<![\w-])(?P<article>an? )?(?P<noun>{'|'.join(nouns)})(?![\w-])"
        at_risk = re.compile(f'{noun}|"', re.I).search
        kept = {name for name in names if name and at_risk(name)} if nouns else set()
        listed = "|".join(map(re.escape, sorted(kept, key=len, reverse=True))) or "(?!)"
        spared = rf'(?<!\w)(?:[Aa]n? )?(?:(?:{listed})(?!\w)|"[^"]*")'
        self._pattern = re.compile(f"{spared}|(?i:{noun})")

    def __call__(self, text: str) -> str:
        return self._pattern.sub(self._replace, text) if self._nouns else text

    def page(self, page: str) -> str:
        """Templates put users' text in <bdi>, and that is left alone too."""
        if not self._nouns:
            return page
        parts = _MARKUP.split(page)
        parts[::2] = (escape(self(html.unescape(text))) for text in parts[::2])
        parts[1::2] = (_LABEL.sub(lambda label: self(label[0]), tag) for tag in parts[1::2])
        return "".join(parts)

    def _replace(self, found: re.Match[str]) -> str:
        if not (old := found["noun"]) or not (new := self._nouns.get(old.lower())):
            return found[0]
        article = found["article"] and f"{found['article'][0]}{'n' * (new[0] in 'aeiou')} "
        return f"{article or ''}{new.capitalize() if old[0].isupper() else new}"


def vocabulary_of(report: Report | None) -> Vocabulary:
    if report is None or report.flights is None:
        return Vocabulary()
    return Vocabulary(ADS, [report.market, report.unit, *report.classes, *report.flights])
