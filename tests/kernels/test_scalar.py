"""The step for deep work gives what the population evaluator gives, under every rule."""

import numpy as np
import pytest
from support import FEATURES, FLOOR, objectives_of, random_genes, random_shop, replanned

import fmsjax
from fmsjax.kernels.chromosomes import lead_shift
from fmsjax.kernels.scalar.decoding import decode
from fmsjax.kernels.scalar.measures import NAMES
from fmsjax.kernels.tables.build import to_arrays
from fmsjax.kernels.tables.scalar import scalar_shop
from fmsjax.shop import objectives

pytestmark = pytest.mark.slow


def assert_equal_values(shop, genes):
    names = objectives_of(shop)
    scalar = scalar_shop(to_arrays(shop))
    columns = [NAMES.index(name) for name in names]
    found = [(decode(scalar, row).measures / scalar.divisors)[columns] for row in genes]
    np.testing.assert_array_equal(found, fmsjax.evaluator(shop, names)(fmsjax.Population(genes)))


def test_it_measures_every_objective():
    assert sorted(NAMES) == sorted(objectives.NAMES)


@pytest.mark.parametrize(
    ("plan", "features"),
    [(0, ()), (1, FEATURES), (2, FEATURES + FLOOR), (3, FEATURES + FLOOR), (5, ("modes", *FLOOR))],
)
def test_its_values_are_the_evaluators_to_the_bit(plan, features):
    for seed in range(8):
        shop = random_shop(plan, seed, features)
        assert_equal_values(shop, random_genes(shop, 32, seed))


@pytest.mark.parametrize(("plan", "features"), [(3, FEATURES + FLOOR), (5, ("modes", *FLOOR))])
def test_it_goes_on_from_kept_work(plan, features):
    for seed in range(4):
        shop = replanned(random_shop(plan, seed, features), seed)
        assert_equal_values(shop, random_genes(shop, 32, seed))


def test_trips_go_ahead_by_their_leads():
    for seed in range(4):
        shop = random_shop(4, seed, ("modes", "vehicles", "returns", "setups"))
        genes = random_genes(shop, 32, seed)
        leads = np.random.default_rng(seed).integers(6, size=genes.shape)
        assert_equal_values(shop, np.int32(genes | leads << lead_shift(to_arrays(shop))))
