"""The measures in which accuracy is bought. Each has a price, and curves are convex in it if that rises."""

from dataclasses import dataclass

from contract_opt.arrays import Floats


@dataclass(frozen=True)
class Measure:
    """A power of the noise, with the names of its expressions in a `Family`."""

    name: str
    power: float
    prefix: str

    @property
    def price(self) -> str:
        return f"{self.prefix}price"

    @property
    def inverse_price(self) -> str:
        return f"{self.prefix}inverse_price"

    @property
    def log_price(self) -> str:
        return f"{self.prefix}log_price"

    @property
    def growth(self) -> str:
        return f"{self.prefix}growth"

    @property
    def slope(self) -> str:
        return f"{self.name}_slope"

    def imprecision(self, noise: Floats) -> Floats:
        """The measure, with the sign that makes it rise with the noise."""
        return noise if self.power == 1 else -(noise**self.power)

    def per_noise(self, noise: Floats) -> Floats | float:
        """The slope of the imprecision in the noise."""
        return 1.0 if self.power == 1 else -self.power * noise ** (self.power - 1)


NOISE = Measure("noise", 1, "")
PRECISION = Measure("precision", -1, "weighted_")
ROOT_PRECISION = Measure("root_precision", -0.5, "root_")
