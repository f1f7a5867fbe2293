"""What one fit learns, and how."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FitSettings:
    """iterations: how many are unrolled.
    hidden, direct, nudge, primal_dual: the parts of the predictor. With none of them only a bias is left.
    learn_start, learn_steps: whether the predictor, and rho, sigma and alpha, are learned at all.
    power: each instance's loss is raised to it before the mean is taken. More than 1 weighs the tail.
    updates, batch, rate: of Adam, whose rate decays along a cosine.
    deviation: of the initial weights. None scales them by each layer's width, with a last layer of zero.
    """

    iterations: int
    hidden: tuple[int, ...] = ()
    direct: bool = True
    nudge: bool = True
    primal_dual: bool = False
    learn_start: bool = True
    learn_steps: bool = True
    loss: str = "fixed_point"
    power: float = 1.0
    updates: int = 3000
    batch: int = 128
    rate: float = 1e-2
    deviation: float | None = None
