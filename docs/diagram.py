"""Draws the rules of `auto` in architecture.md. Run it after changing them: python docs/diagram.py."""

import re
from pathlib import Path

from dfo_core.auto.course import Probe
from dfo_core.auto.rules import RULES

PAGE = Path(__file__).with_name("architecture.md")


def diagram():
    lines = ["```mermaid", "flowchart LR", "    facts{{The first rule that applies}}"]
    for place, rule in enumerate(RULES, 1):
        node = f'(["{rule.name}"])' if isinstance(rule, Probe) else f'["{rule.name}"]'
        lines.append(f'    facts -- "({place}) {rule.reason}" --> rule{place}{node}')
    return "\n".join([*lines, "```"])


if __name__ == "__main__":
    PAGE.write_text(re.sub(r"```mermaid\n.*?```", diagram(), PAGE.read_text(), flags=re.DOTALL))
