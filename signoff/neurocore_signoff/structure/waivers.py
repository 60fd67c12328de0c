"""What a check finds, and the reasons for which some of it is accepted."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Finding(NamedTuple):
    rule: str
    text: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.text}"


class Waiver(NamedTuple):
    rule: str
    #: A regular expression for the whole of a finding's text.
    pattern: str
    reason: str

    def covers(self, finding: Finding) -> bool:
        return finding.rule == self.rule and bool(re.fullmatch(self.pattern, finding.text))


def not_waived(findings: Iterable[Finding], waivers: Sequence[Waiver]) -> list[Finding]:
    return [each for each in findings if not any(waiver.covers(each) for waiver in waivers)]
