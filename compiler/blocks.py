"""The IR class behind each kind of block, for the reference and for editors."""

from .accounts import LINE_CLASSES
from .ir.accounts import Accounts
from .ir.base import Node, later_defaults
from .ir.curves import Curve
from .ir.data import Data, Variable
from .ir.networks import Event, Interaction, Network
from .ir.portfolios import AssetClass, Portfolio, Position
from .ir.report import Note, Report
from .ir.scenarios import Scenario
from .options import OptionField, options_of
from .steps import KINDS
from .wording import option_text

BLOCKS: dict[str, type[Node]] = {
    "data": Data,
    "variable": Variable,
    "curve": Curve,
    "scenario": Scenario,
    "portfolio": Portfolio,
    "position": Position,
    "class": AssetClass,
    "network": Network,
    "event": Event,
    "when": Interaction,
    "accounts": Accounts,
    **LINE_CLASSES,
    "report": Report,
    "note": Note,
}


def block_class(keyword: str, kind: str | None) -> type[Node] | None:
    return KINDS[keyword].get(kind or "") if keyword in KINDS else BLOCKS.get(keyword)


def block_options(keyword: str, kind: str | None) -> dict[str, OptionField]:
    block = block_class(keyword, kind)
    return options_of(block) if block else {}


def default_text(block: type[Node], attribute: str, language: int) -> str | None:
    """An option's default as a spec would write it, if it has one."""
    info = block.model_fields[attribute]
    default = later_defaults(block, language).get(attribute, None if info.is_required() else info.default)
    return (
        None
        if default in (None, ())
        else option_text(block.model_construct(kind="level"), attribute, default)
    )
