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
        """The name of the money that one more unit of this accuracy costs."""
        return f"{self.prefix}price"

    @property
    def inverse_price(self) -> str:
        """The name of the accuracy that one more unit of money buys."""
        return f"{self.prefix}inverse_price"

    @property
    def log_price(self) -> str:
        """The name of the price's log."""
        return f"{self.prefix}log_price"

    @property
    def growth(self) -> str:
        """The name of that log's slope in the effort."""
        return f"{self.prefix}growth"

    @property
    def slope(self) -> str:
        """The name of the measure's own slope in the effort."""
        return f"{self.name}_slope"

    def imprecision(self, noise: Floats) -> Floats:
        """The measure, with the sign that makes it rise with the noise."""
        if self.power == 1:
            return noise
        return -(noise**self.power)

    def per_noise(self, noise: Floats) -> Floats | float:
        """The slope of the imprecision in the noise."""
        if self.power == 1:
            return 1.0
        return -self.power * noise ** (self.power - 1)


NOISE = Measure("noise", 1, "")
PRECISION = Measure("precision", -1, "weighted_")
ROOT_PRECISION = Measure("root_precision", -0.5, "root_")
