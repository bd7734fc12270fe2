"""Finding out that another process plays the same agent, and agreeing which of the two must stop.

A broker would settle it by evicting one client after the other, for ever. So each process has a client id of
its own, and asks on the agent's second topic whether there is another. The one that has sent more packets
stays. Only an answer that is addressed to a process can stop it, so a replayed one cannot.
"""

from __future__ import annotations

from ekffp_dist.agent.codec import seal, unseal


class Taken(Exception):
    """Another process plays this agent, and has the better claim."""


def claim(process: bytes, packets: int, to: bytes = b"") -> bytes:
    return seal([process, packets, to])


def answer(data: bytes, process: bytes, packets: int) -> bytes | None:
    """What to say to a claim, if anything. Raises `Taken`, or `ValueError` if it is no claim."""
    match unseal(data):
        case [bytes(other), int(its_packets), bytes(to)]:
            if other == process or to not in (b"", process):
                return None
            if to == process and (its_packets, other) > (packets, process):
                raise Taken
            return claim(process, packets, other)
    raise ValueError("it is no claim")
