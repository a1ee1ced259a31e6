"""Put a report's finding, tables and notes together, for a terminal or for a paper."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from pandas_anova.core.options import Options
from pandas_anova.report.content import Column, Shown, words
from pandas_anova.report.model import Block, Caution, Document, Figure, Heading
from pandas_anova.report.view import Report

AnyReport = TypeVar("AnyReport", bound=Report[Options])
Content = Shown | Sequence[Shown | Block]
MOST_PARAGRAPHS = 12  # of more analyses, a document opens with their overview


def in_full(report: Report[Options]) -> bool:
    """Show a table for one analysis; for several, only with ``detail=True``."""
    return report.in_full


def in_detail(report: Report[Options]) -> bool:
    """Show a table only with ``detail=True``."""
    return report.in_detail


def always(_: Report[Options]) -> bool:
    """Show a table even after an overview, as one that the call asked for."""
    return True


@dataclass(frozen=True)
class Section(Generic[AnyReport]):
    """How and when a report shows one of the result's tables."""

    show: Callable[[AnyReport], Content]
    when: Callable[[AnyReport], bool] = in_full
    after: str = ""  # a table that is declared later, but shown before this one
    # Stata has layouts of its own for the summary of the groups and for comparisons.
    as_stata: Callable[[AnyReport], Content] | None = None
    stata_place: int = 0  # below 0 for the tables that Stata prints first


def for_readers(report: AnyReport, sections: Sequence[Section[AnyReport]]) -> Document:
    """The finding, the warnings that qualify it, and then each table once for all analyses."""
    notes, title, keys = report.printed_notes(), report.title(), _key_columns(report)
    blocks: list[Block] = [Caution(text) for text, qualifies in notes if qualifies]
    if report.count == 1:
        *headline, sample = _opening(report.only(0))
        blocks = [*headline, *blocks, sample]
        title += f", for {report.stratum_name}" if report.index.by else ""
    else:
        blocks += report.style.tables(report.overview(), keys)
    for section in (x for x in sections if x.when(report)):
        blocks += _set(section.show(report), report, keys)
    others = [text for text, qualifies in notes if not qualifies]
    return Document(report.style.spell(title), blocks, _method_line(report), others)


def as_exported(
    report: AnyReport, sections: Sequence[Section[AnyReport]], figure: Callable[[], Figure | None]
) -> Document:
    """`for_readers`, with a chart, and opening with the results paragraphs unless they are many."""
    document = for_readers(report, sections)
    prose = paragraphs(report, report.in_full) if report.count <= MOST_PARAGRAPHS else []
    return replace(document, blocks=[*prose, *document.blocks], figure=figure)


def as_printed(report: AnyReport, sections: Sequence[Section[AnyReport]]) -> Document:
    """One analysis in full. Of several, an overview, and then perhaps each in turn."""
    blocks: list[Block] = []
    if report.count > 1:
        name = words("Analysis", lambda row: report.only(row["analysis"]).name)
        blocks += report.style.tables(report.overview(), [name])
    if report.count == 1 or _each_in_full(report, sections):
        for own in map(report.only, range(report.count)):
            blocks += [Heading(own.name)] if report.index.several else []
            blocks += _opening(own)
            for section in sorted(sections, key=lambda section: section.stata_place):
                if section.as_stata is not None:
                    blocks += _set(section.as_stata(own), own, [])
                elif section.when(own):
                    blocks += _set(section.show(own), own, [])
    else:
        blocks.append(f".report(detail=True) shows each of the {report.count:,} analyses in full.")
    notes = [text for text, _ in report.printed_notes()]
    return Document(report.style.spell(report.title()), blocks, _method_line(report), notes)


def paragraphs(report: Report[Options], detail: bool) -> list[str]:
    """The finding of each analysis in prose, which opens with its stratum if it has one."""
    found = []
    for own in map(report.only, range(report.count)):
        text = own.sentence()
        if (finding := own.finding()) and finding.caveat:
            text += f" {finding.caveat[0].upper()}{finding.caveat[1:]}."
        if report.index.by:
            text = f"For {own.stratum_name}, {text[0].lower()}{text[1:]}"
        text = " ".join([text, *(own.details() if detail else [])])
        found.append(report.style.spell(" ".join([text, *_conditions(own, text)])))
    return found


def _conditions(report: Report[Options], text: str) -> Iterator[str]:
    """What changes the meaning of the numbers in `text`, whatever the analysis."""
    for role, names in report.design().items():
        if role.endswith("weights"):
            yield f"{role} were given by {names}."
    if (level := report.options.level) != Options.level:
        if "significant" in text:
            threshold = f"{1 - level:.12f}".rstrip("0").removeprefix("0")
            yield f"The significance level was {threshold:0<3}."
        elif report.level not in text:
            yield f"The confidence level was {report.level}."


def _each_in_full(report: AnyReport, sections: Sequence[Section[AnyReport]]) -> bool:
    """By default, if the analyses are few and the user asked for more than an overview holds."""
    switches = report.switches
    if switches.detail is not None:
        return switches.detail
    asked = switches.ask_for_tables or any(section.when(report) for section in sections)
    return asked and report.count <= switches.max_rows // 5


def _opening(report: Report[Options]) -> list[Block]:
    finding, sample = report.finding(), report.style.spell(report.sample())
    return [sample] if finding is None else [report.style.headline(finding), sample]


def _set(content: Content, report: Report[Options], keys: Sequence[Column]) -> Iterator[Block]:
    for part in [content] if isinstance(content, Shown) else content:
        if not isinstance(part, Shown):
            yield report.style.spell(part) if isinstance(part, str) else part
        elif len(part.rows):
            yield from report.style.tables(part, keys)


def _key_columns(report: Report[Options]) -> list[Column]:
    def stratum(place: int) -> Column:
        heading = report.labels.variable(report.index.by[place])
        return words(heading, lambda row: report.only(row["analysis"]).stratum[place])

    keys = [*map(stratum, range(len(report.index.by)))]
    if len(report.index.responses) > 1:
        keys.append(words("Response", lambda row: report.only(row["analysis"]).subject))
    return keys


def _method_line(report: Report[Options]) -> str:
    facts = {"Method": report.method(), "Confidence level": report.level} | report.design()
    return report.style.spell(" ".join(f"{name}: {fact}." for name, fact in facts.items() if fact))
