"""All that a device needs to play: `Shard`, which is players as arrays, and `Agent`, which is a shard of one.

Nothing here reads a clock or a socket, and the only libraries are NumPy and msgpack.
"""
