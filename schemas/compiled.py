"""Whether the modules that have a .pxd file beside them run compiled. It is all or none."""

COMPILED = not __file__.endswith((".py", ".pyc"))
