"""Write an instance as RDDL that pyrddl, pyRDDLGym and PROST all read alike."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from drondel_dp.model.instance import Instance
from drondel_translator.names import AGENT, INSTANCE, VERTEX, to_identifier
from drondel_translator.rddl.domains import (
    DETERMINIZED,
    MISSES,
    POMDP,
    SIMULTANEOUS,
    TURNS,
    domain_text,
)
from drondel_translator.rddl.encoding import Encoding


class Fact(NamedTuple):
    """The value of one ground fluent."""

    name: str
    objects: tuple[str, ...] = ()
    value: bool | int | float = True

    def __str__(self) -> str:
        head = f"{self.name}({', '.join(self.objects)})" if self.objects else self.name
        return head if self.value is True else f"{head} = {_number(self.value)}"


class Objects(NamedTuple):
    """The identifiers of each type, in order. The fields are the types' names."""

    agent: list[str]
    vertex: list[str]
    slot: list[str]
    tick: list[str]
    span: list[str]
    unit: list[str]


def rddl_files(
    instance: Instance,
    *,
    turns: bool = False,
    determinized: bool = False,
    time_step: Fraction | None = None,
    no_communication: bool = False,
) -> dict[str, str]:
    """The texts of ``domain.rddl`` and ``instance.rddl``, by file name."""
    return files_of(
        Encoding(
            instance,
            turns=turns,
            determinized=determinized,
            time_step=time_step,
            no_communication=no_communication,
        )
    )


def files_of(encoding: Encoding) -> dict[str, str]:
    """The same for an instance that is already encoded."""
    domain = domain_text(domain_of(encoding))
    return {"domain.rddl": domain, "instance.rddl": _instance_text(encoding)}


def domain_of(encoding: Encoding) -> str:
    """The name of the domain."""
    name = TURNS if encoding.turns else SIMULTANEOUS
    if encoding.determinized:
        name = DETERMINIZED
    if encoding.misses:
        name += MISSES
    if encoding.no_communication:
        name += POMDP
    return name


def objects_of(encoding: Encoding) -> Objects:
    """The objects. No type is empty, and the clock has a tick past the fuel."""
    return Objects(
        agent=[to_identifier(AGENT, agent.id) for agent in encoding.instance.agents],
        vertex=[to_identifier(VERTEX, vertex.id) for vertex in encoding.instance.vertices],
        slot=[f"s{number}" for number in range(encoding.slots)],
        tick=[f"t{number}" for number in range(encoding.ticks + 2)],
        span=[f"d{number + 1}" for number in range(encoding.spans)],
        unit=[f"k{number + 1}" for number in range(encoding.units)],
    )


def non_fluents(encoding: Encoding, names: Objects) -> Iterator[Fact]:
    """The facts that never change."""
    yield Fact("TICK-NUMERATOR", (), encoding.tick.numerator)
    yield Fact("TICK-DENOMINATOR", (), encoding.tick.denominator)
    yield Fact("DROP-TIME", (), encoding.drop_time)
    yield Fact("EARLIEST-DROP", (), encoding.earliest_drop)
    yield from _agent_facts(encoding, names)
    yield from _map_facts(encoding, names)
    if encoding.turns or encoding.determinized:
        yield Fact("LAST-RANK", (), len(names.agent) - 1)
    if encoding.turns and encoding.determinized:
        yield Fact("TURNS")
    for fluent, objects, first in (
        ("RANK", names.agent, 0),
        ("ORDER", names.slot, 0),
        ("TIME", names.tick, 0),
        ("LENGTH", names.span, 1),
        ("NUMBER", names.unit, 1),
    ):
        yield from (Fact(fluent, (name,), n) for n, name in enumerate(objects, first))


def initial_state(encoding: Encoding, names: Objects) -> Iterator[Fact]:
    """The state fluents that start at other than their default."""
    certain = 1.0 if encoding.determinized else True
    yield Fact("reached", (names.tick[0],))
    for number, agent in enumerate(names.agent):
        start, kits = encoding.starts[number], encoding.kits[number]
        if encoding.may_drop(number, start, 0):
            yield Fact("at", (agent, names.vertex[start]))
        yield Fact("ready", (agent,))
        if number == 0 if encoding.turns else encoding.determinized:
            yield Fact("turn", (agent,))
        if kits:
            yield Fact("armed", (agent,), certain)
            yield from (Fact("spare", (agent, unit), certain) for unit in names.unit[: kits - 1])


def _agent_facts(encoding: Encoding, names: Objects) -> Iterator[Fact]:
    instance = encoding.instance
    for number, (name, agent) in enumerate(zip(names.agent, instance.agents, strict=True)):
        yield Fact("START", (name, names.vertex[encoding.starts[number]]))
        yield Fact("FUEL", (name,), encoding.fuel[number])
        yield Fact("KITS", (name,), agent.kits)
        if encoding.scarce[number]:
            yield Fact("SCARCE", (name,))
        if agent.end is not None:
            yield Fact("END", (name, names.vertex[instance.index[agent.end]]))
            ways = zip(names.vertex, encoding.home[number], strict=True)
            yield from (Fact("HOME", (name, vertex), ticks) for vertex, ticks in ways if ticks)


def _map_facts(encoding: Encoding, names: Objects) -> Iterator[Fact]:
    vertices = zip(names.vertex, encoding.instance.vertices, encoding.arcs, strict=True)
    for name, vertex, arcs in vertices:
        if vertex.chance:
            yield Fact("PROB", (name,), vertex.chance)
            yield Fact("COUNT", (name,), vertex.reward)
            if vertex.detection < 1:
                yield Fact("DETECTION", (name,), vertex.detection)
        for slot, arc in zip(names.slot, arcs, strict=False):
            yield Fact("EDGE", (name, slot, names.vertex[arc.target]))
            yield Fact("HAS", (name, slot))
            if arc.cost != 1:
                yield Fact("COST", (name, slot), arc.cost)


def _instance_text(encoding: Encoding) -> str:
    """PROST needs the fields in just this order, and ``1.0`` as the discount."""
    names, domain = objects_of(encoding), domain_of(encoding)
    name = to_identifier(INSTANCE, encoding.instance.name)
    objects = (f"{kind} : {{{', '.join(members)}}}" for kind, members in names._asdict().items())
    return (
        f"non-fluents nf_{name} {{\n"
        f"  domain = {domain};\n"
        f"{_block('objects', objects)}"
        f"{_block('non-fluents', non_fluents(encoding, names))}"
        "}\n\n"
        f"instance {name} {{\n"
        f"  domain = {domain};\n"
        f"  non-fluents = nf_{name};\n"
        f"{_block('init-state', initial_state(encoding, names))}"
        "  max-nondef-actions = pos-inf;\n"
        f"  horizon = {encoding.horizon};\n"
        "  discount = 1.0;\n"
        "}\n"
    )


def _block(title: str, entries: Iterable[object]) -> str:
    return "".join([f"  {title} {{\n", *(f"    {entry};\n" for entry in entries), "  };\n"])


def _number(value: int | float) -> str:
    """No tool reads an exponent, and PROST's integers have 32 bits."""
    text = f"{Decimal(repr(value)):f}"
    return text if "." in text or (isinstance(value, int) and value < 2**31) else f"{text}.0"
