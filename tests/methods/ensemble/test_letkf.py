"""The LETKF against one textbook Kalman analysis for each component."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import dakit as dk
from dakit.methods.ensemble import letkf

RNG = np.random.default_rng(0)
MEMBERS = RNG.normal(3, 1, (6, 12))
SEEN = [0, 1, 2, 3, 4, 11]
Y = RNG.normal(3, 1, 6)
APART = np.abs(np.subtract.outer(np.arange(12), SEEN))
RING = np.minimum(APART, 12 - APART)


def moments_by_hand(y, R, taper):
    mean, P, moments = MEMBERS.mean(axis=0), np.cov(MEMBERS.T), []
    for i, weights in enumerate(taper):
        near = np.flatnonzero((weights > 0) & ~np.isnan(y))
        sites, root = np.array(SEEN)[near], np.sqrt(weights[near])
        S = P[np.ix_(sites, sites)] + R[np.ix_(near, near)] / np.outer(root, root)
        K = np.linalg.solve(S, P[sites, i])
        moments.append([mean[i] + K @ (y[near] - mean[sites]), P[i, i] - K @ P[sites, i]])
    return np.transpose(moments)


@pytest.mark.parametrize("radius", [0.4, 1.3, 4])
@pytest.mark.parametrize("missing", [[], [1, 5]])
@pytest.mark.parametrize("errors", ["diagonal", "correlated", "tiny"])
def test_each_component_gets_its_own_tapered_analysis(radius, missing, errors, monkeypatch):
    monkeypatch.setattr(letkf, "CHUNK_NUMBERS", 60)
    variances = np.array([1, 2, 1e-20 if errors == "tiny" else 0.5, 1, 3, 1])
    R = np.diag(variances) + (0.4 if errors == "correlated" else 0)
    y = np.where(np.isin(np.arange(6), missing), np.nan, Y)
    given = R if errors == "correlated" else variances
    analysis = dk.letkf_analysis(MEMBERS, y, given, dk.Select(SEEN), radius=radius)
    expected = moments_by_hand(y, R, dk.gaspari_cohn(RING, radius))
    assert np.allclose([analysis.mean(axis=0), analysis.var(axis=0, ddof=1)], expected)


def test_an_endless_radius_gives_the_etkf():
    arguments = MEMBERS, Y, dk.Errors(0.1, lognormal=[2]), lambda x: x[SEEN] ** 2
    for space in (None, dk.Transform(12, lognormal=[0, 2])):
        local = dk.letkf_analysis(*arguments, radius=1e9, space=space)
        assert np.allclose(local, dk.etkf_analysis(*arguments, space=space))


@pytest.mark.parametrize(
    ("h", "geometry"),
    [
        (np.eye(12)[SEEN], {}),
        (sparse.csr_array(np.eye(12)[SEEN]), {}),
        (lambda x: x[SEEN], {}),
        (dk.Select(SEEN), {"distances": RING}),
        (dk.Select(SEEN), {"observation_coordinates": SEEN}),
        (dk.Select(SEEN), {"coordinates": np.arange(12) - 5.5, "period": 12}),
        (dk.Select(SEEN), {"coordinates": [(-7, i) for i in range(12)], "period": (np.inf, 12)}),
    ],
)
def test_every_way_of_describing_the_ring_agrees(h, geometry):
    expected = dk.letkf_analysis(MEMBERS, Y, 1.0, dk.Select(SEEN), radius=1.5)
    assert np.allclose(dk.letkf_analysis(MEMBERS, Y, 1.0, h, radius=1.5, **geometry), expected)


def test_distance_in_a_plane_is_euclidean_and_does_not_wrap():
    places = np.random.default_rng(1).uniform(0, 10, (12, 2))
    taper = dk.gaspari_cohn(np.linalg.norm(places[:, None] - places[SEEN], axis=2), 2)
    analysis = dk.letkf_analysis(MEMBERS, Y, 1.0, dk.Select(SEEN), radius=2, coordinates=places)
    assert np.allclose(analysis.mean(axis=0), moments_by_hand(Y, np.eye(6), taper)[0])


def test_an_average_of_two_sites_reaches_the_neighbours_of_both():
    analysis = dk.letkf_analysis(MEMBERS, [9.0], 1.0, lambda x: x[[2]] + x[[7]], radius=1)
    moved = np.abs(analysis - MEMBERS).max(axis=0) > 1e-12
    assert np.flatnonzero(moved).tolist() == [1, 2, 3, 6, 7, 8]


def test_a_moving_sensor_takes_its_neighbourhood_along():
    h = dk.TimeVarying(lambda t: dk.Select([round(t)]))
    problem = dk.Problem(dk.Persistence(), np.zeros(12), 1.0, 1.0, h=h)
    result = dk.assimilate(problem, dk.LETKF(5, radius=1), dk.Observations([2, 8], [3.0, 3.0]))
    moved = np.abs(result.analysis - result.forecast) > 1e-12
    assert np.nonzero(moved)[1].tolist() == [1, 2, 3, 7, 8, 9]


def test_an_augmented_parameter_is_estimated_from_all_observations():
    problem = dk.Problem(dk.Lorenz96(20), np.random.default_rng(0).normal(2, 3, 20), 1.0, 1.0)
    _, observations = dk.simulate(problem, np.arange(1, 301) * 0.05)
    unknown = dk.augment(problem, forcing=dk.Parameter(6.0, 0.1, lognormal=True))
    result = dk.assimilate(unknown, dk.LETKF(10, 5, 1.04, mixed=True), observations)
    assert result.analysis[-100:, -1].mean() == pytest.approx(8, abs=0.3)


def test_the_taper_is_the_published_polynomial():
    z = np.linspace(1, 2, 9)
    outer = z**5 / 12 - z**4 / 2 + 5 * z**3 / 8 + 5 * z**2 / 3 - 5 * z + 4 - 2 / (3 * z)
    assert np.allclose(dk.gaspari_cohn(3 * z, 3), outer)
    assert np.allclose(dk.gaspari_cohn([0, 0.5, 2.1, np.inf], 1), [1, 263 / 384, 0, 0])


def test_a_method_with_coordinates_is_a_value():
    coordinates = np.arange(5.0)
    method = dk.LETKF(5, 2, coordinates=coordinates)
    copy = pickle.loads(pickle.dumps(method))
    coordinates[0] = 9
    assert method == copy and hash(method) == hash(copy)
    assert method != dk.LETKF(5, 2, coordinates=coordinates) != dk.LETKF(5, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"radius": 0}, "radius"),
        ({"coordinates": np.arange(5)}, "coordinates has 5 rows"),
        ({"observation_coordinates": [1, 2]}, "observation_coordinates has 2 rows"),
        ({"observation_coordinates": np.ones((6, 2))}, "dimensions"),
        ({"distances": RING.T}, "distances has 6 rows"),
        ({"distances": RING[:, :2]}, "distances has 2 columns"),
        ({"distances": -RING}, "negative"),
        ({"distances": RING, "coordinates": np.arange(12)}, "not both"),
        ({"period": 12}, "period needs coordinates"),
        ({"coordinates": np.arange(12), "period": -1}, "period must be"),
        ({"h": lambda x: np.minimum(x[SEEN], 0)}, "give observation_coordinates"),
    ],
)
def test_bad_geometry_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        dk.letkf_analysis(MEMBERS, Y, 1.0, **{"h": dk.Select(SEEN), "radius": 1, **options})


def test_a_function_is_placed_although_its_domain_is_far_narrower_than_its_values():
    h = dk.ObservationOperator(lambda x: np.arcsin(x[..., :1] - 1e4), vectorized=True)
    problem = dk.Problem(dk.Persistence(), np.full(6, 1e4), 1e-4, 1e-4, h=h)
    result = dk.assimilate(problem, dk.LETKF(10, radius=0.5), dk.Observations([1], [0.02]))
    np.testing.assert_allclose(result.analysis[0] - 1e4, [0.01, 0, 0, 0, 0, 0], atol=1e-5)
