"""A Numba pipeline in which ``return np.array([a, b, c])`` becomes ``return a, b, c``.

The loops round a user's function only copy its result, and making an array or a list to hold it
takes several times as long as the arithmetic of a small model.
"""

from collections import Counter
from typing import Any

from numba.core import compiler_machinery, ir, ir_utils, untyped_passes

from dakit.models.jit_guards import Guarded


def _listing(code: Any, result: Any) -> list[Any]:
    """The assignments from a written-out list to `result`; none if anything else sees them."""
    statements = [statement for block in code.blocks.values() for statement in block.body]
    mentions = Counter(name.name for statement in statements for name in statement.list_vars())
    assignments = {each.target.name: each for each in statements if isinstance(each, ir.Assign)}
    chain = []
    while mentions[result.name] == 2:  # it is assigned once, and read once
        chain.append(assignments[result.name])
        value: Any = chain[-1].value
        operation = getattr(value, "op", None)
        if operation in ("build_list", "build_tuple"):
            return chain
        if operation == "cast" or isinstance(value, ir.Var):
            result = value.value if operation else value
        elif operation == "call" and _makes_an_array(code, value):
            result = value.args[0]
        else:
            break
    return []


def _makes_an_array(code: Any, call: Any) -> bool:
    function = ir_utils.guard(ir_utils.find_callname, code, call)
    plain = len(call.args) == 1 and not (call.kws or call.vararg)
    return plain and function in {("array", "numpy"), ("asarray", "numpy")}


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _ReturnTuples(compiler_machinery.FunctionPass):
    _name = "dakit_return_tuples"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        ends = [block.terminator for block in code.blocks.values()]
        chains = [_listing(code, end.value) for end in ends if isinstance(end, ir.Return)]
        if not all(chains):  # every return must have the same type
            return False
        for *steps, listed in chains:
            listed.value = ir.Expr.build_tuple(listed.value.items, listed.loc)
            for step in steps:
                if getattr(step.value, "op", None) == "call":
                    step.value = step.value.args[0]
        code._definitions = ir_utils.build_definitions(code.blocks)
        return True


class ReturningTuples(Guarded):
    """For ``numba.njit(pipeline_class=...)``."""

    def define_pipelines(self) -> list[Any]:
        (passes,) = super().define_pipelines()
        passes.add_pass_after(_ReturnTuples, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]
