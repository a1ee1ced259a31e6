"""A LaTeX document of booktabs tables, for pdfLaTeX, XeLaTeX or LuaLaTeX."""

import re
import unicodedata

from pandas_anova.display.files.contents import ExportContents
from pandas_anova.display.model import ReportTable

SPECIAL = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    | {c: f"{{{c}}}" for c in "[]*"}  # after a line break or \item they would be an option
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"}
)
NEGATIVE = re.compile(r"-([\d.]+(e[+-]\d+)?|inf)")
SYMBOLS = {"≤": r"\leq", "≥": r"\geq", "−": "-", "≠": r"\neq", "≈": r"\approx", "∞": r"\infty"}
SYMBOLS |= {
    letter: "\\" + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
SYMBOLS |= {letter: SYMBOLS[letter.lower()].title() for letter in "ΓΔΘΛΞΠΣΦΨΩ"}
PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,%s,margin=18mm]{geometry}
\usepackage{array,booktabs,iftex,longtable}
\ifPDFTeX
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
%s\fi
\setlength{\LTleft}{0pt}
\setlength{\parindent}{0pt}
\begin{document}
\small"""
PORTRAIT = 105  # characters across the page
LONG_LABEL = 32  # characters; a column with a longer one wraps


def document(contents: ExportContents) -> bytes:
    """Every table in full. Each `longtable` can be pasted into a paper as it is."""
    tables, notes = contents.for_reading()
    parts = [rf"\section*{{{_escape(contents.title)}}}", *map(_table, tables)]
    if notes:
        items = "\n".join(rf"\item {_escape(note)}" for note in notes)
        parts.append(f"\\subsection*{{Notes}}\n\\begin{{itemize}}\n{items}\n\\end{{itemize}}")
    body = "\n\n".join(parts)
    stand_ins = "".join(_stand_in(c) for c in sorted(set(body)) if not c.isascii())
    paper = "portrait" if max(map(_width, tables)) <= PORTRAIT else "landscape"
    return f"{PREAMBLE % (paper, stand_ins)}\n\n{body}\n\n\\end{{document}}\n".encode()


def _width(table: ReportTable) -> int:
    """About how many characters wide a table is."""
    columns = zip(table.header, *(row.cells for row in table.rows), strict=True)
    return sum(3 + min(max(map(len, column)), LONG_LABEL) for column in columns)


def _table(table: ReportTable) -> str:
    def line(cells: list[str]) -> str:
        return (
            " & ".join(f"$-${c[1:]}" if NEGATIVE.fullmatch(c) else _escape(c) for c in cells)
            + r" \\"
        )

    def alignment(column: int) -> str:
        if column >= table.labels:
            return "r"
        wraps = any(len(row.cells[column]) > LONG_LABEL for row in table.rows)
        return r">{\raggedright\arraybackslash}p{45mm}" if wraps else "l"

    lines = [
        rf"\begin{{longtable}}{{{''.join(map(alignment, range(len(table.header))))}}}",
        rf"\multicolumn{{{len(table.header)}}}{{l}}{{\textbf{{{_escape(table.title)}}}}} \\",
        *(r"\toprule", line(table.header), r"\midrule", r"\endhead"),
        *(line(row.cells) for row in table.rows),
        *(r"\bottomrule", r"\end{longtable}"),
    ]
    return "\n".join(lines)


def _escape(text: str) -> str:
    escaped = unicodedata.normalize("NFC", text).translate(SPECIAL)
    return re.sub(r"([-,'])(?=\1)", r"\1{}", escaped)  # "--" is not a dash


def _stand_in(character: str) -> str:
    """Where pdfLaTeX does not know a character: its symbol, or else its code point."""
    code = f"{ord(character):04X}"
    shown = rf"\ensuremath{{{SYMBOLS[character]}}}" if character in SYMBOLS else f"[U+{code}]"
    return (
        rf"\ifcsname u8:\detokenize{{{character}}}\endcsname"
        rf"\else\DeclareUnicodeCharacter{{{code}}}{{{shown}}}\fi" + "\n"
    )
