"""Stepping agents in a plain loop."""

import ekffp_dist as ek


def deliver(agents, outboxes, arrives=lambda sender, receiver: True):
    return {
        name: {
            other: outboxes[other][name]
            for other in agent.neighbours
            if name in outboxes[other] and arrives(other, name)
        }
        for name, agent in agents.items()
    }


def step_all(agents, rounds, reload_at=(), learner=None, inboxes=None):
    """Returns the assignment of each round. After the rounds of `reload_at`, all are saved and loaded."""
    inboxes, played = inboxes or {name: {} for name in agents}, []
    for round_ in range(rounds):
        if round_ in reload_at:
            agents.update(
                {name: ek.Agent.from_bytes(each.to_bytes(), learner) for name, each in agents.items()}
            )
        inboxes.update(deliver(agents, {name: agent.step(inboxes[name]) for name, agent in agents.items()}))
        played.append({name: agent.action for name, agent in agents.items()})
    return played
