"""``drondel compile``."""


def command() -> None:
    """Compile all kernels now, so that no later run has to wait."""
    from drondel_dp.errors import DrondelError
    from drondel_dp.jit.cache import cache_folder
    from drondel_planners.precompiling import compile_kernels

    if not (folder := cache_folder()):
        raise DrondelError("no folder for the kernels can be written; name one in DRONDEL_CACHE")
    compile_kernels()
    print(f"the kernels are ready in {folder}")
