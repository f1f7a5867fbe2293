"""The command's arguments. Nothing heavy is imported here, so that `--help` answers at once."""

import argparse
import contextlib
import math
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from ..files.options import byte_count
from ..problem.errors import InputError
from ..search.choices import FORM_NAMES, LOSSES

_TARGETS = "host, cortex-m0, cortex-m3, cortex-m4f, cortex-m7, cortex-m33, cortex-m55, riscv32"
_MOST_STEPS = 1_000_000
_PROBLEM = "a .toml file, or a .py file that defines family"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


class _Version(argparse.Action):
    """Like argparse's own, but looks the version up only when it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from importlib.metadata import version

        print(f"warmqp {version('warmqp')}")
        parser.exit()


def parse_arguments(words: Sequence[str]) -> argparse.Namespace:
    """An option that was not given is None."""
    parser = _Parser(
        prog="warmqp",
        description="Learn a warm start for a family of QPs, and generate it as fixed-size C.",
        epilog="Try `warmqp demo`, then `warmqp init`. "
        "Exit status: 0 done, 1 validation failed or a budget cannot be met, 2 bad input or a missing tool.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    parser.add_argument("--json", action="store_true", help=argparse.SUPPRESS)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, output: tuple[str, str] | None) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if output:
            kind, default = output
            sub.add_argument(
                "-o", "--output", metavar=kind, default=default, type=_path, help=f"default: {default}"
            )
        sub.add_argument("--json", action="store_true", help="print one JSON document")
        sub.add_argument("-q", "--quiet", action="store_true", help="show no progress")
        return sub

    command("demo", "build and validate a controller for six oscillating masses", ("FOLDER", "warmqp-demo"))
    command("init", "write a commented problem file to start from", ("FILE", "plant.toml")).add_argument(
        "file", metavar="FILE", nargs="?", type=_path, help="the same as -o"
    )

    draft = command("draft", "simulate a design's step responses, with no training", ("FIGURE", "draft.png"))
    draft.add_argument("problem", metavar="PROBLEM", type=_path, help=_PROBLEM)
    _add_draft_options(draft)

    build = command("build", "train, generate and validate", ("FOLDER", "out"))
    build.add_argument("problem", metavar="PROBLEM", type=_path, help=_PROBLEM)
    build.add_argument("--target", action="append", metavar="T", help=f"validate here too: {_TARGETS}")
    _add_validation_options(build)
    _add_code_options(build)
    _add_training_options(build)
    build.add_argument(
        "--fresh", action="store_true", help="search anew, though FOLDER holds a model of the same sizes"
    )

    train = command("train", "train a model and save it", ("MODEL", "model.npz"))
    train.add_argument("problem", metavar="PROBLEM", type=_path, help=_PROBLEM)
    _add_training_options(train)

    generate = command("generate", "write a trained model as C", ("FOLDER", "out"))
    generate.add_argument("model", metavar="MODEL", type=_path, help="a .npz file from train")
    _add_code_options(generate)

    validate = command("validate", "compile generated C and check its answers", None)
    validate.add_argument("folder", metavar="FOLDER", type=_path, help="a folder from build or generate")
    validate.add_argument(
        "--target", default="host", metavar="T", help=f"{_TARGETS} or serial:PORT; default: host"
    )
    _add_validation_options(validate)
    validate.add_argument("--seed", type=int, metavar="N", help="for drawing the instances")
    validate.add_argument("--confidence", type=float, metavar="C", help="of the certificate; default: 0.99")
    validate.add_argument("--baud", type=int, metavar="N", help="of a serial port; default: 115200")
    validate.add_argument("--timeout", type=float, metavar="S", help="seconds to wait for each reply")
    _add_data(validate, "validate")

    export = command("export", "pack generated C as an FMI 2.0 co-simulation FMU", None)
    export.add_argument("folder", metavar="FOLDER", type=_path, help="a folder from build or generate")
    export.add_argument(
        "-o", "--output", metavar="FMU", type=_path, help="default: the solver's name and .fmu"
    )
    return parser.parse_args(words)


def _add_draft_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--steps", type=_steps, metavar="N", help="of each half of a run; default: until it settles"
    )
    group = parser.add_argument_group("mismatch", "How the second run's plant differs from the model.")
    group.add_argument(
        "--gain-error", type=_gain_error, metavar="SHARE", help="such as 0.2 for 20%% high; default: -0.2"
    )
    group.add_argument(
        "--dead-time-error", type=_finite, metavar="TIME", help="in the unit of dt, or else in steps"
    )
    group.add_argument(
        "--noise", type=_deviations, metavar="S", help="the readings' deviation, or S,S for each"
    )


def _add_code_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--name", help="the prefix of every C file and symbol; default: solver")
    parser.add_argument("--dtype", choices=("float32", "float64"), help="default: float32")


def _add_validation_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--samples", type=_count, metavar="N", help="instances to validate on; default: 1000")
    parser.add_argument(
        "--clock", type=_rate, metavar="RATE", help="such as 168MHz, to estimate times on cortex-m4f"
    )


def _add_data(parser: "argparse._ActionsContainer", verb: str) -> None:
    parser.add_argument(
        "--data", action="append", metavar="[NAME=]FILE", help=f"logged values of a parameter to {verb} on"
    )


def _add_training_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "training", "These override the problem file. What is left open is searched."
    )
    group.add_argument(
        "--tol",
        type=_numbers,
        help="the largest error allowed in the outputs, or T,T for each input; default: 0.001",
    )
    group.add_argument("--seed", type=int, metavar="N", help="default: 0")
    _add_data(group, "train")
    group.add_argument("--iterations", type=int, metavar="K", help="Douglas-Rachford iterations")
    group.add_argument("--hidden", type=_widths, metavar="W,W", help="the network's widths, or none")
    group.add_argument("--finish", action=argparse.BooleanOptionalAction, help="end with active-set steps")
    group.add_argument("--form", help=f"the linear algebra: {', '.join(FORM_NAMES)}")
    group.add_argument("--loss", help=f"what training lowers: {', '.join(LOSSES)}")
    group.add_argument("--max-flash", type=_size, metavar="SIZE", help="bytes, or a size such as 64K")
    group.add_argument("--max-ram", type=_size, metavar="SIZE", help="bytes, or a size such as 8K")
    group.add_argument(
        "--max-instructions",
        type=_cap,
        metavar="N",
        help="a cap that the C enforces, or least: the least at which the closed loops are good",
    )
    group.add_argument("--checkpoint", type=_path, metavar="FOLDER", help="save progress, and resume from it")


def _path(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return text


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _steps(text: str) -> int:
    if _count(text) > _MOST_STEPS:
        raise argparse.ArgumentTypeError(f"{text} is over the limit of {_MOST_STEPS:,}")
    return int(text)


def _finite(text: str) -> float:
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def _gain_error(text: str) -> float:
    share = _finite(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not -1 < share < 10:
        raise argparse.ArgumentTypeError(f"{text} is not a share between -1 and 10. For 20% high, give 0.2")
    return share


def _deviations(text: str) -> tuple[float, ...]:
    found = _numbers(text)
    deviations = tuple(found) if isinstance(found, list) else (found,)
    if not all(0 <= each < math.inf for each in deviations):
        raise argparse.ArgumentTypeError(f"{text!r} is not a standard deviation, which is at least 0")
    return deviations


def _cap(text: str) -> int | str:
    try:
        return text if text == "least" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor least") from None


def _numbers(text: str) -> float | list[float]:
    """A comma parts two numbers only where it cannot be a decimal comma, as it is in 0,5 or 1,5e-3."""
    parts = text.split(",")
    if len(parts) == 2 and re.fullmatch(r"\d+,\d+([eE][-+]?\d+)?", text):
        raise argparse.ArgumentTypeError(
            f"{text!r} may be one number or two. Write each with a decimal point"
        )
    try:
        return [float(part) for part in parts] if len(parts) > 1 else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or numbers with commas between"
        ) from None


def _widths(text: str) -> tuple[int, ...]:
    return () if text.lower() in ("", "0", "none") else tuple(map(_whole, text.split(",")))


def _whole(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text.strip()!r} is not a whole number") from None


def _rate(text: str) -> float:
    match = re.fullmatch(r"(\d+(?:\.\d+)?(?:e\+?\d+)?) ?([kmg]?)(?:hz)?", text.strip().lower(), re.ASCII)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a clock rate, such as 168MHz or 168e6")
    return float(match[1]) * {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[match[2]]


def _size(text: str) -> int:
    try:
        return byte_count(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None
