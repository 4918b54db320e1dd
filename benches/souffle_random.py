#!/usr/bin/env python3
"""Runs random typed programs in tabulog and in Soufflé, and compares their outputs.

    SOUFFLE=path TABULOG=path souffle_random.py FIRST_SEED COUNT

A program that Soufflé refuses, or on which it stops (as at a division by zero), is skipped. One output of each program
is also asked for with a bound goal. The folder of a program that disagrees is kept, and its path is printed.
"""

import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

TYPES = """\
.type Pair = [a: number, b: symbol]
.type List = [head: unsigned, tail: List]
.type Tree = Leaf {} | Tag {name: symbol} | Node {left: Tree, weight: number}
"""
VALUES = {
    "number": ["0", "1", "2", "3", "-1", "-2", "7", "31", "32", "33", "65536", "1073741824", "2147483647", "-2147483647"],
    "unsigned": ["0", "1", "2", "3", "5", "31", "32", "65535", "2147483647", "2147483648", "4294967295"],
    "float": ["0.0", "1.0", "2.0", "-1.5", "0.1", "0.25", "3.75", "16777216.0", "123456.789", "-1000000.0"],
    "symbol": ["a", "b", "ab", "", " a", "007", "7", "-3", "1.5", "A", "é", "日本", "a,b", "nil", "[]", "x y"],
}
PRIMITIVES = list(VALUES)
INTEGER_OPERATORS = ["+", "-", "*", "/", "%", "band", "bor", "bxor", "bshl", "bshr", "bshru", "land", "lor", "lxor"]
PATTERNS = ["a.*", "[0-9]+", ".", "(a|b)*", ".*b", "..", "[^a]*", "a?b?", " a"]
HARMLESS = {"same", "skipped", "divided by zero"}
Variables = dict[str, list[str]]


@dataclass
class Relation:
    name: str
    types: list[str]
    qualifier: str = ""


class Generator:
    def __init__(self, seed: int) -> None:
        self.random = random.Random(seed)
        self.count = 0
        extra = self.random.sample([*PRIMITIVES, "Pair", "List", "Tree"], self.random.randint(1, 3))
        self.types = ["number", *extra]

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def constant(self, of_type: str, in_file: bool = False) -> str:
        def field(inner: str) -> str:
            return f'"{self.constant(inner, True)}"' if inner == "symbol" else self.constant(inner, in_file)

        if of_type == "Pair":
            return "nil" if self.chance(0.2) else f"[{field('number')}, {field('symbol')}]"
        if of_type == "List":
            return "nil" if self.chance(0.5) else f"[{field('unsigned')}, {field('List')}]"
        if of_type == "Tree":
            if self.chance(0.3):
                return f"$Node({field('Tree')}, {field('number')})"
            return f"$Tag({field('symbol')})" if self.chance(0.5) else "$Leaf" if in_file else "$Leaf()"
        value = self.random.choice(VALUES[of_type][: 4 if self.chance(0.6) else None])
        if in_file:
            return value
        return {"symbol": f'"{value}"', "unsigned": f"{value}u"}.get(of_type, f"({value})" if "-" in value else value)

    def expression(self, of_type: str, bound: Variables, depth: int) -> str:
        def of(inner: str) -> str:
            return self.expression(inner, bound, depth - 1)

        if depth <= 0 or self.chance(0.25):
            has_variable = bound.get(of_type) and self.chance(0.85)
            return self.random.choice(bound[of_type]) if has_variable else self.constant(of_type)
        choice, same = self.random.choice, of_type
        forms = {
            "Pair": [lambda: f"[{of('number')}, {of('symbol')}]"],
            "List": [lambda: f"[{of('unsigned')}, {of('List')}]"],
            "Tree": [lambda: f"$Node({of('Tree')}, {of('number')})", lambda: f"$Tag({of('symbol')})"],
            "symbol": [
                lambda: f"cat({of(same)}, {of(same)})",
                lambda: f"substr({of(same)}, {choice('0012')}, {choice('0129')})",
                lambda: f"to_string({of(choice(['number', 'unsigned', 'float']))})",
                lambda: f"{choice(['min', 'max'])}({of(same)}, {of(same)})",
            ],
            "float": [
                lambda: f"({of(same)} {choice('+-*/')} {of(same)})",
                lambda: f"(-{of(same)})",
                lambda: f"{choice(['min', 'max'])}({of(same)}, {of(same)})",
                lambda: f"to_float({of(choice(['number', 'unsigned']))})",
            ],
        }
        integer = [
            *[lambda: f"({of(same)} {choice(INTEGER_OPERATORS)} {of(same)})"] * 4,
            lambda: f"({of(same)} {choice('+-*')} {of(same)})",
            lambda: f"({choice(['bnot', 'lnot'])} {of(same)})",
            lambda: f"{choice(['min', 'max'])}({of(same)}, {of(same)})",
            lambda: f"to_{same}({of(choice(['number', 'unsigned']))})",
        ]
        forms["unsigned"] = integer
        forms["number"] = [
            *integer,
            lambda: f"(-{of(same)})",
            lambda: f"strlen({of('symbol')})",
            lambda: f"(({of(same)} % 9) ^ {choice('0123')})",
            lambda: f"to_number(to_string({of(same)}))",
            lambda: f"to_number({self.constant('float')})",
        ]
        return choice(forms[of_type])()

    def fresh(self, of_type: str, bound: Variables) -> str:
        self.count += 1
        bound.setdefault(of_type, []).append(f"v{self.count}")
        return f"v{self.count}"

    def pattern(self, of_type: str, bound: Variables) -> str:
        if of_type == "Pair" and self.chance(0.4):
            return f"[{self.pattern('number', bound)}, {self.pattern('symbol', bound)}]"
        if of_type == "List" and self.chance(0.4):
            return f"[{self.pattern('unsigned', bound)}, {self.pattern('List', bound)}]"
        if of_type == "Tree" and self.chance(0.3):
            return f"$Node({self.pattern('Tree', bound)}, {self.pattern('number', bound)})"
        if self.chance(0.12):
            return "_"
        if self.chance(0.3 if bound.get(of_type) else 0.05):
            return self.expression(of_type, bound, int(self.chance(0.15)))
        return self.fresh(of_type, bound)

    def atom(self, relation: Relation, bound: Variables) -> str:
        return f"{relation.name}({', '.join(self.pattern(of_type, bound) for of_type in relation.types)})"

    def test(self, lower: list[Relation], bound: Variables) -> str:
        if self.chance(0.3):
            relation = self.random.choice(lower)
            arguments = ["_" if self.chance(0.3) else self.expression(it, bound, 0) for it in relation.types]
            return f"!{relation.name}({', '.join(arguments)})"
        if not bound:
            return "true"
        of_type = self.random.choice(list(bound))
        left, right = self.random.choice(bound[of_type]), self.expression(of_type, bound, self.random.randint(0, 2))
        if of_type == "symbol" and self.chance(0.4):
            call = f'match("{self.random.choice(PATTERNS)}", {left})' if self.chance(0.5) else f"contains({right}, {left})"
            return self.random.choice(["", "!"]) + call
        operators = ["=", "!=", "!=", *(["<", "<=", ">", ">="] if of_type in PRIMITIVES else [])]
        return f"{left} {self.random.choice(operators)} {right}"

    def aggregate(self, lower: list[Relation], bound: Variables, outer: Variables) -> str:
        inner = {of_type: list(names) for of_type, names in outer.items()}
        body = [self.atom(self.random.choice(lower), inner) for _ in range(self.random.choice([1, 1, 2]))]
        if self.chance(0.3):
            body.append(self.test(lower, inner))
        own = [(it, name) for it in PRIMITIVES[:3] for name in inner.get(it, []) if name not in outer.get(it, [])]
        if not own or self.chance(0.3):
            return f"{self.fresh('number', bound)} = count : {{ {', '.join(body)} }}"
        of_type, target = self.random.choice(own)
        # A sum of floats depends on the order of its terms.
        function = self.random.choice(["min", "max"] if of_type == "float" else ["min", "max", "sum"])
        if self.chance(0.3):
            target = f"({target} + {self.constant(of_type)})"
        return f"{self.fresh(of_type, bound)} = {function} {target} : {{ {', '.join(body)} }}"

    def rule(self, head: Relation, lower: list[Relation], recursive: list[Relation]) -> str:
        bound: Variables = {}
        used = [*recursive, *(self.random.choice(lower) for _ in range(self.random.choice([1, 1, 2])))]
        body = [self.atom(relation, bound) for relation in used]
        of_atoms = {of_type: list(names) for of_type, names in bound.items()}
        # A recursion computes no new value, so that it ends.
        if not recursive and self.chance(0.3):
            body.append(self.aggregate(lower, bound, of_atoms))
        if not recursive and self.chance(0.1):
            limits = [self.random.randint(-3, 4) for _ in range(self.random.randint(2, 3))]
            body.append(f"{self.fresh('number', bound)} = range({', '.join(map(str, limits))})")
        if not recursive and self.chance(0.3):
            of_type = self.random.choice(PRIMITIVES)
            value = self.expression(of_type, bound, 2)
            body.append(f"{self.fresh(of_type, bound)} = {value}")
        while self.chance(0.35):
            first, second = self.test(lower, bound), self.test(lower, bound)
            body.append(self.random.choice([first, first, first, f"({first} ; {second})", f"!({first}, {second})"]))
        self.random.shuffle(body)
        arguments = [self.expression(it, bound, 0 if recursive else self.random.choice([0, 0, 1, 3])) for it in head.types]
        return f"{head.name}({', '.join(arguments)}) :- {', '.join(body)}."

    def relation(self, name: str) -> Relation:
        return Relation(name, [self.random.choice(self.types) for _ in range(self.random.choice([0, 1, 1, 2, 2, 2, 2, 3]))])

    def subsumption(self, relation: Relation) -> str:
        """A partial order on the rows, so that the result does not depend on the order of removal."""
        worse, better, tests = [], [], []
        for column, of_type in enumerate(relation.types):
            is_ordered = of_type in ("number", "unsigned", "symbol") and self.chance(0.7)
            worse.append(f"a{column}")
            better.append(f"b{column}" if is_ordered else f"a{column}")
            tests += [f"a{column} {self.random.choice(['<=', '>='])} b{column}"] * is_ordered
        name = relation.name
        return f"{name}({', '.join(worse)}) <= {name}({', '.join(better)}) :- {', '.join(tests)}." if tests else ""

    def write(self, folder: Path) -> list[Relation]:
        """Writes a program and its inputs, and gives its outputs."""
        inputs, rules = [self.relation(f"e{number}") for number in range(self.random.randint(2, 4))], []
        for relation in inputs:
            rows = [[self.constant(it, True) for it in relation.types] for _ in range(self.random.randint(0, 14))]
            (folder / f"{relation.name}.facts").write_text("".join("\t".join(row) + "\n" for row in rows))
        lower = list(inputs)
        for stratum in range(self.random.randint(2, 4)):
            members = [self.relation(f"r{stratum}{it}") for it in "ab"[: self.random.choice([1, 1, 2])]]
            is_recursive = self.chance(0.4)
            for head in members:
                rules += [self.rule(head, lower, []) for _ in range(self.random.randint(1, 2))]
                if is_recursive:
                    rules.append(self.rule(head, lower, self.random.choices(members, k=self.random.choice([1, 1, 2]))))
                if len(head.types) == 2 and len(set(head.types)) == 1 and self.chance(0.3):
                    head.qualifier = "eqrel"
                elif not is_recursive and self.chance(0.15) and (subsumption := self.subsumption(head)):
                    head.qualifier = "btree_delete"
                    rules.append(subsumption)
            lower += members
        lines = [TYPES]
        for relation in lower:
            columns = ", ".join(f"c{column}: {of_type}" for column, of_type in enumerate(relation.types))
            lines.append(f".decl {relation.name}({columns}) {relation.qualifier}")
            lines.append(f"{'.input' if relation in inputs else '.output'} {relation.name}")
        (folder / "program.dl").write_text("\n".join([*lines, *rules, ""]))
        return lower[len(inputs) :]


def run(command: list[str], folder: Path) -> subprocess.CompletedProcess[bytes] | None:
    try:
        return subprocess.run(command, cwd=folder, capture_output=True, timeout=20, check=False)
    except subprocess.TimeoutExpired:
        return None


def rows(folder: Path, relation: Relation) -> list[bytes]:
    return sorted((folder / f"{relation.name}.csv").read_bytes().split(b"\n")[:-1])


def compare(seed: int, folder: Path) -> str:
    generator, tabulog = Generator(seed), [os.environ["TABULOG"], "run", "-w", "program.dl"]
    outputs = generator.write(folder)
    (folder / "theirs").mkdir()
    theirs = run([os.environ["SOUFFLE"], "-w", "program.dl", "-D", "theirs"], folder)
    if theirs is None or theirs.returncode:
        return "skipped"
    ours = run([*tabulog, "-D", "ours"], folder)
    if ours and b"division by zero" in ours.stderr:
        # Soufflé drops some rules before it runs them, such as one whose head is in its body.
        return "divided by zero"
    if ours is None or ours.returncode:
        return "failed: " + (ours.stderr.decode(errors="replace")[:300] if ours else "it took too long")
    for relation in outputs:
        if rows(folder / "ours", relation) != rows(folder / "theirs", relation):
            return f"wrong: {relation.name}"
    for relation in [it for it in outputs if it.types[:1] == ["number"]][-1:]:
        keys = Counter(row.split(b"\t")[0].decode() for row in rows(folder / "theirs", relation))
        key = generator.random.choice([*sorted(keys), "1"])
        goal = f"{relation.name}({', '.join([key, *(f'X{it}' for it in range(1, len(relation.types)))])})"
        asked = run([*tabulog, "--query", goal, "--count"], folder)
        if asked is None or asked.stdout.split()[-1:] != [str(keys[key]).encode()]:
            return f"wrong: {goal}"
    return "same"


def main(first: int, count: int) -> int:
    tally: Counter[str] = Counter()
    for seed in range(first, first + count):
        folder = Path(tempfile.mkdtemp(prefix=f"souffle-random-{seed}-"))
        outcome = compare(seed, folder)
        tally[outcome.split(":")[0]] += 1
        if outcome in HARMLESS:
            shutil.rmtree(folder)
        else:
            print(f"{folder}: {outcome}", flush=True)
    print(dict(tally))
    return 0 if tally["same"] and set(tally) <= HARMLESS else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2])))
