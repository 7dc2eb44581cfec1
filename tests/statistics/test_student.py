import pytest
from scipy.special import stdtrit

from noisepost.statistics.student import t_quantile


@pytest.mark.parametrize("freedom", [1, 2, 2.5, 3, 4, 7, 9, 30, 199, 5000, 99_999, 100_001, 10**9])
def test_quantiles_agree_with_scipy(freedom):
    probabilities = [1e-9, 1e-4, 0.025, 0.3, 0.5, 0.500001, 0.75, 0.9, 0.95, 0.96, 0.975, 0.995, 0.99995]
    found = [t_quantile(freedom, probability) for probability in probabilities]
    assert found == pytest.approx(stdtrit(freedom, probabilities).tolist(), rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(("freedom", "probability"), [(0, 0.9), (float("nan"), 0.9), (3, 0), (3, 1)])
def test_what_has_no_quantile_is_refused(freedom, probability):
    with pytest.raises(ValueError, match="Student"):
        t_quantile(freedom, probability)
