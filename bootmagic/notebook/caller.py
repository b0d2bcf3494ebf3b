"""What the calling code does with a line magic's value.

IPython does not tell a magic whether it stands alone or after `r =`. The caller's next instruction
does.
"""

import dis
import inspect
from enum import Enum, auto


class Fate(Enum):
    KEPT = auto()  # assigned, or otherwise used
    ECHOED = auto()  # the cell's last expression, which IPython displays
    DROPPED = auto()  # a statement of its own anywhere else


def fate_of_value() -> Fate:
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != "run_line_magic":
        frame = frame.f_back
    caller = frame.f_back if frame else None
    if caller is None:
        return Fate.KEPT
    for instruction in dis.get_instructions(caller.f_code):
        if instruction.offset > caller.f_lasti:
            return _fate_at(instruction)
    return Fate.KEPT


def _fate_at(instruction: dis.Instruction) -> Fate:
    # Python 3.12 turns the first into the second.
    if instruction.opname == "PRINT_EXPR" or instruction.argrepr == "INTRINSIC_PRINT":
        return Fate.ECHOED
    return Fate.DROPPED if instruction.opname == "POP_TOP" else Fate.KEPT
