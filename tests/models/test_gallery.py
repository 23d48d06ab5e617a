"""What the manual shows of the models is what the code has."""

import re
from pathlib import Path

from ips import models

DOCS = Path(__file__).parents[2] / "docs"


def test_the_signatures_shown_can_be_called_and_hold_the_defaults():
    calls = re.findall(r"`(([A-Z]\w+)\(.*?\))`", (DOCS / "models.md").read_text(encoding="utf-8"))
    assert len(calls) >= 15
    for call, name in calls:
        assert eval(call, vars(models).copy()) == getattr(models, name)(), call
