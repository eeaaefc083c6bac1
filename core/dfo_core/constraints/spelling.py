"""Constraints as people type them, respelled as single comparisons that Python's parser reads."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Iterable

_SIGNS = {"≤": "<=", "⩽": "<=", "≦": "<=", "≥": ">=", "⩾": ">=", "≧": ">=", "^": "**", "÷": "/", "\ufeff": ""}
_SIGNS |= dict.fromkeys("×·⋅∗", "*") | dict.fromkeys("−–—‑", "-") | dict.fromkeys("‘’", "'") | dict.fromkeys("“”", '"')
_SIGNS |= dict.fromkeys("\u00a0\u2009\u202f\u3000", " ") | {"\u200b": ""}
_RELATIONS = {"=": "==", "=<": "<=", "=>": ">=", "< =": "<=", "> =": ">="}
_SEPARATORS = (",", ";", "\n", "and", "AND", "&", "&&")
_OPERATORS = ("+", "-", "*", "/", "@", "<=", ">=", "==")
_NUMBER = r"(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = rf"""'[^']*'|"[^"]*"|\#[^\n]*|\\\n|{_NUMBER}|\w+|&&|[<>] ?=|=[<>=]|!=|\*\*|\n|\S"""

DECIMAL_COMMA = "a comma between digits is read as a separator; write a decimal point, as in 0.5, and no commas in 1000"


def comparisons(text: str, names: Iterable[str]) -> list[str]:
    odd = {_plain(name): name for name in names if _needs_quotes(name, names)}
    whole_names = [rf"{re.escape(name)}(?!\w)" for name in sorted(odd, key=len, reverse=True)]
    text = _plain(text)
    depth = 0
    parts: list[list[str]] = [[]]
    for match in re.finditer("|".join([*whole_names, _TOKEN]), text):
        token = match[0]
        tokens = parts[-1]
        token = repr(odd[token]) if token in odd else _RELATIONS.get(token, token)
        if token[0] in "'\"" and token[1:-1] in odd:
            token = repr(odd[token[1:-1]])
        depth += (token in "([") - (token in ")]")
        if token == "," and re.fullmatch(r"\d,\d", text[max(match.start() - 1, 0) : match.end() + 1]) and not depth:
            raise ValueError(DECIMAL_COMMA)
        if token[0] in "#\\" or (token == "\n" and (depth or (tokens and tokens[-1] in _OPERATORS))):
            continue
        if token in _SEPARATORS and not depth:
            parts.append([])
            continue
        if tokens and re.fullmatch(_NUMBER, tokens[-1]) and re.match(r"[^\W\d]|['\"(]", token):
            tokens.append("*")
        tokens.append(", " if token == "," and text[match.end() : match.end() + 1].isspace() else token)
    return [_joined(tokens) for tokens in parts if tokens]


def _plain(text: str) -> str:
    return re.sub(r"\r\n?", "\n", text.translate(str.maketrans(_SIGNS)))


def _needs_quotes(name: str, names: Iterable[str]) -> bool:
    """Whether the name means nothing else without quotes. "a-b" does, if a and b are variables too."""
    if name.isidentifier():
        return keyword.iskeyword(name) or unicodedata.normalize("NFKC", name) != name
    return any(word not in names for word in re.findall(r"[^\W\d]\w*", name))


def _joined(tokens: list[str]) -> str:
    """Only words are kept apart, so that a comma between digits still shows as it was typed."""
    return "".join(
        f" {token}" if re.match(r"[\w'\"]", token) and re.search(r"[\w'\"]$", before) else token
        for before, token in zip(["", *tokens], tokens, strict=False)
    )
