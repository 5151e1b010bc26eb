"""Variables that are computed from projected ones, and so are projected too."""

from collections.abc import Collection, Mapping

from .graphs import in_dependency_order
from .ir.data import Variable
from .ir.expressions import VariableRef, factors_in


def derived_from(modelled: Collection[str], variables: Mapping[str, Variable]) -> dict[str, tuple[str, ...]]:
    """Each other variable that is made from `modelled` ones alone, with those. Each comes after any that it reads."""
    inputs = {
        name: list(map(str, factors_in(variable.expression)))
        for name, variable in variables.items()
        if name not in modelled and all(isinstance(f, VariableRef) for f in factors_in(variable.expression))
    }
    sources: dict[str, tuple[str, ...]] = {}
    for name in in_dependency_order(inputs)[0]:
        if all(each in modelled or each in sources for each in inputs[name]):
            sources[name] = tuple(
                dict.fromkeys(s for each in inputs[name] for s in sources.get(each, [each]))
            )
    return sources


def ingredients(name: str, variables: Mapping[str, Variable]) -> list[str]:
    """The variables that a variable's formula reads, directly or through others."""
    found = [name]
    for each in found:
        read = (str(f) for f in factors_in(variables[each].expression) if isinstance(f, VariableRef))
        found += [other for other in dict.fromkeys(read) if other not in found]
    return found[1:]
