"""Our RDDL domains by name.

One in which scans miss is another with some statements exchanged. One without communication is
another with observations added.
"""

import re
from importlib import resources
from string import Template

SIMULTANEOUS, TURNS, DETERMINIZED = "drondel", "drondel_turns", "drondeldp"
MISSES, POMDP = "_misses", "_pomdp"
_STOCHASTIC = SIMULTANEOUS, TURNS, TURNS + MISSES
DOMAINS = *_STOCHASTIC, DETERMINIZED, DETERMINIZED + MISSES, *(n + POMDP for n in _STOCHASTIC)

_OBSERVABLE = {
    "reached": {"?t": "tick"},
    "at": {"?a": "agent", "?v": "vertex"},
    "ready": {"?a": "agent"},
    "busy": {"?a": "agent", "?k": "span"},
    "turn": {"?a": "agent"},
}
"""The state fluents that follow from the actions alone, so that every team could work them out."""

_DROPS = """(turn(?a) ^ ready(?a) ^ drop(?a) ^ at(?a, ?v)
      ^ (exists_{?t : tick} [(TIME(?t) == EARLIEST-DROP) ^ reached(?t)]))"""
_SPENT = "(SCARCE(?a) ^ somebody ^ (exists_{?u : vertex} [scanned(?a, ?u) ^ checked(?u)]))"
_ARMED = f"""(armed(?a) ^ ((exists_{{?m : unit}} [(NUMBER(?m) == 1) ^ spare(?a, ?m)])
      | (~{_SPENT})))"""
_LIVE = f"""((PROB(?v) > 0) ^ (~checked(?v)) ^ (~dropped(?a, ?v))
      ^ {_DROPS}
      ^ {_ARMED})"""
"""PROST takes no intermediate fluents, so these are written out wherever they are needed."""


def domain_text(name: str) -> str:
    """One of the DOMAINS."""
    if name.endswith(POMDP):
        return _partially_observed(name.removesuffix(POMDP))
    plain = name.removesuffix(MISSES)
    text = _read(plain, ".rddl")
    if name == plain:
        return text
    changes = Template(_read(plain, ".misses.rddl"))
    written = changes.substitute(drops=_DROPS, spent=_SPENT, armed=_ARMED, live=_LIVE)
    fluents, *statements = written.rstrip().split("\n\n")
    text = text.replace(f"domain {plain} {{", f"domain {name} {{")
    text = text.replace("    // Both at once", f"{fluents}\n\n    // Both at once")
    for statement in statements:
        head = re.escape(statement.partition(" = ")[0])
        old = re.search(rf"^(    //.*\n)*{head} = [^;]*;", text, re.MULTILINE)
        before, new = (old[0], statement) if old else ("  cpfs {", f"  cpfs {{\n{statement}\n")
        text = text.replace(before, new)
    return text


def _partially_observed(name: str) -> str:
    text = domain_text(name)
    fluents = "    // All that a policy sees. None of it depends on survivors or kits.\n"
    statements = ""
    for fluent, parameters in _OBSERVABLE.items():
        kinds, variables = ", ".join(parameters.values()), ", ".join(parameters)
        if f" {fluent}({kinds}) :" in text:
            fluents += f"    seen-{fluent}({kinds}) : {{ observ-fluent, bool }};\n"
            statements += f"    seen-{fluent}({variables}) = {fluent}'({variables});\n"
    text = text.replace(f"domain {name} {{", f"domain {name}{POMDP} {{")
    text = text.replace("{ concurrent,", "{ concurrent, partially-observed,")
    text = text.replace("    // Both at once", f"{fluents}\n    // Both at once")
    return text.replace("  };\n\n  reward =", f"\n{statements}  }};\n\n  reward =")


def _read(name: str, suffix: str) -> str:
    return (resources.files("drondel_domains") / (name.replace("_", "-") + suffix)).read_text(
        "utf-8"
    )
