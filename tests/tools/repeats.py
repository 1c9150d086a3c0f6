"""Running a test again on other instruction sets, in this process and with the same references."""

import functools

from upwindx import _core

_references = []
_recalled = None


def computed_once(function):
    """For a costly reference. A repeat gets the results of the first run."""

    @functools.wraps(function)
    def reference(*arguments, **options):
        if _recalled is not None:
            return next(_recalled)
        _references.append(function(*arguments, **options))
        return _references[-1]

    return reference


def forget_references():
    _references.clear()


def on_other_instruction_sets(test):
    global _recalled
    try:
        for name in sorted(set(_core.instruction_sets()) - {_core.instruction_set()}):
            _core.use_instruction_set(name)
            _recalled = iter(_references)
            test()
    except BaseException as error:
        error.add_note(f"with the instruction set {_core.instruction_set()}")
        raise
    finally:
        _recalled = None
        _core.use_instruction_set(None)
