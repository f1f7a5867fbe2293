"""An oven for examples/plant_fmu.py, which packs it as an FMU. It stands for one from Modelica or Simulink.

Unlike the controller's model it radiates, its element is 20% weak, and its door opens after 200 s.
"""

from typing import Any

from pythonfmu import Fmi2Causality, Fmi2Slave, Real
from scipy.integrate import solve_ivp


class Oven(Fmi2Slave):  # type: ignore[misc]
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.power, self.element, self.air = 40.0, 80.0, 60.0
        self.register_variable(Real("power", causality=Fmi2Causality.input))
        self.register_variable(Real("air", causality=Fmi2Causality.output))

    def do_step(self, time: float, length: float) -> bool:
        def rates(t: float, temperatures: Any) -> list[float]:
            element, air = temperatures
            flow, loss = element - air, 0.0125 * (air - 20) * (1.2 if t > 200 else 1.0)
            radiated = 1e-11 * ((air + 273) ** 4 - 333**4)
            return [0.04 * self.power - 0.1 * flow, 0.025 * flow - loss - radiated]

        self.element, self.air = solve_ivp(rates, (time, time + length), [self.element, self.air]).y[:, -1]
        return True
