"""The algebra of many cones at once, in which an interior-point method treats them as numbers."""

from collections.abc import Callable

import numpy as np

_LONGEST_STEP = 1e3


class Product:
    """A vector holds the linear rows, then the heads of the cones, then their tails."""

    def __init__(self, linear: int, cone_sizes: np.ndarray) -> None:
        self.degree = linear + len(cone_sizes)
        self.parts = slice(linear), slice(linear, self.degree), slice(self.degree, None)
        self.owners = np.arange(len(cone_sizes)).repeat(cone_sizes - 1)
        """The cone of each entry of the tails."""

    def split(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        linear, heads, tails = self.parts
        return v[linear], v[heads], v[tails]

    def dots(self, tails: np.ndarray, others: np.ndarray) -> np.ndarray:
        return np.bincount(self.owners, tails * others)

    def times(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        (_, u0, u1), (_, v0, v1), (_, heads, tails) = self.split(u), self.split(v), self.parts
        product = u * v
        product[heads] += np.bincount(self.owners, product[tails])
        product[tails] = u0[self.owners] * v1 + v0[self.owners] * u1
        return product

    def mapped(self, function: Callable[[np.ndarray], np.ndarray], v: np.ndarray) -> np.ndarray:
        """Applies a function to the eigenvalues, which for a cone are head ± |tail|."""
        linear, heads, tails = self.split(v)
        length = np.sqrt(self.dots(tails, tails))
        high, low = function(heads + length), function(heads - length)
        slope = (high - low) / np.maximum(2 * length, 1e-300)
        return np.concatenate([function(linear), (high + low) / 2, slope[self.owners] * tails])


class Stretch:
    """A symmetric map that stretches each linear row, and each cone about an axis in its tail."""

    def __init__(self, cones: Product, axes: np.ndarray, factors: np.ndarray) -> None:
        """`factors` holds those of the linear rows, and then three for the cones: across the axis,
        along head + axis, and along head − axis."""
        self._cones, self.axes, self.factors = cones, axes, factors
        self.plain = factors[: cones.degree]
        """For each linear row, and across each cone."""
        self.across = self.plain[cones.parts[1]]
        self.rising, self.falling = factors[cones.degree :].reshape(2, -1)
        self.direct = (self.rising + self.falling) / 2
        self.crossed, self._along = self.direct - self.falling, self.direct - self.across
        self._each = np.concatenate([self.plain, self.across[cones.owners]])

    def like(self, factors: np.ndarray) -> "Stretch":
        return Stretch(self._cones, self.axes, factors)

    def __call__(self, v: np.ndarray) -> np.ndarray:
        cones, stretched = self._cones, v * self._each
        _, heads, tails = cones.parts
        head, along = v[heads], cones.dots(self.axes, v[tails])
        stretched[heads] = self.direct * head + self.crossed * along
        stretched[tails] += (self.crossed * head + self._along * along)[cones.owners] * self.axes
        return stretched


class Scaling:
    """Nesterov and Todd's: the stretch W for which W·room = W⁻¹·duals, which is `middle`."""

    def __init__(self, cones: Product, room: np.ndarray, duals: np.ndarray) -> None:
        self._cones, owners = cones, cones.owners
        (s, s0, s1), (z, z0, z1) = cones.split(room), cones.split(duals)
        s_size, z_size = np.sqrt(s0**2 - cones.dots(s1, s1)), np.sqrt(z0**2 - cones.dots(z1, z1))
        self._determinants = s_size * z_size
        tails = z1 / z_size[owners] - s1 / s_size[owners]
        length = np.sqrt(cones.dots(tails, tails))
        between = np.sqrt(2 + 2 * (s0 * z0 + cones.dots(s1, z1)) / self._determinants)
        skew, across = (s0 / s_size + z0 / z_size + length) / between, np.sqrt(z_size / s_size)
        factors = np.concatenate([np.sqrt(z / s), across, across * skew, across / skew])
        self.stretch = Stretch(cones, tails / np.maximum(length, 1e-300)[owners], factors)
        self.middle = self.stretch(room)
        self._middles = cones.split(self.middle)

    def divided(self, v: np.ndarray) -> np.ndarray:
        """The u for which `middle` times u is v."""
        cones, (m, m0, m1) = self._cones, self._middles
        linear, v0, v1 = cones.split(v)
        heads = (m0 * v0 - cones.dots(m1, v1)) / self._determinants
        tails = (v1 - heads[cones.owners] * m1) / m0[cones.owners]
        return np.concatenate([linear / m, heads, tails])

    def longest_step(self, direction: np.ndarray) -> float:
        """From `middle` to the boundary of the cones."""
        cones, (m, m0, m1) = self._cones, self._middles
        linear, d0, d1 = cones.split(direction)
        b = (m0 * d0 - cones.dots(m1, d1)) / self._determinants
        a = (d0**2 - cones.dots(d1, d1)) / self._determinants
        pace = (np.sqrt(np.maximum(b**2 - a, 0)) - b).max(initial=1 / _LONGEST_STEP)
        return 1 / max(pace, -(linear / m).min(initial=0))
