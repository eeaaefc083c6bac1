"""Lists the rules of `auto` in architecture.md. Run it after changing them: python docs/rule_table.py."""

import re
from pathlib import Path

from dfo_core.auto.course import Probe
from dfo_core.auto.rules import RULES

PAGE = Path(__file__).with_name("architecture.md")
HEADING = "| If | The turn goes to |\n|---|---|\n"


def row(rule):
    name = f"`{rule.name}`" + ", a probe" * isinstance(rule, Probe)
    options = [f"`{each.name}` if {each.reason}" for each in rule.among[:-1]]
    options += [f"else `{each.name}`" for each in rule.among[-1:]]
    return f"| {rule.reason[0].upper()}{rule.reason[1:]} | {name}{': ' * bool(options)}{'; '.join(options)} |\n"


def table():
    return HEADING + "".join(map(row, RULES))


if __name__ == "__main__":
    PAGE.write_text(re.sub(re.escape(HEADING) + r"(?:\|.*\n)*", table(), PAGE.read_text()))
