"""Evolves a dispatching policy on three shops, and tries it on shops that it has never seen.

A policy weighs a few features of each operation into its priority. A whole step of the evolution
strategy, with the dispatcher and the evaluator of every shop, is one compiled JAX function.
"""

import jax
import jax.numpy as jnp
import numpy as np

import fmsjax

FEATURES = ("due time", "time per weight", "remaining work", "work per weight")
EARLIEST_DUE_DATE = jnp.array([1.0, 0, 0, 0])
POPULATION = 48
PARENTS = 8
GENERATIONS = 12


def features_of(shop: fmsjax.Shop) -> np.ndarray:
    """(operations, features), each with a deviation of 1."""
    rows = []
    for job in shop.jobs:
        times = [op.modes[0].time for op in job.operations]
        for number, time in enumerate(times):
            remaining = sum(times[number:])
            rows.append([job.due, time / job.weight, remaining, sum(times) / job.weight])
    return np.array(rows) / np.std(rows, axis=0)


def tardiness_on(shops: list[fmsjax.Shop]):
    """A function from (policies, features) weights to their tardiness, summed over the shops."""
    parts = [(s, features_of(s), fmsjax.evaluator(s, ["weighted_tardiness"])) for s in shops]

    def tardiness(policies: jax.Array) -> jax.Array:
        total = jnp.zeros(len(policies))
        for shop, features, evaluate in parts:
            total += evaluate(fmsjax.from_priorities(shop, policies @ features.T))[:, 0]
        return total

    return tardiness


def main() -> None:
    shops = [fmsjax.generate(30, 6, seed=seed) for seed in range(6)]
    training = tardiness_on(shops[:3])

    @jax.jit
    def step(mean: jax.Array, key: jax.Array, deviation: float) -> jax.Array:
        policies = mean + deviation * jax.random.normal(key, (POPULATION, len(FEATURES)))
        return policies[jnp.argsort(training(policies))[:PARENTS]].mean(axis=0)

    policy = EARLIEST_DUE_DATE
    for generation, key in enumerate(jax.random.split(jax.random.key(0), GENERATIONS)):
        policy = step(policy, key, 0.85**generation)
    for name, weight in zip(FEATURES, policy.tolist(), strict=True):
        print(f"{name}: {weight:.2f}")
    by_due_date, evolved = tardiness_on(shops[3:])(jnp.stack([EARLIEST_DUE_DATE, policy]))
    print(f"weighted tardiness on other shops: {evolved:,.0f}; by due date {by_due_date:,.0f}")


if __name__ == "__main__":
    main()
