"""What differs in meaning between two programs, in the words of a spec.

It walks the fields of the IR classes, so a new option is compared without a change here.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from ..dsl.diagnostics import quoted
from .ir.accounts import Entry
from .ir.base import Declaration, Node, Value, VariableName
from .ir.models import Expectation
from .ir.networks import Comparison, Interaction, Query, Relation, Stated
from .ir.portfolios import AssetClass
from .ir.program import Program
from .ir.report import Note, Report
from .ir.scenarios import Follow, FollowCurve, Path, Shock, Volatility
from .ir.simulation import Axis, ScenarioLimit
from .wording import Line, bounds_text, line_text, option_text, size_text, volatility_text

# Where a declaration was written is not what it means, and a line's dimension follows from its formula.
_PLACES = ("where", "name", "folder", "dimension")
# Lists whose order moves no figure. Any other's may: that of `drivers` decides which gets which draw.
_UNORDERED = frozenset(
    "scenarios confidence methods odds variables origins steps missing yields overlays ignore_columns".split()  # noqa: SIM905
)
_MOST_DETAILS = 8


@dataclass(frozen=True)
class Change:
    declaration: str  # the keyword, such as `scenario`; `spec` for the title
    name: str
    change: Literal["added", "removed", "changed"]
    text: str
    before: str | None = None
    after: str | None = None

    def __str__(self) -> str:
        return f"{self.declaration} {self.name}".rstrip() + f": {self.text}"


def diff_programs(before: Program, after: Program) -> list[Change]:
    """Layout, comments, the order of statements, and which file holds a declaration make no difference."""
    differ = _Differ(before, after)
    changes = []
    if before.title != after.title:
        old, new = (None if each.title is None else quoted(each.title) for each in (before, after))
        changes.append(replace(_option_change("title", old, new), declaration="spec"))
    for group, declarations in after:
        if isinstance(declarations, dict) and group != "sources":
            keyword = group if group == "accounts" else group.removesuffix("s")
            for name, change in differ.declarations(getattr(before, group), declarations):
                changes.append(replace(change, declaration=keyword, name=name))
    for _, change in differ.declarations({"": before.report}, {"": after.report}):
        changes.append(replace(change, declaration="report"))
    return [*changes, *_acceptance_changes(before, after), *_work_changes(before, after)]


def _acceptance_changes(before: Program, after: Program) -> Iterator[Change]:
    old, new = ({str(each): quoted(each.reason) for each in side.acceptances} for side in (before, after))
    for name in old | new:
        if old.get(name) != new.get(name):
            yield replace(
                _option_change("reason", old.get(name), new.get(name)), declaration="accept", name=name
            )


def _work_changes(before: Program, after: Program) -> Iterator[Change]:
    """A model in a used file is fitted only if a run needs it."""
    for name in after.models:
        if name in before.models and (name in before.order) != (name in after.order):
            yield Change(
                "model", name, "changed", "now fitted" if name in after.order else "no longer fitted"
            )


@dataclass(frozen=True)
class _Differ:
    """Compares two programs' nodes. The changes do not yet say which declaration they are in."""

    before: Program
    after: Program

    def declarations(
        self, old: Mapping[str, Declaration], new: Mapping[str, Declaration]
    ) -> Iterator[tuple[str, Change]]:
        for name in {**new, **old}:
            if name not in old:
                body = _body_text(new[name], self.after)
                yield name, Change("", "", "added", f"added ({body})" if body else "added", after=body)
            elif name not in new:
                yield name, Change("", "", "removed", "removed", before=_body_text(old[name], self.before))
            else:
                yield from ((name, change) for change in self._fields(old[name], new[name]))

    def _fields(self, old: Declaration, new: Declaration) -> Iterator[Change]:
        for attribute in {**type(new).model_fields, **type(old).model_fields}:
            was, now = getattr(old, attribute, None), getattr(new, attribute, None)
            if attribute in _PLACES or was == now:
                continue
            if not _is_block(old, attribute) and not _is_block(new, attribute):
                yield from _option_changes(old, new, attribute)
            elif isinstance((was or now or (None,))[0], Declaration):
                earlier, later = ({part.name: part for part in side or ()} for side in (was, now))
                for name, change in self.declarations(earlier, later):
                    yield replace(change, text=f"{_heading(later.get(name) or earlier[name])}: {change.text}")
            else:
                yield from self._lines(was or (), now or ())

    def _lines(self, old: Sequence[Line], new: Sequence[Line]) -> Iterator[Change]:
        gone = _without(old, new)
        for line in _without(new, old):
            now = line_text(line, self.after)
            earlier = next((each for each in gone if _topic(each) == _topic(line)), None)
            if earlier is None:
                yield Change("", "", "added", f"added {now}", after=now)
                continue
            gone.remove(earlier)
            was = line_text(earlier, self.before)
            yield Change("", "", "changed", self._resized(earlier, line) or f"{was} becomes {now}", was, now)
        for was in (line_text(line, self.before) for line in gone):
            yield Change("", "", "removed", f"removed {was}", before=was)

    def _resized(self, old: Line, new: Line) -> str | None:
        """The short way to say that nothing but a size has changed."""
        match old, new:
            case Shock(mode="by"), Shock(mode="by") if (old.over, old.start) == (new.over, new.start):
                was = size_text(old, self.before.variables[old.variable].kind)
                return (
                    f"shock {new.variable} {was} to {size_text(new, self.after.variables[new.variable].kind)}"
                )
            case Volatility(), Volatility():
                return f"volatility {new.variable} {volatility_text(old)} to {volatility_text(new)}"
            case Stated(), Stated() if old.low == old.high and new.low == new.high:
                return (
                    f"{new.probability} {' to '.join(bounds_text(s).removeprefix('= ') for s in (old, new))}"
                )
        return None


def _is_block(node: Node, attribute: str) -> bool:
    """Whether a field holds statements or declarations, and not the value of an option."""
    field = type(node).model_fields.get(attribute)
    if field is None or field.description or field.annotation == tuple[VariableName, ...]:
        return False  # the last are a joint model's targets and drivers, which follow from its parts
    return isinstance(getattr(node, attribute), tuple)


def _heading(part: Declaration) -> str:
    if isinstance(part, AssetClass):
        return f"class {quoted(part.name)}"
    return f"{part.kind if isinstance(part, Entry) else type(part).__name__.lower()} {part.name}"


def _body_text(node: Declaration, program: Program) -> str:
    """What a whole declaration says, leaving out defaults."""
    details = [node.kind] if hasattr(node, "kind") else []
    for attribute, field in type(node).model_fields.items():
        value = getattr(node, attribute)
        if _is_block(node, attribute):
            details += [
                _heading(part) if isinstance(part, Declaration) else line_text(part, program)
                for part in value
            ]
        elif attribute not in (*_PLACES, "kind") and value != field.default:
            details.append(f"{field.alias or attribute} = {option_text(node, attribute, value)}")
    rest = [f"and {len(details) - _MOST_DETAILS:,} more"] * (len(details) > _MOST_DETAILS)
    return "; ".join(details[:_MOST_DETAILS] + rest)


# Options


def _option_changes(old: Declaration, new: Declaration, attribute: str) -> Iterator[Change]:
    owners = [node for node in (old, new) if attribute in type(node).model_fields]
    field = type(owners[0]).model_fields[attribute]
    if len(owners) == 1 and getattr(owners[0], attribute) == field.default:
        return  # it comes or goes with the kind
    was, now = getattr(old, attribute, None), getattr(new, attribute, None)
    texts = [
        None if value in (None, ()) else option_text(node, attribute, value)
        for node, value in ((old, was), (new, now))
    ]
    if texts == [None, None]:
        return
    change = _option_change(field.alias or attribute, *texts)
    if not (was and now and isinstance(was, tuple) and isinstance(now, tuple)):
        yield change
        return
    added = [option_text(new, attribute, item) for item in now if item not in was]
    dropped = [option_text(old, attribute, item) for item in was if item not in now]
    shared = [item for item in now if item in was]
    is_reordered = attribute not in _UNORDERED and shared != [item for item in was if item in now]
    if is_reordered and not (added or dropped):
        remark = "" if isinstance(new, Report | Note) else " (the order can move figures)"
        yield replace(change, text=change.text + remark)
    elif is_reordered or (added and dropped):
        yield change
    elif added or dropped:
        verb = "gains" if added else "loses"
        yield replace(change, text=f"{field.alias or attribute} {verb} {', '.join(added or dropped)}")


def _option_change(name: str, was: str | None, now: str | None) -> Change:
    if was is None:
        return Change("", "", "added", f"added {name} = {now}", after=now)
    if now is None:
        return Change("", "", "removed", f"removed {name} = {was}", before=was)
    return Change("", "", "changed", f"{name} {was} to {now}", was, now)


# Statements


def _without(lines: Sequence[Line], others: Sequence[Line]) -> list[Line]:
    """The lines that are left when each of `others` has cancelled one that means the same."""
    spare = Counter(map(_meaning, others))
    left = []
    for line in lines:
        spare[meaning := _meaning(line)] -= 1
        if spare[meaning] < 0:
            left.append(line)
    return left


def _meaning(part: Any) -> Hashable:
    """Equal for statements that differ only in order, such as `P(A, B)` and `P(B, A)`."""
    if isinstance(part, Relation) and part.statement != "implies":
        return part.statement, frozenset((part.left, part.right))
    if isinstance(part, Value):
        return type(part), *(_meaning(value) for _, value in part)
    if isinstance(part, tuple) and not any(
        isinstance(item, float) for item in part
    ):  # a path keeps its order
        return frozenset(map(_meaning, part))
    plain: Hashable = part
    return plain


def _topic(line: Line) -> Hashable:
    """What a statement is about. A new one on the topic of one that is gone is told as a change to it."""
    match line:
        case Shock() | Path() | Follow() | Volatility():
            return line.variable
        case FollowCurve():
            return "curve", line.curve
        case Expectation():
            return line.target, line.driver
        case Axis():
            return frozenset(line.variables)
        case Stated():
            return _meaning(line.probability)
        case Comparison():
            return _meaning(line.left), _meaning(line.right)
        case Interaction():
            return frozenset(line.when)
        case ScenarioLimit():
            return line.scenario
        case Query():
            return line.name
    return _meaning(line)
