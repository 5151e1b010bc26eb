"""The results of a run on a group, or on several portfolios."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from .results import Result
from .schema import PORTFOLIO, Column, Schema
from .summary import facts
from .tables import Tables, summary_table

MEMBER = {
    "portfolio": PORTFOLIO,
    "member": Column("text", "A portfolio within it, at any depth."),
    "parent": Column("text", "The group that includes the member."),
    "value": Column("money", "The member's net value today."),
}
COMPARED = Column(
    "text", "If the run lists several portfolios: the others. This table is about `portfolio` alone."
)
ES_CONTRIBUTION = Column("money", "The part of the group's ES that is due to the member's positions.")
_LISTED = Column("text", "The portfolio, if the run lists several.")


def by_portfolio(schema: Schema) -> Schema:
    """A table that has rows for each portfolio of a run that lists several."""
    if schema.rows or "portfolio" in schema.keys:
        return schema
    columns = schema.columns if "portfolio" in schema.columns else {"portfolio": _LISTED, **schema.columns}
    return replace(schema, keys=("portfolio", *schema.keys), columns=columns)


def side_by_side(results: Mapping[str, Tables], leader: str, schemas: Mapping[str, Schema]) -> Tables:
    """Each portfolio's tables, one below another. `summary` is that of the `leader`."""
    own = dict(results[leader]["summary"].to_numpy())
    tables = {"summary": summary_table(**own, compared=", ".join(name for name in results if name != leader))}
    for name, schema in schemas.items():
        parts = [each[name].assign(portfolio=owner) for owner, each in results.items() if name in each]
        if parts and name != "summary":
            table = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
            tables[name] = table[schema.ordered(table)]
    return tables


def leading_portfolio(result: Result) -> Result:
    """Of a run on several portfolios, the rows of the one that its `summary` is about."""
    known = facts(result)
    if "compared" not in known:
        return result
    tables = {
        name: table[table.portfolio == known["portfolio"]] if "portfolio" in table else table
        for name, table in result.items()
    }
    return Result(result.kind, {name: table for name, table in tables.items() if len(table)})
