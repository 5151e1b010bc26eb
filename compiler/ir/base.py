"""What all IR classes share, and the types that options may have.

An IR class is the only list of its options. A field made with `option` can be written as `name = value`
in a spec: its type says how the value is read, and its text goes into the reference.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field
from pydantic.json_schema import SkipJsonSchema

from ...dsl.diagnostics import Span

LANGUAGES = (1, 2)  # the versions differ only in their defaults
_VERSION_2 = "default_in_version_2"


class Where:
    """Where a node and its parts were written. All compare equal, since layout is not meaning."""

    def __init__(self, span: Span | None = None, parts: Mapping[str, Span] | None = None) -> None:
        self.span = span
        self.parts = parts or {}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Where)

    def __hash__(self) -> int:
        return 0


class Value(BaseModel):
    """An immutable piece of the IR."""

    # Validators are built on first use, so `check` pays only for the kinds that a spec has.
    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        defer_build=True,
        arbitrary_types_allowed=True,
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
    )


class Node(Value):
    """A piece of the IR that diagnostics can point at."""

    where: SkipJsonSchema[Where] = Field(default=Where(), exclude=True, repr=False)

    @property
    def span(self) -> Span | None:
        return self.where.span

    def at(self, option: str, item: str | None = None) -> Span | None:
        """The span of an option's value, or of one name in its list; the node's own if it was not written."""
        parts = self.where.parts
        return parts.get(f"{option}.{item}") or parts.get(option) or self.span


class Declaration(Node):
    name: str
    label: str | None = None

    @property
    def title(self) -> str:
        return self.label or self.name


def option(default: Any, doc: str, *, version_2: Any = ..., **constraints: Any) -> Any:
    """A field that a spec may set. A default of `...` makes it required.

    `version_2` is its default in files that start with `shockspec 2`, if that differs.
    """
    later = None if version_2 is ... else {_VERSION_2: version_2}
    return Field(default, description=doc, json_schema_extra=later, **constraints)


def later_defaults(node_class: type[Node], language: int) -> dict[str, Any]:
    """The defaults of a language version that are not those of version 1, by attribute."""
    extras = ((name, info.json_schema_extra) for name, info in node_class.model_fields.items())
    return {name: extra[_VERSION_2] for name, extra in extras if language >= 2 and isinstance(extra, dict)}


Keyword: TypeAlias = Literal[
    "data", "variable", "curve", "model", "scenario", "portfolio", "network", "accounts", "run"
]


@dataclass(frozen=True)
class Refers:
    """Marks a string as the name of a declaration. The order of work follows from these marks."""

    to: Keyword


@dataclass(frozen=True)
class Written:
    """Marks the literal that a value is written as, where its Python type leaves that open."""

    form: Literal["fraction", "money", "size", "level", "points", "period", "name"]


DataName: TypeAlias = Annotated[str, Refers("data")]
VariableName: TypeAlias = Annotated[str, Refers("variable")]
CurveName: TypeAlias = Annotated[str, Refers("curve")]
ModelName: TypeAlias = Annotated[str, Refers("model")]
ScenarioName: TypeAlias = Annotated[str, Refers("scenario")]
PortfolioName: TypeAlias = Annotated[str, Refers("portfolio")]
PortfolioNames: TypeAlias = PortfolioName | Annotated[tuple[PortfolioName, ...], Field(min_length=1)]
NetworkName: TypeAlias = Annotated[str, Refers("network")]
AccountsName: TypeAlias = Annotated[str, Refers("accounts")]
RunName: TypeAlias = Annotated[str, Refers("run")]

Fraction: TypeAlias = Annotated[float, Written("fraction")]  # `25%` or `0.25`
Money: TypeAlias = Annotated[float, Written("money")]  # `40bn`
Level: TypeAlias = Annotated[float, Written("level")]  # in a variable's own unit: percent for a rate
Points: TypeAlias = Annotated[float, Written("points")]  # `80bp`, `0.8pp` or `0.8%`, each of which is 0.8
Period: TypeAlias = Annotated[str, Written("period")]  # `2018`, `2018Q4`, `2018-12` or `2018-12-31`
LineName: TypeAlias = Annotated[str, Written("name")]  # of a line of accounts
Confidence: TypeAlias = Annotated[float, Written("fraction"), Field(ge=0.5, lt=1)]
Frequency: TypeAlias = Literal["daily", "weekly", "monthly", "quarterly", "annual"]


def as_names(names: str | tuple[str, ...] | None) -> tuple[str, ...]:
    """What an option holds that takes one name or a list."""
    return (names,) if isinstance(names, str) else names or ()


class PeriodRange(Value):
    """`start..end`, both included. An end that is left out lies as far off as the data allows."""

    start: Period | None
    end: Period | None

    def __str__(self) -> str:
        return f"{self.start or ''}..{self.end or ''}"


class Form(Value):
    """A value written like a call, such as `aic(4)`. The arguments are the fields after `form`, in order."""

    example: ClassVar[str]

    def __str__(self) -> str:
        form, *arguments = (value for _, value in self)
        return f"{form}({', '.join(f'{a:g}' if isinstance(a, float) else str(a) for a in arguments)})"
