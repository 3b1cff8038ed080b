"""The small part of MATLAB in which cases are written: matrices, arithmetic, indexing and `if`.

The text is interpreted here and never run. Whatever lies outside that part is refused, by its line.
"""
