"""A Numba pipeline whose code raises an error where Numba's answer would not be Python's.

Numba's whole numbers have 64 bits, so ``10**-7`` is 0 and ``6371000**3`` wraps round, and it reads
an unset variable as 0. Comparing samples could miss a rare branch; these guards see every call.
"""

import math
import operator
from typing import Any

from llvmlite import ir as llvm  # type: ignore[import-untyped]
from numba.core import (
    analysis,
    compiler,
    compiler_machinery,
    ir,
    ir_utils,
    lowering,
    typed_passes,
    types,
    untyped_passes,
)
from numba.extending import intrinsic

from dakit.models.jit_check import NotAsInPython

_CARRYING = {
    operator.add: "sadd_with_overflow",
    operator.sub: "ssub_with_overflow",
    operator.mul: "smul_with_overflow",
}
_ROUNDINGS = (int, round, math.floor, math.ceil, math.trunc)
_TOO_LARGE = "a whole number outgrows Numba's 64 bits on line {}; write it as a float, such as 2.0"
_NEGATIVE_POWER = (
    "Numba makes 0 of a whole number to a negative power, on line {}; "
    "write the base as a float, such as 10.0"
)


class _GuardedLower(lowering.Lower):
    loc: Any

    def lower_expr(self, resty: Any, expr: Any) -> Any:
        if resty == types.int64 and expr.op in ("binop", "inplace_binop"):
            self._guard(expr.fn if expr.op == "binop" else expr.immutable_fn, expr.lhs, expr.rhs)
        elif resty == types.int64 and expr.op == "call":
            function = getattr(self.typeof(expr.func.name), "typing_key", None)
            if function is pow and len(expr.args) == 2:
                self._guard(operator.pow, *expr.args)
            elif function in _ROUNDINGS and len(expr.args) == 1:
                self._guard_rounding(expr.args[0].name)
        return super().lower_expr(resty, expr)

    def _guard_rounding(self, name: str) -> None:
        if not isinstance(kind := self.typeof(name), types.Float):
            return
        builder = self.builder
        x = self.context.cast(builder, self.loadvar(name), kind, types.float64)
        with builder.if_then(builder.fcmp_unordered("uno", x, x), likely=False):
            self.return_exception(ValueError, ("NaN is no whole number",), self.loc)
        self._raise_if(builder.fcmp_ordered(">=", builder.fmul(x, x), x.type(2.0**126)), _TOO_LARGE)

    def _guard(self, operation: Any, *operands: Any) -> None:
        kinds = [self.typeof(each.name) for each in operands]
        if not all(isinstance(kind, types.Integer) for kind in kinds):
            return
        builder, double = self.builder, llvm.DoubleType()
        a, b = (
            self.context.cast(builder, self.loadvar(each.name), kind, types.int64)
            for each, kind in zip(operands, kinds, strict=True)
        )
        if operation in _CARRYING:
            outcome = getattr(builder, _CARRYING[operation])(a, b)
            self._raise_if(builder.extract_value(outcome, 1), _TOO_LARGE)
        elif operation in (operator.pow, operator.lshift):
            power = builder.module.declare_intrinsic("llvm.pow", [double])
            x, y = builder.sitofp(a, double), builder.sitofp(b, double)
            if operation is operator.pow:
                size = builder.call(power, [x, y])
                is_fraction = builder.and_(
                    builder.icmp_signed("<", b, b.type(0)),
                    builder.fcmp_ordered("!=", builder.fmul(x, x), double(1)),
                )
                self._raise_if(is_fraction, _NEGATIVE_POWER)
            else:
                size = builder.fmul(x, builder.call(power, [double(2), y]))
            squared = builder.fmul(size, size)
            self._raise_if(builder.fcmp_ordered(">=", squared, double(2.0**126)), _TOO_LARGE)

    def _raise_if(self, condition: Any, message: str) -> None:
        with self.builder.if_then(condition, likely=False):
            self.return_exception(NotAsInPython, (message.format(self.loc.line),), self.loc)


@compiler_machinery.register_pass(mutates_CFG=True, analysis_only=False)
class _GuardedLowering(typed_passes.NativeLowering):
    _name = "dakit_guarded_lowering"
    lowering_class = _GuardedLower


@intrinsic
def _require_set(_: Any, flag: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.if_then(builder.not_(arguments[0]), likely=False):
            context.call_conv.return_user_exc(builder, UnboundLocalError, ())
        return context.get_dummy_value()

    return types.none(types.boolean), generate


def _maybe_unset(blocks: dict[int, Any]) -> set[str]:
    """The variables that some path from the start reads before it sets them."""
    reads, sets = analysis.compute_use_defs(blocks)
    needed, count = {label: set(names) for label, names in reads.items()}, -1
    while count != (count := sum(map(len, needed.values()))):
        for label, block in blocks.items():
            for following in block.terminator.get_targets():
                needed[label] |= needed[following] - sets[label]
    return needed[min(blocks)]


@compiler_machinery.register_pass(mutates_CFG=False, analysis_only=False)
class _GuardUnset(compiler_machinery.FunctionPass):
    """Give each variable that might be read before it is set a flag, and test that first."""

    _name = "dakit_guard_unset"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        blocks = state.func_ir.blocks
        first, doubtful = blocks[min(blocks)], _maybe_unset(blocks)

        def new(name: str) -> Any:
            return ir.Var(first.scope, ir_utils.mk_unique_var(f"${name}"), first.loc)

        def setting(flag: Any, value: bool) -> Any:
            return ir.Assign(ir.Const(value, first.loc), flag, first.loc)

        flags = {name: first.scope.redefine("is_set", first.loc) for name in sorted(doubtful)}
        for block in blocks.values():
            body = [setting(flag, False) for flag in flags.values()] if block is first else []
            for statement in block.body:
                mentioned = [each.name for each in statement.list_vars()]
                target = statement.target.name if isinstance(statement, ir.Assign) else None
                if target is not None:
                    mentioned.remove(target)
                for name in sorted(flags.keys() & mentioned):
                    guard, at = new("guard"), statement.loc
                    body.append(ir.Assign(ir.Global("_require_set", _require_set, at), guard, at))
                    body.append(
                        ir.Assign(ir.Expr.call(guard, [flags[name]], (), at), new("no"), at)
                    )
                body.append(statement)
                if target in flags:
                    body.append(setting(flags[target], True))
            block.body = body
        state.func_ir._definitions = ir_utils.build_definitions(blocks)
        return bool(flags)


class Guarded(compiler.CompilerBase):
    """For ``numba.njit(pipeline_class=...)``."""

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_GuardUnset, untyped_passes.IRProcessing)
        passes.passes = [
            (_GuardedLowering if step is typed_passes.NativeLowering else step, description)
            for step, description in passes.passes
        ]
        passes.finalize()
        return [passes]
