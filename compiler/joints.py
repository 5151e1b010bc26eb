"""Links joint models to their parts."""

from collections.abc import Sequence

from ..dsl.diagnostics import Mistakes, error
from .graphs import arrows, in_dependency_order
from .ir.joint import Joint
from .ir.models import DynamicModel
from .ir.program import Model


def link_joints(models: dict[str, Model], mistakes: Mistakes) -> None:
    """Gives each joint model its targets and drivers. One with a mistake, or with a faulty part, is removed."""
    declared = dict(models)
    for name, joint in declared.items():
        if isinstance(joint, Joint):
            with mistakes.caught():
                if all(part in declared for part in joint.parts):
                    models[name] = _linked(joint, [_usable(declared[part], joint) for part in joint.parts])
            if models[name] is joint:
                del models[name]


def parts_in_order(parts: Sequence[DynamicModel]) -> tuple[list[str], list[list[str]]]:
    """The parts' names, each after those that explain its drivers; and any cycles among them."""
    owners = {target: part.name for part in parts for target in part.targets}
    return in_dependency_order(
        {
            part.name: dict.fromkeys(owners[n] for n in part.drivers if n in owners and n not in part.targets)
            for part in parts
        }
    )


def _usable(part: Model, joint: Joint) -> DynamicModel:
    if isinstance(part, DynamicModel) and not isinstance(part, Joint):
        return part
    message = f"`{part.name}` is a `{part.kind}` model, but a part must be a `varx` or `rnn` model"
    hint = "list its own parts here" if isinstance(part, Joint) else "a `tail` model projects no paths"
    raise error("E0214", message, joint.at("parts", part.name), hint)


def _linked(joint: Joint, parts: Sequence[DynamicModel]) -> Joint:
    owners: dict[str, str] = {}
    for part in parts:
        for target in part.targets:
            if (first := owners.setdefault(target, part.name)) != part.name:
                message = f"`{target}` is a target of both `{first}` and `{part.name}`"
                hint = "let one part explain it, and make it a driver of the other"
                raise error("E0211", message, joint.at("parts", part.name), hint)
    if cycles := parts_in_order(parts)[1]:
        message = f"the parts of `{joint.name}` drive each other in a cycle: {arrows(cycles[0])}"
        raise error("E0210", message, joint.at("parts"), "make their variables the targets of one model")
    drivers = dict.fromkeys(name for part in parts for name in part.drivers if name not in owners)
    return joint.model_copy(update={"targets": tuple(owners), "drivers": tuple(drivers)})
