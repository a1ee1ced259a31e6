"""Notes for the reader of a document, who has no Python and cannot run the analysis again.

A note is written for the analyst, and is stored as text. Its first sentence says what happened, and
advice follows. Here Python's names become words and the advice is left out, by rules that need only
the text, so that they hold for the notes of earlier releases too.
"""

import re
from collections.abc import Iterable, Mapping

GLOSSARY = {
    r"\ba var_between of\b": "a variance between groups of",
    r"\ban sd_between of\b": "an SD between groups of",
    r"\bvar_(between|within)\b": r"the variance \1 groups",
    r"\bsd_(between|within)\b": r"the SD \1 groups",
    r"(?<=With )center='?(mean|median)'?": r"centring on the \1 of F,",
    r"\bcenter='?(mean|median)'?": r"Centring on the \1 of F",
    r"\bThe games-howell\b": "The Games-Howell",
    r"\bthose of method=.reml.": "those of REML",
    r" in \.precision\b": "",
    r"\badjusting column": "covariate",
    r"\bNaN\b": "undefined",
    r"-inf\b": "−∞",
    r"\bThe like holds\b": "The same holds",
}
PYTHON = re.compile(
    r"\b[a-z_]+=(?!=)"  # an argument
    r"|(?<![\w.])\.[a-z_]{2,}|\b(pd|np|df)[.\[]|\b[a-z_]+\(\[?[a-z\ue000]"  # a member or a call
    r"|\bloneway\b|\b(in|use) components\b|\bPrior\b"
)
VERBS = (
    "add|adjust|analyse|bootstrap|check|choose|compare|convert|correct|divide|drop|fill|give|leave|"
    "list|look|make|merge|name|number|pass|prefer|read|rely|rescale|see|set|swap|take|tidy|use"
)
ADVICE = re.compile(rf"((If|For|To|With) .*, |or |else )?({VERBS}) |.*\?$", re.IGNORECASE)
ABOUT_THE_CALL = re.compile(r"Ignored\b|\w+=\S* is ignored\b")
QUOTED = r"""(?<![\w=])(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""
TYPED_NAME = re.compile(r"(?<= test), '[a-z-]+',(?= is NaN)")  # follows the test's own name
HELD = "\ue000"  # stands in for a user's text; it is in Unicode's area for private use
SENTENCE_END = re.compile(r"(?<=[.?]) (?=[A-Z\ue000]|[a-z_]+=|\.[a-z])")
CLAUSE_END = re.compile(r"(?=[;:] )")


def could_be_misread(text: str) -> bool:
    """Whether these rules would change a user's name or label, were it not held aside."""
    patterns = [PYTHON.pattern, SENTENCE_END.pattern, CLAUSE_END.pattern, *GLOSSARY]
    return any(re.search(pattern, text) for pattern in patterns)


def in_readers_words(note: str, names: Iterable[str], renamed: Mapping[str, str]) -> str:
    """The note without Python's names and the advice; nothing, if it was only about the call.

    Whatever is quoted, or is among the `names`, is the user's and stays, unless it is `renamed`.
    """
    held: list[str] = []

    def hold(match: re.Match[str]) -> str:
        held.append(renamed.get(match[0], match[0]))
        return f"{HELD}{len(held) - 1}{HELD}"

    if ABOUT_THE_CALL.match(note):
        return ""
    own = sorted((name for name in names if name in note), key=len, reverse=True)
    text = re.sub("|".join([QUOTED, *map(re.escape, own), HELD]), hold, TYPED_NAME.sub("", note))
    for name, meaning in GLOSSARY.items():
        text = re.sub(name, meaning, text)
    first, *later = SENTENCE_END.split(text)
    kept = [_statement(first) or first, *(_statement(x) for x in later if not ADVICE.match(x))]
    text = " ".join(filter(None, kept))
    return re.sub(rf"{HELD}(\d+){HELD}", lambda match: held[int(match[1])], text)


def _statement(sentence: str) -> str:
    """A sentence, up to its first clause that is in Python or turns to advice."""
    clauses = CLAUSE_END.split(sentence)
    for place, clause in enumerate(clauses):
        if PYTHON.search(clause) or (place and re.match(rf"[;:] ({VERBS}) ", clause)):
            return "".join(clauses[:place]) + "." if place else ""
    return sentence
