"""Draws the rules of `auto` in architecture.md. Run it after changing them: python docs/diagram.py."""

import re
from pathlib import Path

from dfo_core.auto.course import Probe
from dfo_core.auto.rules import RULES

PAGE = Path(__file__).with_name("architecture.md")
LAYOUT = '%%{init: {"flowchart": {"nodeSpacing": 6, "padding": 6, "wrappingWidth": 500}}}%%'  # one tight row for each


def diagram():
    lines = ["```mermaid", LAYOUT, "flowchart LR"]
    for place, rule in enumerate(RULES, 1):
        node = f'(["{rule.name}"])' if isinstance(rule, Probe) else f'["{rule.name}"]'
        lines.append(f'    when{place}>"({place}) {rule.reason}"] --> rule{place}{node}')
        lines += [
            f'    rule{place} -- "{each.reason}" --> option{place}_{i}["{each.name}"]'
            for i, each in enumerate(rule.among)
        ]
    return "\n".join([*lines, "```"])


if __name__ == "__main__":
    PAGE.write_text(re.sub(r"```mermaid\n.*?```", diagram(), PAGE.read_text(), flags=re.DOTALL))
