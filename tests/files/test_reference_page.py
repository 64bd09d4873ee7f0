"""The page on files and commands names everything that a user can set or read."""

import re
from pathlib import Path

from clolib import Limit, Loss, draw_pool, evaluate, select
from clolib.cli import main
from clolib.files.deal_file import Column, DealFile, TapeTerms
from clolib.files.source import LIMITS

PAGE = (Path(__file__).parents[2] / "book/files.md").read_text(encoding="utf-8")


def test_every_key_flag_and_limit_is_documented():
    names = {
        key for kind in (DealFile, Loss, Limit, TapeTerms, Column) for key in kind.model_fields
    }
    for command in main.commands.values():
        names |= {
            command.name,
            *(o for p in command.params for o in p.opts[:1] if o.startswith("-")),
        }
    pool = draw_pool(5)
    names |= {*select(pool, method="heuristic-el", finite=True).summary()}
    names |= {*evaluate(pool, simulations=10).summary()}
    assert names <= set(re.findall(r"[\w-]+", " ".join(re.findall("`([^`\n]+)`", PAGE))))
    assert all(f"{limit:,} {what.split()[0]}" in PAGE for what, limit in LIMITS.items())
