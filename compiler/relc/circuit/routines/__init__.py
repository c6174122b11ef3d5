"""The loops that generated code runs. Rows of nodes enter; tables and a CALL node leave.

Each is written once, in the small part of Python that `relc.emit.translate` can spell in every
target: annotated functions over `int`, `float`, `bool` and flat arrays, with `for ... in range`,
`while bounded(...)` and `if`. Upper-case names are constants, and whole ones keep their names in
the target. `t` is the table of integers, `at` is where this use's entries start in it, and `w` is
the workspace. Integers kept in `w` are stored as reals.
"""
