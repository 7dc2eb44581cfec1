"""A simulated site's long run at 1 s, on which plans are tried by numpy alone."""

import numpy as np


class Site:
    def __init__(self, scene, quarter_hours):
        self.levels_db = scene.measurements(quarter_hours, 1.0).ravel()
        self._exposures = 10 ** (self.levels_db / 10)
        self._exposures /= self._exposures.mean()
        self._known = {}

    def share_within(self, name, duration_s, within_db):
        """The share of unbroken measurements of `duration_s` whose LAeq, L10 ... is that near the truth."""
        length = min(round(duration_s), len(self.levels_db))
        means = [(sums[length::7] - sums[:-length:7]) / length for sums in self._sums(name, within_db)]
        if name == "LAeq":
            return np.mean(np.abs(10 * np.log10(means[0])) <= within_db)
        q = float(name[1:]) / 100
        return np.mean((means[0] <= q) & (means[1] >= q))

    def share_of_means_within(self, n, each_s, within_db):
        """The same for the energy mean of `n` measurements at random times."""
        sums, length = self._sums("LAeq", within_db)[0], round(each_s)
        starts = np.random.default_rng(0).integers(
            0, len(sums) - length, (int(np.clip(4e5 / n, 100, 2000)), n)
        )
        means = (sums[starts + length] - sums[starts]).mean(axis=1) / length
        return np.mean(np.abs(10 * np.log10(means)) <= within_db)

    def needed_s(self, name, within_db):
        return self._least((name, within_db), 10, lambda size: self.share_within(name, size, within_db))

    def needed_n(self, each_s, within_db):
        return self._least((each_s, within_db), 1, lambda n: self.share_of_means_within(n, each_s, within_db))

    def _least(self, key, size, share):
        while key not in self._known:
            if share(size) >= 0.95:
                self._known[key] = size
            size = int(size * 1.05) + 1
        return self._known[key]

    def _sums(self, name, within_db):
        key = ("sums", name, within_db)
        if key not in self._known:
            series = [self._exposures]
            if name != "LAeq":
                truth = np.percentile(self.levels_db, 100 - float(name[1:]))
                series = [self.levels_db > truth + within_db, self.levels_db >= truth - within_db]
            self._known[key] = [np.append(0, np.cumsum(values)) for values in series]
        return self._known[key]
