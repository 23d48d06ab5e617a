"""Hypothesis strategies for small models, written out as a user would write them."""

import math
from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st

import ips

# Exponents can overflow 64 bits or a float, but are bounded, or plain Python would never finish.
WHOLE = [
    "({w} + {w})", "({w} - {w})", "({w} * {w})", "({w} // (1 + abs({w})))", "({w} % 5)", "(-{w})",
    "({w} ** 3)", "({w} ** 21)", "(2 ** (abs({w}) % 200))", "({w} << 3)",
    "({w} << abs({w}) % 200)",
    "({w} >> 1)", "({w} & 6)", "({w} ^ {w})", "min({w}, {w})", "max({w}, {w})", "({w} // {w})",
    "int({r})", "round({r})", "math.floor({r})", "({w} if {t} else {w})", "(int({t}) + {t})",
    "twice({w})", "self.shifted({w})", "STEPS[{w} % 3]", "sum(({w}, {w}))",
]  # fmt: skip
REAL = [
    "({r} + {r})", "({r} - {w})", "({r} * {r})", "({w} / 3)", "({r} / (1 + abs({r})))",
    "({r} / {w})", "({r} ** 2)", "(abs({r}) ** 1.5)", "({r} ** 0.5)", "float(2 ** -abs({w}))",
    "float(3 ** min({w}, 999))",
    "(0.5 ** {w})", "math.sqrt(abs({r}))", "math.sqrt({r})", "math.exp({r})",
    "math.log(1 + abs({r}))", "math.log({r})", "math.sin({r})", "math.acos({r})", "float({t})",
    "min({r}, {r})", "max({r}, {r})", "round({r}, 1)", "({r} % 0.75)", "({r} if {t} else {r})",
    "float(self.TABLE[{w} % 4])", "self.doubled", "twice({r})",
]  # fmt: skip
TRUTH = [
    "({w} < {w})", "({w} == {w})", "({r} > 0.4321)", "({t} and {t})", "(not {t})", "({t} | {t})",
]  # fmt: skip
# What can be read from each object, as whole and as real numbers; @ stands for its name.
OBJECTS = {
    "around": (
        ["len(@)", "@.count(x)", "int(@[-1] == x if @ else 0)", "(@.of(0).count(x) if @ else 1)"],
        ["(@.weight(0) if @ else 0.5)", "sum([@.edge(k).J for k in range(len(@))])"],
    ),
    "edge": ([], ["@.weight", "@.J", "@.J"]),
    "chance": (["@.below(3)", "@.binomial(2, 0.4)", "int(@.coin(0.3))"] * 2, ["@.below(2) / 3"]),
}
AROUND = {
    "local": ["neighbours", "degree", "around"],
    "arrow": ["around_source", "around_target", "edge"],
    "mixing": ["around_x", "around_y", "edge"],
}
SPACES = {
    "ips.Vector(2, ips.Count(1))": [2, 2],
    "ips.Discrete('a', 'b')": [2],
    "ips.Discrete('a', 'b', 'c')": [3],
    "ips.Count(3)": [4],
    "ips.Count()": [1000],
    "ips.Real(-1, 1)": [0],
    "ips.Fields(p=ips.Count(1), q=ips.Discrete('a', 'b'))": [2, 2],
    "ips.Fields(p=ips.Count(), q=ips.Real(-1, 1))": [50, 0],
}  # each field's number of levels; 0 if it is real
HEAD = """
STEPS = (2, -1, 5)

def twice(value):
    return value + value

class Made(ips.Model):
    state = {space}
    TABLE = np.array([0.25, -1.5, 2.0, 0.125])
    a: float = 0.5
    k: int = 1
    pace: float = ips.param(1.0, ge=0)

    @property
    def doubled(self):
        return 2 * self.a

    def shifted(self, n):
        return n + self.k
"""


@dataclass
class System:
    source: str
    values: list[dict]  # parameters, for several models with the same clocks
    edges: tuple
    init: list

    def build(self):
        scope = {"ips": ips, "math": math, "np": np, "__name__": "made"}
        exec(self.source, scope)
        *columns, directed, loops = self.edges
        layers = {}
        for name, part in (("first", slice(0, None, 2)), ("rest", slice(1, None, 2))):
            sources, targets, weights = (np.array(column[part]) for column in columns)
            attributes = {"J": sources * targets - 1.5}
            options = {"directed": directed, "loops": loops, "edge_attributes": attributes}
            layers[name] = ips.Graph.from_edges(sources, targets, weights, vertices=4, **options)
        graph = ips.graphs.layers(**layers)
        return [scope["Made"](**values) for values in self.values], graph

    def __repr__(self):
        return f"{self.source}\n{self.values}\n{self.edges}\n{self.init}"


def expression(rng, kind, leaves, depth):
    if depth <= 0 or (kind != "t" and rng.random() < 0.25):
        return rng.choice(leaves[kind]) if kind != "t" else f"({rng.choice(leaves['w'])} > 0)"
    text = rng.choice({"w": WHOLE, "r": REAL, "t": TRUTH}[kind])
    while "{" in text:
        at = text.index("{")
        text = text[:at] + expression(rng, text[at + 1], leaves, depth - 1) + text[at + 3 :]
    return text


def leaves_of(levels, ends, extras=(), parameters=("self",)):
    found = {"w": ["1", "2", "7"], "r": ["0.3", "1.25"]}
    for owner in parameters:
        found["w"].append(f"{owner}.k")
        found["r"].append(f"{owner}.a")
    for end in ends:
        for at, size in enumerate(levels):
            found["w" if size else "r"] += [end if len(levels) == 1 else f"{end}[{at}]"] * 4
    for name in extras:
        whole, real = OBJECTS.get(name.partition("_")[0], ([], [name] * 2))
        found["w"] += [text.replace("@", name) for text in whole]
        found["r"] += [text.replace("@", name) for text in real]
    return found


def state(rng, levels, leaves):
    fields = [
        f"{expression(rng, 'w', leaves, 3)} % {size}"
        if size
        else f"math.tanh({expression(rng, 'r', leaves, 3)})"
        for size in levels
    ]
    return fields[0] if len(fields) == 1 else f"({', '.join(fields)})"


def rule(rng, name, kind, levels, constant_rates, marked):
    ends = ["x"] if kind == "local" else ["x", "y"]
    around = [name for name in AROUND[kind] if rng.random() < 0.35]
    owners = ["self", "self.largest"] + ["self.target"] * (kind != "local")
    extras = around + ["u"] * (marked and rng.random() < 0.6) + ["chance"] * (rng.random() < 0.3)
    options = [rng.choice(["rate=0.7", "rate='pace'"])]
    if not constant_rates and rng.random() < 0.7:
        value = expression(rng, "r", leaves_of(levels, ends, around, owners), 2)
        options = [f"rate=lambda self, {', '.join(ends + around)}: min(abs({value}), 3.0)"]
    if rng.random() < 0.25:
        options.append(f"layer={rng.choice(['first', 'rest'])!r}")
    if "neighbours" in around:
        value = expression(rng, rng.choice("wr"), leaves_of(levels, ["y"]), 1)
        options.append(f"sum_of=lambda self, y: {value}")
    leaves = leaves_of(levels, ends, extras, owners)
    guard = f"if {expression(rng, 't', leaves, 1)}:\n            return {', '.join(ends)}"
    return f"""
    @ips.{kind}({", ".join(options)})
    def {name}(self, {", ".join(ends + extras)}):
        {guard if rng.random() < 0.5 else "pass"}
        return {", ".join(state(rng, levels, leaves) for _ in ends)}
"""


@st.composite
def systems(draw):
    rng = draw(st.randoms(use_true_random=True))
    space = rng.choice(list(SPACES))
    levels, constant_rates, marked = SPACES[space], rng.random() < 0.5, rng.random() < 0.4
    kinds = rng.choices(["local", "local", "arrow", "mixing"], k=rng.randint(1, 3))
    source = HEAD.format(space=space)
    for at, kind in enumerate(kinds):
        source += rule(rng, f"rule{at}", kind, levels, constant_rates, marked)
    if rng.random() < 0.5:
        test = expression(
            rng, "t", leaves_of(levels, ["x"], extras := ["around"] * (rng.random() < 0.4)), 2
        )
        when = rng.choice(["all", "all", "any"])
        names = ", ".join(["x", *extras])
        source += f"    ended = ips.outcome(lambda self, {names}: {test}, when={when!r})\n"
    by_vertex = "mixing" not in kinds and rng.random() < 0.5

    def value(choices):
        return rng.choices(choices, k=4) if by_vertex else rng.choice(choices)

    pace = value([0.5, 1.0, 2.0])
    values = [
        {"a": value([-0.75, 0.1, 0.6, 2.5]), "k": value([-2, 0, 1, 3, 40]), "pace": pace}
        for _ in range(5)
    ]
    pairs = rng.sample([(i, j) for i in range(4) for j in range(4)], rng.randint(2, 9))
    weights = rng.choices(rng.choice([[1.0], [1 / 3], [0.5, 1.0, 1.7]]), k=len(pairs))
    directed = "mixing" not in kinds and rng.random() < 0.5
    init = [
        [rng.randrange(size) if size else rng.uniform(-1, 1) for size in levels] for _ in range(4)
    ]
    init = init if len(levels) > 1 else [row[0] for row in init]
    return System(source, values, (*zip(*pairs, strict=True), weights, directed, True), init)
