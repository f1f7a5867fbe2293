"""An FMU of the plant drives `wq.simulate`. It needs FMPy and, to make an FMU to try, PythonFMU.

python examples/plant_fmu.py out                # the tutorial's controller, and examples/oven_plant.py
python examples/plant_fmu.py out --fmu mine.fmu --inputs power --sensors air --reference 68
"""

import argparse
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import fmpy

import warmqp as wq


@contextmanager
def fmu_plant(
    path: Path, inputs: list[str], sensors: list[str], dt: float
) -> Iterator[tuple[list[float], Callable[[int, Any, Any], list[float]]]]:
    """The first readings, and a `plant` for `wq.simulate`. The FMU keeps its state, so x is its readings."""
    description = fmpy.read_model_description(str(path))
    references = {variable.name: variable.valueReference for variable in description.modelVariables}
    if missing := [name for name in inputs + sensors if name not in references]:
        raise SystemExit(f"{path} has no variable {missing[0]!r}. It has: {', '.join(references)}.")
    written, read = ([references[name] for name in names] for names in (inputs, sensors))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as unpacked:
        fmu = fmpy.instantiate_fmu(fmpy.extract(str(path), unpacked), description, "CoSimulation")
        fmu.setupExperiment(startTime=0.0)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()

        def plant(t: int, x: Any, u: Any) -> list[float]:
            fmu.setReal(written, u)
            fmu.doStep(t * dt, dt)
            return list(fmu.getReal(read))

        try:
            yield fmu.getReal(read), plant
        finally:
            fmu.terminate()
            fmu.freeInstance()


def oven_fmu(folder: str) -> Path:
    from pythonfmu import FmuBuilder

    return Path(FmuBuilder.build_FMU(Path(__file__).with_name("oven_plant.py"), dest=folder))


def main() -> None:
    parser = argparse.ArgumentParser(description="Run a generated controller against an FMU of the plant.")
    parser.add_argument("folder", help="from warmqp build, for a problem with an observer")
    parser.add_argument("--fmu", type=Path, help="FMI 2.0, for co-simulation")
    parser.add_argument("--inputs", nargs="+", default=["power"], help="the FMU's names for u")
    parser.add_argument("--sensors", nargs="+", default=["air"], help="and for y")
    parser.add_argument("--reference", nargs="+", type=float, default=[68.0])
    parser.add_argument("--dt", type=float, default=2.0, help="the controller's sampling time")
    parser.add_argument("--steps", type=int, default=250)
    parser.add_argument("--target", default="host")
    options = parser.parse_args()
    wiring = options.inputs, options.sensors, options.dt
    with (
        tempfile.TemporaryDirectory() as scratch,
        fmu_plant(options.fmu or oven_fmu(scratch), *wiring) as (y, plant),
        wq.connect(options.folder, options.target) as solver,
    ):
        # simulate delays the input as the problem says. If the FMU has that delay inside it, add delay=0.
        signals = {"y": lambda t, x: x, "reference": options.reference}
        run = wq.simulate(solver, y, options.steps, plant=plant, parameters=signals)
    run.plot("plant_fmu.png")
    print(f"{run}\nThe last readings are {run.states[-1].round(2)}. Wrote plant_fmu.png.")


if __name__ == "__main__":
    main()
