"""IBEA (Zitzler and Künzli, 2004) with the additive epsilon indicator, and a mutation."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp

from fmsjax import plugins


@dataclass(frozen=True)
class Ibea(plugins.Breeding):
    kappa: float = 0.05  # the smaller, the more a dominated point loses


def step(problem, parameters, state, key, budget):
    size = len(state.population.genes)
    selecting, breeding = jax.random.split(key)
    parents = plugins.tournament(selecting, size, 2 * size)
    children = plugins.offspring(problem, parameters, state, breeding, parents)
    pool = plugins.pool_of(state, children)

    points = plugins.scaled(pool.values)
    epsilon = (points[:, None] - points).max(axis=2)  # how far point i is from covering point j
    scale = jnp.maximum(jnp.abs(epsilon).max(), 1e-12) * parameters.kappa
    losses = jnp.exp(-epsilon / scale) * (1 - jnp.eye(len(points)))  # that i inflicts on j

    def remove_worst(_, fitness):
        worst = fitness.argmin()
        return (fitness + losses[worst]).at[worst].set(jnp.inf)

    fitness = jax.lax.fori_loop(0, size, remove_worst, -losses.sum(axis=0))
    best_first = jnp.argsort(jnp.where(jnp.isinf(fitness), jnp.inf, -fitness))
    return plugins.Generation(plugins.pick(pool, best_first[:size]), children, size, state.extra)


ibea = plugins.Algorithm(Ibea, step)


def insert(key, order):
    """Takes one entry out of the order, and puts it in anywhere."""
    origin, target = jax.random.randint(key, (2,), 0, len(order))
    place = jnp.arange(len(order))
    without = place - (place > target)
    source = jnp.where(place == target, origin, without + (without >= origin))
    return order[source]
