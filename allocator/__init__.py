"""Spend an advertising budget across audiences of unknown, rising cost.

The names here, with `allocator.ports` and `allocator.testing`, are the public Python interface.
"""
