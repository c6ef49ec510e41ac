"""From an LLVM module to a freestanding object file for one processor."""

import re
from collections.abc import Collection, Mapping
from typing import Any

import llvmlite.binding as llvm

from . import estimates
from .targets import Processor, Target


def _machine(target: Target, processor: Processor) -> llvm.TargetMachine:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    llvm.initialize_native_asmparser()
    return llvm.Target.from_triple(target.triple).create_target_machine(
        processor.cpu,
        processor.features,
        opt=2,
        reloc="pic" if target.position_independent else "static",
        codemodel="default",
        abiname=target.abi,
    )


def _hide_all_but(module: Any, exports: Collection[str]) -> None:
    for value in (*module.global_variables, *module.functions):
        if not value.is_declaration and value.name not in exports:
            value.linkage = "internal"


def unfused(text: str) -> str:
    """Take away the front end's licences: to round a product and a sum once, and to refine an estimate."""
    text = text.replace(estimates.FAST, estimates.EXACT)
    return re.sub(r"\b(f(?:add|sub|mul|div|rem|neg|cmp)|call) contract ", r"\1 ", text)


def optimised(source: Any, exports: Collection[str], target: Target) -> Any:
    """Return the module optimised for any of the target's processors; only the `exports` stay visible."""
    machine = _machine(target, target.wider[-1][1] if target.wider else target.processor)
    module: Any = source if isinstance(source, llvm.ModuleRef) else llvm.parse_assembly(str(source))
    module.triple, module.data_layout = target.triple, str(machine.target_data)
    _hide_all_but(module, exports)
    for function in module.functions:
        function.add_function_attribute("nounwind")
    for function in estimates.called_in(module):
        function.add_function_attribute("willreturn")
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = False  # the vector code is explicit
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    module.verify()
    return module


def object_code(module: Any, symbols: Mapping[str, str], target: Target, processor: Processor) -> bytes:
    """Emit the functions of an optimised module that `symbols` names, under the new names that it gives them."""
    machine, module = _machine(target, processor), module.clone()
    estimates.define(module, processor)
    _hide_all_but(module, symbols)
    for name, symbol in symbols.items():
        module.get_function(name).name = symbol
    pruning = llvm.create_new_module_pass_manager()
    pruning.add_always_inliner_pass()
    pruning.add_global_dead_code_eliminate_pass()
    pruning.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return machine.emit_object(module)


def plain_object_code(source: Any, exports: Collection[str], target: Target) -> bytes:
    return object_code(optimised(source, exports, target), {name: name for name in exports}, target, target.processor)
