"""Programs drawn from the grammar itself, so that a new rule is tried without a change here."""

from functools import cache

from shockspec.dsl.grammar import analysed
from shockspec.dsl.tables import GRAMMAR


@cache
def grammar():
    return analysed(GRAMMAR.read_text(encoding="utf-8"))


NAMES = ["a", "räntor", "金利", "index", "a_name_that_is_long_enough_to_push_lines_past_the_margin"]
WORDS = {
    "_LOOP": ["for"],
    "NUMBER": ["1", "2000", "10", ".5", "1_000", "1e-5", "25%", "200bp", "40bn"],
    "PERIOD": ["2018Q4", "2018-12", "2018-12-31"],
    "TEXT": ['""', '"a # b; { ["', '"say ""so"""'],
    "_SEP": ["\n"],
}


def program_drawer(names=NAMES, without=()):
    """A function from a random generator to tokens. No rule that has a symbol in `without` is used."""
    words = WORDS | {"NAME": names}
    rules, depths = {}, {}
    for rule in grammar().rules:
        if not {"broken", *without} & {part.name for part in rule.expansion}:
            rules.setdefault(rule.origin.name, []).append(rule.expansion)

    def depth(expansion):
        return max((depths.get(part.name, 99) for part in expansion if not part.is_term), default=0) + 1

    for _ in range(20):
        depths |= {name: min(map(depth, expansions)) for name, expansions in rules.items()}

    def draw(name, rng, room):
        if name not in rules:
            return [rng.choice(words.get(name) or [grammar().get_terminal(name).pattern.value])]
        choices = [each for each in rules[name] if depth(each) <= max(room, depths[name])]
        first, *rest = parts = rng.choice(choices) or [None]
        if first and first.name == "NEGATION":  # before a sign, `not` would be a name
            return ["not", "(", *draw(rest[0].name, rng, room - 1), ")"]
        return [token for part in filter(None, parts) for token in draw(part.name, rng, room - 1)]

    return lambda rng: [token for _ in range(4) for token in (*draw("_top", rng, rng.randint(6, 14)), "\n")]
