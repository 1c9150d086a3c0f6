"""What this build runs on."""

import warnings

from upwindx import _core

# The build warns too, but pip does not show that.
if not _core.has_openmp:
    warnings.warn(
        "upwindx was built without OpenMP, so it runs on one thread; to use more, install your "
        "compiler's OpenMP library and then upwindx again",
        RuntimeWarning,
        stacklevel=1,
    )


def show_config() -> None:
    """Prints the version, the instruction set, the default thread count and the FFT library."""
    from upwindx import __version__

    print(f"upwindx: {__version__}")
    print(f"instruction set: {_core.instruction_set()} (of {', '.join(_core.instruction_sets())})")
    print(f"threads: {_core.thread_count()}")
    print(f"FFT library: {_core.fft_library()}")
