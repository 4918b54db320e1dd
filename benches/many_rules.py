"""Programs of many rules, with seeded data in which a few values are far commoner than the rest.

The data comes in independent parts of one size, so ten times the parts have about ten times the answers.
"""

import random
from collections import defaultdict
from collections.abc import Callable

from workloads import Relations, Workload, workload


class Part:
    """Draws the facts of one part."""

    def __init__(self, number: int, relations: Relations) -> None:
        self.number, self.relations, self.rng = number, relations, random.Random(number)

    def name(self, kind: str, index: int) -> str:
        return f"{kind}{self.number}_{index}"

    def any(self, kind: str, count: int) -> str:
        return self.name(kind, self.rng.randrange(count))

    def skewed(self, count: int) -> int:
        """A fifth of the draws fall on the first hundredth."""
        return int(count * self.rng.random() ** 3)

    def popular(self, kind: str, count: int) -> str:
        return self.name(kind, self.skewed(count))

    def add(self, relation: str, *row: object, chance: float = 1) -> None:
        if self.rng.random() < chance:
            self.relations[relation].append(row)


def library(part: Part) -> None:
    types, names, methods = 60, 24, 400
    for index in range(1, types):
        part.add("extends", part.name("class", index), part.popular("class", index))
        part.add("implements", part.name("class", index), part.popular("interface", 8), chance=0.3)
    others = [(kind, name) for kind in range(1, types) for name in range(names)]
    declared = [(0, name) for name in range(names)] + part.rng.sample(others, methods - names)
    for index, (kind, name) in enumerate(declared):
        method = part.name("method", index)
        part.add("method", method, part.name("class", kind), f"name{name}")
        for relation, chance in (("entry", 0.05), ("source", 0.02), ("sink", 0.05)):
            part.add(relation, method, chance=chance)
        method_body(part, method, (types, names, methods))


def method_body(part: Part, method: str, sizes: tuple[int, int, int]) -> None:
    types, names, methods = sizes

    def variable() -> str:
        return f"{method}_v{part.rng.randrange(12)}"

    part.add("this", method, f"{method}_v0")
    part.add("parameter", method, 0, f"{method}_v1")
    part.add("returns", method, variable(), chance=0.6)
    for index in range(2):
        part.add("new", variable(), f"{method}_new{index}", part.popular("class", types), method)
        part.add("move", variable(), variable(), method)
    for index in range(3):
        site = f"{method}_site{index}"
        if index:
            part.add("virtual_call", site, method, variable(), f"name{part.skewed(names)}")
        else:
            part.add("static_call", site, method, part.popular("method", methods))
        part.add("argument", site, 0, variable())
        part.add("result", site, variable())
    part.add("load", variable(), variable(), part.popular("field", 80), method)
    part.add("store", variable(), part.popular("field", 80), variable(), method, chance=0.6)
    part.add("cast", variable(), variable(), part.popular("class", types), method, chance=0.3)
    part.add("load_global", variable(), part.popular("global", 30), method, chance=0.2)
    part.add("store_global", part.popular("global", 30), variable(), method, chance=0.1)
    part.add("raise", method, variable(), chance=0.1)
    part.add("handler", method, part.popular("class", types), variable(), chance=0.2)
    part.add("sanitised", variable(), chance=0.3)


def account(part: Part) -> None:
    users, groups, roles, folders, stores = 300, 40, 20, 40, 200
    actions = ["read", "write", "delete", "list", "audit", "administer"]
    for index in range(users):
        part.add("user", part.name("user", index), part.skewed(400))
        for _ in range(2):
            part.add("member_of", part.name("user", index), part.popular("group", groups))
    for index in range(1, groups):
        part.add("subgroup", part.name("group", index), part.popular("group", index), chance=0.5)
        part.add("trusts", part.any("group", groups), part.any("service", 30), chance=0.3)
    for index in range(roles):
        part.add("permits", part.name("role", index), actions[part.skewed(len(actions))])
        part.add("inherits", part.name("role", index), part.popular("role", roles), chance=0.7)
    for index in range(1, folders):
        part.add("contains", part.popular("folder", index), part.name("folder", index))
    for index in range(stores):
        store = part.name("store", index)
        part.add("store", store)
        part.add("contains", part.popular("folder", folders), store)
        part.add("labelled", store, part.rng.choice(["public", "personal", "secret"]), chance=0.3)
        part.add("copies", store, part.popular("store", stores), chance=0.5)
        part.add("key_in", part.any("service", 30), store, chance=0.05)
    for _ in range(80):
        who = part.any(*part.rng.choice([("group", groups), ("service", 30), ("user", users)]))
        part.add("binding", who, part.popular("role", roles), part.any("folder", folders))
        part.add("deny", who, part.rng.choice(actions), part.any("folder", folders), chance=0.2)
    machines(part)


def machines(part: Part) -> None:
    hosts, subnets, images, packages = 200, 16, 20, 300
    for index in range(1, packages):
        for _ in range(3):
            part.add("depends", part.name("package", index), part.popular("package", index))
        part.add("advisory", part.name("package", index), part.rng.randrange(100), chance=0.2)
    for index in range(images * 8):
        part.add("installs", part.name("image", index // 8), part.any("package", packages))
    for index in range(hosts):
        host = part.name("host", index)
        part.add("image_of", host, part.popular("image", images))
        part.add("subnet_of", host, part.popular("subnet", subnets))
        part.add("runs_as", host, part.popular("service", 30))
        part.add("listens", host, part.skewed(9000))
    for _ in range(subnets * 3):
        subnet, source, low = part.any("subnet", subnets), part.any("subnet", subnets), part.skewed(9000)
        part.add("peered", subnet, source, chance=0.7)
        part.add("opens", subnet, source if part.rng.random() < 0.8 else "internet", low, low + part.skewed(5000))


def in_parts(draw: Callable[[Part], None], parts: int) -> Relations:
    relations: Relations = defaultdict(list)
    for number in range(parts):
        draw(Part(number, relations))
    return {name: list(dict.fromkeys(rows)) for name, rows in relations.items()}


def code_review(parts: int) -> Workload:
    return workload(f"code-review-{parts}", "code_review", "finding(K,X)", lambda: in_parts(library, parts))


def cloud_audit(parts: int) -> Workload:
    return workload(f"cloud-audit-{parts}", "cloud_audit", "finding(K,X)", lambda: in_parts(account, parts))


MANY_RULE_WORKLOADS = [code_review(20), cloud_audit(20)]
