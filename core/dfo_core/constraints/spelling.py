"""Constraints as people type them, respelled as single conditions that Python's parser reads."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

MOST_CHARACTERS = 200_000
MOST_BRACKETS = 20  # that are open at once
MOST_LISTS = 3  # that are open at once: each adds an axis, along which the rows of a constraint multiply

_SIGNS = {"≤": "<=", "⩽": "<=", "≦": "<=", "≥": ">=", "⩾": ">=", "≧": ">=", "^": "**", "÷": "/", "\ufeff": ""}
_SIGNS |= dict.fromkeys("×·⋅∗", "*") | dict.fromkeys("−–—‑", "-") | dict.fromkeys("‘’", "'") | dict.fromkeys("“”", '"')
_SIGNS |= dict.fromkeys("\u00a0\u2009\u202f\u3000", " ") | {"\u200b": "", "≠": "!="}
_WORDS = {"=": "==", "=<": "<=", "=>": ">=", "< =": "<=", "> =": ">=", "NOT": "not"}
_WORDS |= dict.fromkeys(["AND", "&", "&&"], "and") | dict.fromkeys(["OR", "||"], "or")
_SEPARATORS = (",", ";", "\n")
_OPERATORS = ("+", "-", "*", "/", "@", "%", "<=", ">=", "==", "!=", "and", "or", "not")
_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = rf"""'[^']*'|"[^"]*"|\#[^\n]*|\\\n|{_NUMBER}|\w+|&&|\|\||[<>] ?=|=[<>=]|!=|\*\*|\n|\S"""

DECIMAL_COMMA = (
    "a comma between digits is read as a separator; write a decimal point, as in 0.5, no commas in 1000, and a space "
    "after a comma that separates"
)
PERCENT = (
    "% is the remainder, and no percent sign; write 0.5 for 50%, and a remainder as in 'a % 2', '12 % a' or "
    "'a % (-2)', on one line"
)


@dataclass
class _Bracket:
    """One that is open."""

    kind: str  # "call", "subscript", "list" or "group"
    has_tight_comma: bool = False  # between digits
    is_plain: bool = True  # whether it holds numbers alone, so that its length shows what its commas mean

    def close(self) -> None:
        if self.has_tight_comma and self.kind != "subscript" and (self.kind == "call" or not self.is_plain):
            raise ValueError(DECIMAL_COMMA)


def comparisons(text: str, names: Iterable[str]) -> list[str]:
    """Each must hold. Since `and` binds more tightly than `or`, it parts them only where there is no `or`."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"it is too large to read: text may have {MOST_CHARACTERS:,} characters")
    parts: list[list[tuple[str, int]]] = [[]]
    for token, depth in _tokens(_plain(text), list(names)):
        goes_on = depth or (parts[-1] and parts[-1][-1][0] in _OPERATORS)
        if token in _SEPARATORS and not depth and not (token == "\n" and goes_on):
            parts.append([])
        elif token != "\n":
            parts[-1].append((token, depth))
    return [_joined(tokens) for part in parts for tokens in _conjuncts(part) if tokens]


def _conjuncts(part: list[tuple[str, int]]) -> list[list[str]]:
    conjuncts: list[list[str]] = [[]]
    has_or = ("or", 0) in part
    for token, depth in part:
        if (token, depth) == ("and", 0) and not has_or:
            conjuncts.append([])
        else:
            conjuncts[-1].append(token)
    return conjuncts


def _tokens(text: str, names: list[str]) -> Iterator[tuple[str, int]]:
    """Each with the number of brackets around it."""
    known = set(names)
    odd = {_plain(name): name for name in names if _needs_quotes(name, known)}
    whole_names = [rf"{re.escape(name)}(?!\w)" for name in sorted(odd, key=len, reverse=True)]
    brackets: list[_Bracket] = []
    last = ""
    for match in re.finditer("|".join([*whole_names, _TOKEN]), text):
        token = match[0]
        token = repr(odd[token]) if token in odd else token if token in known else _WORDS.get(token, token)
        if token[0] in "'\"" and token[1:-1] in odd:
            token = repr(odd[token[1:-1]])
        if token[0] in "#\\":
            continue
        follows_number = bool(re.fullmatch(_NUMBER, last))
        if follows_number and re.match(r"[^\W\d]|['\"(]", token) and token not in _OPERATORS:
            yield "*", len(brackets)
            last = "*"
        if token == "%" and _may_be_percent(text, match.start(), follows_number):
            raise ValueError(PERCENT)
        after = text[match.end() : match.end() + 1]
        is_tight = follows_number and after.isdigit() and text[match.start() - 1].isdigit()
        _follow(brackets, token, last, is_tight)
        yield ", " if token == "," and brackets and after.isspace() else token, len(brackets)
        last = token


def _may_be_percent(text: str, place: int, follows_number: bool) -> bool:
    """Whether no divisor follows the sign at this place, or it clings to a number as in "50% b".

    "7%4" and "12%a == 0" can only be remainders.
    """
    rest = text[place + 1 :]
    if not re.match(r"[ \t]*(?!(?:and|or|AND|OR|of)\b)[\w.('\"\[]" if follows_number else r"\s*[^\s+-]", rest):
        return True
    clings = follows_number and not text[place - 1].isspace()
    return clings and not re.match(r"[\d.]|[\w.\[\]'\"]+ *(?:=(?![<>])|!=)", rest)


def _follow(brackets: list[_Bracket], token: str, last: str, is_tight: bool) -> None:
    """Keeps the open brackets up to date, and refuses a comma that may be meant as a decimal point."""
    if token == "," and is_tight:
        if not brackets:
            raise ValueError(DECIMAL_COMMA)
        brackets[-1].has_tight_comma = True
    elif token in (")", "]"):
        if brackets:
            brackets.pop().close()
    elif brackets:
        is_sign = token in ("+", "-") and last in ("(", "[", ",")
        brackets[-1].is_plain &= is_sign or token in (",", "\n") or bool(re.fullmatch(_NUMBER, token))
    if token in ("(", "["):
        follows_name = bool(re.search(r"[\w\]'\"]$", last)) and last not in _OPERATORS
        kinds = ("call", "group") if token == "(" else ("subscript", "list")
        brackets.append(_Bracket(kinds[0] if follows_name else kinds[1]))
        if len(brackets) > MOST_BRACKETS or sum(each.kind == "list" for each in brackets) > MOST_LISTS:
            raise ValueError(f"it is too large to read: text may nest {MOST_BRACKETS} brackets, and {MOST_LISTS} lists")


def _plain(text: str) -> str:
    return re.sub(r"\r\n?", "\n", text.translate(str.maketrans(_SIGNS)))


def _needs_quotes(name: str, names: set[str]) -> bool:
    """Whether the name means nothing else without quotes. "a-b" does, if a and b are variables too."""
    if name.isidentifier():
        return keyword.iskeyword(name) or unicodedata.normalize("NFKC", name) != name
    return any(word not in names for word in re.findall(r"[^\W\d]\w*", name))


def _joined(tokens: list[str]) -> str:
    """Only words are kept apart, so that a comma between digits still shows as it was typed."""
    return "".join(
        f" {token}" if re.match(r"[\w'\"]", token) and re.search(r"[\w'\".]$", before) and before != "." else token
        for before, token in zip(["", *tokens], tokens, strict=False)
    )
