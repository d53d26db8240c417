"""What each ageing mode does. These laws are assumptions: no measurement backs the numbers."""

from dataclasses import dataclass

from eisdiag.simulation.traits import Ageing


@dataclass(frozen=True)
class Effect:
    """How much a quantity changes, as a share of its new value, with each mode at 1."""

    corrosion: float
    sulphation: float
    water_loss: float
    mass_loss: float

    def _shares(self, ageing: Ageing) -> tuple[float, ...]:
        return (
            self.corrosion * ageing.corrosion,
            self.sulphation * ageing.sulphation,
            self.water_loss * ageing.water_loss,
            self.mass_loss * ageing.mass_loss,
        )

    def growth(self, ageing: Ageing) -> float:
        """The factor on a quantity to which every mode adds."""
        return 1 + sum(self._shares(ageing))

    def remainder(self, ageing: Ageing) -> float:
        """The factor on a quantity of which every mode takes its share of what is left."""
        left = 1.0
        for share in self._shares(ageing):
            left *= 1 - share
        return left


CAPACITY = Effect(corrosion=0.40, sulphation=0.60, water_loss=0.45, mass_loss=0.70)
DOUBLE_LAYER = Effect(corrosion=0.0, sulphation=0.40, water_loss=0.10, mass_loss=0.60)
SERIES = Effect(corrosion=1.3, sulphation=0.4, water_loss=0.7, mass_loss=0.25)
FAST_ARC = Effect(corrosion=0.4, sulphation=0.5, water_loss=1.8, mass_loss=0.6)
MAIN_ARC = Effect(corrosion=0.1, sulphation=2.0, water_loss=0.3, mass_loss=1.0)
DIFFUSION = Effect(corrosion=0.0, sulphation=0.6, water_loss=1.2, mass_loss=0.5)
