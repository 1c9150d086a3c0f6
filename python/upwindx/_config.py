"""What this build runs on."""

from upwindx import _core


def show_config() -> None:
    """Prints the version, the instruction set, the default thread count and the FFT library."""
    from upwindx import __version__

    print(f"upwindx: {__version__}")
    print(f"instruction set: {_core.instruction_set()} (of {', '.join(_core.instruction_sets())})")
    print(f"threads: {_core.thread_count()}")
    print(f"FFT library: {_core.fft_library()}")
