"""Joins the kernels' LLVM modules into one, and settles which of them are inlined."""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core.codegen import CodeLibrary

from ..core.lang.kernel import MACHINE

# In instructions as Numba writes them. LLVM's time grows faster than a function's length.
_LONGEST_INLINED = 4000


class Library(CodeLibrary):
    """Keeps a kernel's module as written. Numba's own would optimise and JIT it again at every caller."""

    def __init__(self, codegen: Any, name: str, is_apart: bool = False) -> None:
        super().__init__(codegen, name)
        self.is_apart = is_apart
        self.modules: list[ir.Module] = []
        self.callees: list[Library] = []

    def add_ir_module(self, ir_module: ir.Module) -> None:
        self.modules.append(ir_module)

    def add_linking_library(self, library: CodeLibrary) -> None:
        if isinstance(library, Library):  # not Numba's run time: a use of it stays undefined and is caught
            self.callees.append(library)

    def defined(self) -> list[ir.Function]:
        return [function for module in self.modules for function in module.functions if function.blocks]

    def linked(self) -> llvm.ModuleRef:
        """Return one module with this code and all that it calls."""
        libraries = [self]
        for library in libraries:
            libraries.extend(callee for callee in dict.fromkeys(library.callees) if callee not in libraries)
        modules = [module for library in libraries for module in library.modules]
        functions = [function for library in libraries for function in library.defined()]
        apart = {f.name for library in libraries if library.is_apart and MACHINE.lanes > 1 for f in library.defined()}
        for function in functions if MACHINE.lanes > 1 else ():
            function.attributes.add("nounwind")  # llvmlite prints an alignment only beside another attribute
            function.attributes.alignstack = 8 * MACHINE.lanes  # or spilt vectors would straddle cache lines
        first, *rest = (llvm.parse_assembly(str(module)) for module in modules)
        for module in rest:
            first.link_in(module)
        for name, attribute in _inlining(functions, apart):
            first.get_function(name).add_function_attribute(attribute)
        return first

    _get_module_for_linking = linked

    def finalize(self) -> None:
        """Nothing is left to do."""

    get_function = get_llvm_str = get_asm_str = finalize


def _inlining(functions: list[ir.Function], apart: set[str]) -> Iterator[tuple[str, str]]:
    """Yield an attribute for each function that has one caller, or is to stay apart.

    Left alone, LLVM would inline them all, and optimise the same code again at every level on the way up.
    """
    bodies = {f.name: [step for block in f.blocks for step in block.instructions] for f in functions}
    calls = {
        name: [step.callee.name for step in body if isinstance(step, ir.CallInstr) and step.callee.name in bodies]
        for name, body in bodies.items()
    }
    callers = Counter(callee for callees in calls.values() for callee in callees)

    @cache
    def length(name: str) -> int:
        inlined = (length(callee) for callee in calls[name] if callers[callee] == 1 and callee not in apart)
        return len(bodies[name]) + sum(size for size in inlined if size <= _LONGEST_INLINED)

    for name in bodies:
        if name in apart:
            yield name, "noinline"
        elif callers[name] == 1:
            yield name, "alwaysinline" if length(name) <= _LONGEST_INLINED else "noinline"
