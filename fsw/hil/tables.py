"""Generates the part of the flight program that depends on the library: sizes, layouts and calls."""

from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from .address import DEFAULT_PORT
from .layout import Section, Wire, WireLayout, wires_of
from .packets import CYCLE_TIME, MOST_PAYLOAD_BYTES, PIECE, PIECE_BYTES

_NOTICE = "/* Generated from the library's manifest; do not edit. */\n"
_INIT = """\
static int32_t {label}_init(hil_state *s, hil_request *r)
{{ {defaults}return fsw_{name}_init(&s->of_{name}, &r->{name}_config); }}
"""
_C_TYPES = {"f8": "double", "i4": "int32_t", "i8": "int64_t"}
_CALLS = """\
static int32_t {name}_step(hil_state *s, const hil_request *r, hil_output *o)
{{ return fsw_{name}_step(&s->of_{name}, &r->{name}_input, &o->of_{name}); }}
static int32_t {name}_save(const hil_state *s, uint8_t *b, uint32_t n, uint32_t *l)
{{ return fsw_{name}_save(&s->of_{name}, b, n, l); }}
static int32_t {name}_restore(hil_state *s, const uint8_t *b, uint32_t n)
{{ return fsw_{name}_restore(&s->of_{name}, b, n); }}
"""


def generated_files(manifest: dict[str, Any]) -> dict[str, str]:
    wires = [wire for name in manifest["navigators"] for wire in wires_of(manifest, name).values()]
    return {"hil_sizes.h": _NOTICE + _sizes(manifest, wires), "hil_navigators.c": _NOTICE + "".join(_navigators(wires))}


def _sizes(manifest: dict[str, Any], wires: list[Wire]) -> str:
    navigators = manifest["navigators"]
    struct_bytes = max(layout.most_bytes for wire in wires for layout in (wire.config, wire.input, wire.output))
    payload_bytes = max(CYCLE_TIME.size + struct_bytes, PIECE.size + PIECE_BYTES)
    if payload_bytes > MOST_PAYLOAD_BYTES:
        raise InputError(f"a struct of {struct_bytes} bytes does not fit a packet, which holds {MOST_PAYLOAD_BYTES}")
    facts = {"version": manifest["version"], "target": manifest["target"], "strict": int(manifest["strict"])}
    description = " ".join(f"{key}={value}" for key, value in (facts | {"navigators": ",".join(navigators)}).items())
    constants = {
        "NAVIGATOR_COUNT": len(wires),
        "MOST_PAYLOAD_BYTES": payload_bytes,
        "MOST_CHECKPOINT_BYTES": max(one["checkpoint_bytes"] for one in navigators.values()),
        "PIECE_BYTES": PIECE_BYTES,
        "DEFAULT_PORT": f'"{DEFAULT_PORT}"',
        "DESCRIPTION": f'"{description}"',
    }
    states = "; ".join(f"fsw_{name} of_{name}" for name in navigators)
    unions = {
        "request": [f"{one[key]} {name}_{key}" for name, one in navigators.items() for key in ("config", "input")],
        "output": [f"{one['output']} of_{name}" for name, one in navigators.items()],
    }
    return (
        '#include "fsw.h"\n'
        + "".join(f"#define HIL_{name} {value}\n" for name, value in constants.items())
        + f"typedef struct {{ {states}; }} hil_state;\n"
        + "".join(f"typedef union {{ {'; '.join(members)}; }} hil_{name};\n" for name, members in unions.items())
    )


def _runs(section: Section) -> list[list[int]]:
    """Return offsets, widths and lengths, with neighbours joined."""
    runs: list[list[int]] = []
    for numbers in section.numbers:
        if runs and runs[-1][1] == numbers.width and runs[-1][0] + numbers.width * runs[-1][2] == numbers.offset:
            runs[-1][2] += numbers.length
        else:
            runs.append([numbers.offset, numbers.width, numbers.length])
    return runs


def layout_tables(name: str, layout: WireLayout) -> Iterator[str]:
    sections = []
    for k, section in enumerate(layout.sections):
        runs = [f"{{{offset}, {width}, {length}}}" for offset, width, length in _runs(section)]
        yield f"static const hil_run {name}_runs_{k}[] = {{{', '.join(runs)}}};\n"
        sections.append(
            f"{{{name}_runs_{k}, {len(runs)}, {section.count_offset}, {section.capacity}, {section.stride}}}"
        )
    yield f"static const hil_section {name}[] = {{{', '.join(sections)}}};\n"


def _defaults(wire: Wire) -> Iterator[str]:
    """Yield the statements that set what an older client's settings lack."""
    for run in wire.config.later.numbers:
        for k, value in enumerate(run.default):
            number = float(value).hex() if run.type == "f8" else f"{int(value)}LL"
            yield f"(({_C_TYPES[run.type]} *)&r->{wire.name}_config.{run.name})[{k}] = {number}; "


def _navigators(wires: list[Wire]) -> Iterator[str]:
    yield '#include "flight.h"\n'
    yield from (_CALLS.format(name=name) for name in dict.fromkeys(wire.name for wire in wires))
    entries = []
    for wire in wires:
        label = f"{wire.name}_{wire.signature:08x}"
        layouts = {f"{label}_{key}": getattr(wire, key) for key in ("config", "input", "output")}
        for name, layout in layouts.items():
            yield from layout_tables(name, layout)
        yield _INIT.format(label=label, name=wire.name, defaults="".join(_defaults(wire)))
        members = [f"{{{name}, {len(one.sections)}, {one.struct_bytes}}}" for name, one in layouts.items()]
        members += [f"{label}_init", *(f"{wire.name}_{call}" for call in ("step", "save", "restore"))]
        entries.append(f"    {{{wire.signature:#x}u, {', '.join(members)}}},\n")
    yield f"const hil_navigator hil_navigators[HIL_NAVIGATOR_COUNT] = {{\n{''.join(entries)}}};\n"
