"""What each subcommand does."""

import re
import shlex
import sys
from argparse import Namespace
from collections.abc import Callable
from dataclasses import asdict, replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from ..codegen.folder import generate
from ..codegen.manifest import open_folder, read_manifest
from ..files.data_file import Source
from ..files.options import TRAINING_OPTIONS
from ..files.problem_file import ProblemFile, read_problem
from ..files.sample_file import read_samples
from ..harness.targets.catalogue import HOST, SERIAL_PREFIX, install_hint, is_available, require_tools
from ..model.model import Model, load
from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.family import qp_of
from ..problem.name_clashes import warn_of_clashes
from ..problem.names import check_name
from ..problem.qp import ParametricQP
from ..search.like import serves
from ..search.options import TOL
from ..solver.nonlinear.form import form_of
from .demo import DESCRIPTION, demo_problem
from .destination import check_folder, check_model_file, check_solver_folder
from .keeping import kept_on_failure, room_held
from .outcome import DONE, FAILED, Outcome

_DEMO_TARGET = "cortex-m4f"


def _demo(arguments: Namespace) -> Outcome:
    emulated = is_available(_DEMO_TARGET)
    built = _pipeline(demo_problem(), arguments, [_DEMO_TARGET] if emulated else [])
    lines = [DESCRIPTION, built.text]
    if not emulated:
        lines.append(
            f"There is no emulator here to count Cortex-M4F instructions. {install_hint(_DEMO_TARGET)}"
        )
    return Outcome(
        "\n".join([*lines, "For a controller of your own, run: warmqp init"]), built.facts, built.status
    )


def _init(arguments: Namespace) -> Outcome:
    path = Path(arguments.file or arguments.output)
    if path.is_dir():
        path /= "plant.toml"
    if path.suffix.lower() != ".toml":
        raise InputError(f"A problem file's name ends in .toml. Try {path}.toml.")
    check_folder(path.parent)
    path.parent.mkdir(parents=True, exist_ok=True)
    _create(path, files("warmqp.templates").joinpath("plant.toml.j2").read_bytes())
    text = f"Wrote {path}. Edit it, then run: warmqp build {shlex.quote(str(path))} -o out"
    return Outcome(text, {"problem": str(path)})


def _create(path: Path, content: bytes) -> None:
    """Write a new file whole, or leave none."""
    try:
        stream = path.open("xb")
    except FileExistsError:
        raise InputError(f"{path} exists, and is left as it is. Choose another name with -o.") from None
    try:
        with stream:
            stream.write(content)
    except BaseException as error:
        path.unlink()
        if isinstance(error, OSError):
            raise InputError(f"Cannot write {path}: {error.strerror}. Free some space, and retry.") from None
        raise


def _build(arguments: Namespace) -> Outcome:
    for target in arguments.target or []:
        if target.startswith(SERIAL_PREFIX):
            raise InputError(
                f"A board must be flashed first. Build, flash it, then validate with --target {target}."
            )
    return _pipeline(_read(arguments), arguments, arguments.target or [])


def _train(arguments: Namespace) -> Outcome:
    problem, path = _read(arguments), Path(arguments.output)
    check_model_file(path)
    warn_of_clashes(qp_of(problem.family), problem.name)
    with room_held(path.parent):
        model = _trained(problem, arguments)
    # A model holds neither of these, and generate does not read the problem file.
    flags = _as_flags(_given(problem, "name", "dtype"))
    with kept_on_failure(model, flags):
        model.save(path)
    text = f"{_describe(model)}\nWrote {path}. Next: warmqp generate {shlex.quote(str(path))}{flags}"
    facts = {"model": str(path), "training": model.summary(), "read": list(map(asdict, problem.sources))}
    return Outcome("\n".join([*_shapes(problem), text]), facts)


def _generate(arguments: Namespace) -> Outcome:
    folder = generate(load(arguments.model), arguments.output, **_given(arguments, "name", "dtype"))
    text = f"Wrote the solver to {folder / 'src'}. Next: warmqp validate {shlex.quote(str(folder))}"
    return Outcome(text, _solver_facts(folder))


def _validate(arguments: Namespace) -> Outcome:
    from ..harness.validation.validate import validate

    options = _given(arguments, "samples", "seed", "confidence", "baud", "timeout", "clock")
    if arguments.data:
        options["data"] = _logged(arguments.data, open_folder(arguments.folder).model.qp)[0]
    report = validate(arguments.folder, arguments.target, **options)
    return Outcome(str(report), report.as_dict(), DONE if report.passed else FAILED)


def _draft(arguments: Namespace) -> Outcome:
    from ..harness.loop.wrong_plant import Mismatch
    from .draft import draft

    mismatch = Mismatch(**_given(arguments, "gain_error", "dead_time_error", "noise"))
    return draft(_read(arguments).family, Path(arguments.output), mismatch, arguments.steps)


def _export(arguments: Namespace) -> Outcome:
    from ..harness.targets.fmu import PLATFORM, write_fmu

    folder = open_folder(arguments.folder)
    write_fmu(folder, path := Path(arguments.output or f"{folder.name}.fmu"))
    text = f"Wrote {path}, with the C sources and a binary for {PLATFORM}."
    return Outcome(text, {"fmu": str(path), "platform": PLATFORM, **_solver_facts(Path(arguments.folder))})


def _pipeline(problem: ProblemFile, arguments: Namespace, targets: list[str]) -> Outcome:
    """Train, generate and validate. All that can be refused is refused before training."""
    from ..harness.report.page import write_report
    from ..harness.validation.estimate import ESTIMATED_TARGET, check_clock
    from ..harness.validation.validate import validate

    folder, targets = Path(arguments.output), list(dict.fromkeys([HOST, *targets]))
    code = _given(problem, "name", "dtype") | _given(arguments, "name", "dtype")
    if "name" in code:
        check_name(code["name"], "solver")
    for target in targets:
        require_tools(target)
    check_clock(getattr(arguments, "clock", None), targets)
    check_solver_folder(folder)
    warn_of_clashes(qp_of(problem.family), code.get("name"))
    like = None if getattr(arguments, "fresh", True) else _earlier_model(folder, problem, arguments)
    with room_held(folder):
        model = _trained(problem, arguments, like)
    with kept_on_failure(model, _as_flags(code)):
        generate(model, folder, **code)
    reports = []
    for target in targets:
        if not arguments.quiet:
            print(f"Validating on {target}", file=sys.stderr)
        timing = _given(arguments, "clock") if target == ESTIMATED_TARGET else {}
        reports.append(validate(folder, target, **_given(arguments, "samples"), **timing))
    page, passed = write_report(folder, reports), all(report.passed for report in reports)
    lines = [_describe(model), *map(str, reports), f"Wrote the solver to {folder / 'src'}, and {page}."]
    facts = {"passed": passed, **_solver_facts(folder), "report": str(page), "training": model.summary()}
    if like:
        lines.insert(0, f"Started from the model in {folder}. To search anew, add --fresh.")
    facts["like"] = like is not None
    facts["validation"] = [report.as_dict() for report in reports]
    facts["read"] = list(map(asdict, problem.sources))
    return Outcome("\n".join([*_shapes(problem), *lines]), facts, DONE if passed else FAILED)


def _read(arguments: Namespace) -> ProblemFile:
    """The problem with its --data. Each file's shape is shown now, before the wait for training."""
    problem = read_problem(arguments.problem)
    if getattr(arguments, "data", None):
        samples, logs = _logged(arguments.data, qp_of(problem.family))
        kept = [source for source in problem.sources if not source.key.startswith("samples.")]
        problem = replace(problem, options=problem.options | {"samples": samples}, sources=(*kept, *logs))
    for source in problem.sources:
        if source.file and not arguments.quiet:
            print(f"Read {source.key} from {source.file}: {_shape(source)}", file=sys.stderr)
    return problem


def _shape(source: Source) -> str:
    return " x ".join(map(str, source.shape))


def _shapes(problem: ProblemFile) -> list[str]:
    shapes = [f"{source.key.removeprefix('mpc.')} ({_shape(source)})" for source in problem.sources]
    return [f"Read {', '.join(shapes)}."] if shapes else []


def _trained(problem: ProblemFile, arguments: Namespace, like: Model | None = None) -> Model:
    from ..search.train import train

    return train(problem.family, progress=not arguments.quiet, like=like, **_options(problem, arguments))


def _options(problem: ProblemFile, arguments: Namespace) -> dict[str, Any]:
    # On the command line, --samples counts instances for validation, and logged values come as --data.
    flags = [key for key in TRAINING_OPTIONS if key != "samples"]
    return {"tol": TOL} | problem.options | _given(arguments, "checkpoint", *flags)


def _earlier_model(folder: Path, problem: ProblemFile, arguments: Namespace) -> Model | None:
    """The one in the folder, if it has the same sizes and options."""
    try:
        model = open_folder(folder).model
    except InputError:
        return None
    return model if serves(qp_of(problem.family), _options(problem, arguments), model) else None


def _given(source: object, *keys: str) -> dict[str, Any]:
    """The options that were set, so that the library's defaults hold for the rest."""
    return {key: getattr(source, key) for key in keys if getattr(source, key, None) is not None}


def _as_flags(options: dict[str, Any]) -> str:
    return "".join(f" --{key} {value}" for key, value in options.items())


def _logged(items: list[str], qp: ParametricQP) -> tuple[dict[str, Array], list[Source]]:
    named = [re.fullmatch(r"(\w+)=(.+)", item, re.DOTALL) for item in items]
    if named == [None]:
        return read_samples(items[0], qp, Path())
    given = {match[1]: match[2] for match in named if match}
    if len(given) < len(items):
        raise InputError(
            "Give --data once for each parameter, as in --data x0=states.csv --data d=loads.csv."
        )
    return read_samples(given, qp, Path())


def _describe(model: Model) -> str:
    facts = model.summary()
    widths = ", ".join(map(str, facts["hidden"]))
    plain = "an affine warm start" if model.record.chosen.direct else "a constant start"
    start = f"a network of {widths} units" if widths else plain
    count = facts["iterations"]
    if model.qp.nonlinear:
        passes, start = facts["passes"], start if widths else "no network"
        return (
            f"Trained for a nonlinear plant: {start}, {form_of(model.method).integrator}, and in a call "
            f"at most {count} QP{'s' * (count != 1)} and {passes} Riccati pass{'es' * (passes != 1)}."
        )
    if model.method.stopping.truncates and not facts["iterated_rows"]:
        return "The unconstrained law, clipped to the limits on the inputs, is all that this solver has."
    return (
        f"Trained for {facts['variables']} variables and {facts['rows']} rows: {start}, "
        f"{count} iteration{'s' * (count != 1)} in the {facts['form']} form, "
        f"{'an active-set' if facts['finish'] else 'no'} finish."
    )


def _solver_facts(folder: Path) -> dict[str, Any]:
    return {"folder": str(folder), **_given(read_manifest(folder), "name", "dtype", "fingerprint")}


COMMANDS: dict[str, Callable[[Namespace], Outcome]] = {
    "demo": _demo,
    "init": _init,
    "draft": _draft,
    "build": _build,
    "train": _train,
    "generate": _generate,
    "validate": _validate,
    "export": _export,
}
