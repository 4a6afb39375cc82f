"""How good is this compensator on this loop? Arrays in, frozen records out.

This package is internal: the supported Python API is what `autodesign` exports.
"""
