import random

from tests.support.damage import try_one


def test_a_damaged_log_is_refused_clearly_or_read_sensibly(tmp_path):
    outcomes = [try_one(random.Random(seed), tmp_path) for seed in range(300)]
    assert 60 < sum(outcomes) < 240
