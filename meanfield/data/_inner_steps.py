"""A quicker way through numba's compiler, for a function that only other kernels call.

numba optimises each function alone, turns it into machine code, and does both again within each
caller. Here the first two are left out. That also leaves one copy of the function, so the run that
compiles it rounds exactly as a later run does.

It builds on numba's private names. If one has moved, the function takes numba's usual way.
"""

from __future__ import annotations

from typing import Any

from numba.core import compiler


class InnerCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        if all(hasattr(library, name) for name in ("_final_module", "_shared_module")):
            vars(library)["_optimize_final_module"] = lambda: _keep_for_callers(vars(library))
            self.state.library = library
        return super().compile_extra(function)


def _keep_for_callers(library: dict[str, Any]) -> None:
    own, shared = library["_final_module"], library["_final_module"].clone()
    for module, linkage in ((own, "available_externally"), (shared, "linkonce_odr")):
        for function in module.functions:
            if not function.is_declaration and function.linkage.name != "internal":
                function.linkage = linkage
    library["_shared_module"] = shared
