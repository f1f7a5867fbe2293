"""Cross-compiles a generated solver into test firmware for an emulated core."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from ...codegen.companions import LINK_FILES, runtime_files
from ...codegen.manifest import Folder
from .catalogue import CORES, require_tools, run_tool
from .stack_bound import stack_bound

COMPILE_FLAGS = ("-std=c99", "-O2", "-g1", "-ffp-contract=fast", "-ffunction-sections", "-fdata-sections")
"""Full debugging information would give the same code, and take a third longer to compile."""
_LINK = ("-nostartfiles", "-Wl,--gc-sections")
_OTHER_STACK = 768
"""Bytes for the link above the solver, and for library routines below it."""


@dataclass(frozen=True)
class Firmware:
    """`elf` is what the emulator boots. `objects` are the solver's own, each beside its call graph."""

    target: str
    elf: Path
    objects: tuple[Path, ...]


@dataclass(frozen=True)
class SolverImage:
    """Bytes that the solver takes when it is linked alone, and its disassembly."""

    flash: int
    static_ram: int
    stack_bound: int | None
    listing: str = field(repr=False)


def write_runtime(paths: tuple[str, ...], name: str, directory: Path) -> list[Path]:
    """Copy files of runtime_c/ into `directory`, renamed for the solver. Returns those to compile."""
    files = runtime_files(paths, name)
    for file, text in files.items():
        (directory / file).write_text(text, encoding="utf-8")
    return [directory / file for file in files if file.endswith(".c")]


def build_firmware(folder: Folder, target: str, directory: Path, flags: tuple[str, ...] = ()) -> Firmware:
    """Build src/ as it is now, with the link and the board's support, in `directory`. `flags` come last."""
    require_tools(target)
    core, directory = CORES[target], directory.absolute()
    flags = (*flags, "-iquote", str(folder.path / "src"))
    objects = compile_solver(folder.sources, target, directory, flags)
    support = write_runtime(LINK_FILES + core.board_files, folder.name, directory)
    elf = directory / "firmware.elf"
    graph = _call_graph(objects)
    solver_stack = max(
        stack_bound(f"{folder.name}_{entry}", graph, "") or 0 for entry in ("solve", "solve_from", "step")
    )
    link = _link_options(target, solver_stack + _OTHER_STACK)
    compiler = [core.compiler, *core.flags, *COMPILE_FLAGS, *flags]
    run_tool([*compiler, *link, *support, *objects, "-lm", "-o", elf], directory, target)
    return Firmware(target, elf, objects)


def compile_solver(
    sources: Sequence[Path], target: str, directory: Path, flags: tuple[str, ...] = ()
) -> tuple[Path, ...]:
    """Into objects in `directory`, each beside its call graph."""
    core, objects = CORES[target], tuple(directory / f"{source.stem}.o" for source in sources)
    compiler = [core.compiler, *core.flags, *COMPILE_FLAGS, *flags, "-fcallgraph-info=su"]
    for source, compiled in zip(sources, objects, strict=True):
        run_tool([*compiler, "-c", source, "-o", compiled], directory, target)
    return objects


def _link_options(target: str, stack_bytes: int) -> list[str]:
    core = CORES[target]
    symbols = asdict(core.memory) | {"stack_bytes": stack_bytes}
    defined = [f"-Wl,--defsym={symbol}={value}" for symbol, value in symbols.items()]
    return [*_LINK, *defined, "-T", Path(core.board_files[0]).name]


def _call_graph(objects: tuple[Path, ...]) -> str:
    return "\n".join(file.with_suffix(".ci").read_text(errors="replace") for file in objects)


def measure_solver(firmware: Firmware, entry: str) -> SolverImage:
    """Link only what the function `entry` needs, and measure that."""
    core, directory = CORES[firmware.target], firmware.elf.parent
    alone = directory / "alone.elf"
    link = [core.compiler, *core.flags, *_link_options(firmware.target, 0), f"-Wl,--entry={entry}"]
    run_tool([*link, *firmware.objects, "-lm", "-o", alone], directory, firmware.target)
    flash = static_ram = 0
    with alone.open("rb") as stream:
        for section in ELFFile(stream).iter_sections():
            if section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section.name != ".stack":
                flash += section["sh_size"] if section["sh_type"] != "SHT_NOBITS" else 0
                static_ram += section["sh_size"] if section.name in (".data", ".bss") else 0
    listing = run_tool([core.disassembler, "-d", "--no-show-raw-insn", alone], directory, firmware.target)
    return SolverImage(flash, static_ram, stack_bound(entry, _call_graph(firmware.objects), listing), listing)
