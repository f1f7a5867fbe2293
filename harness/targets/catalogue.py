"""The places where generated C can run, and the tools that each needs."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...problem.errors import InputError, TargetError

HOST = "host"
SERIAL_PREFIX = "serial:"
_HOST_HINTS = {
    "win32": "Install MinGW-w64, as MSYS2 does, and put its gcc on the PATH or in CC.",
    "darwin": "Run: xcode-select --install",
}


_OVERFLOW = re.compile(r"region `(FLASH|RAM)' overflowed by (\d+) byte")
_KB, _MB = 1024, 1024**2


@dataclass(frozen=True)
class Memory:
    """A machine's memory map. The names are symbols of the linker script."""

    flash_origin: int
    flash_bytes: int
    ram_origin: int
    ram_bytes: int


@dataclass(frozen=True)
class Core:
    """An emulated processor.

    toolchain: the prefix of its GCC and binutils.
    board_files: in runtime_c/. The first is the linker script.
    packages: what Debian and Ubuntu call the tools.
    announces: its UART loses what comes before it is started, so the firmware then sends one byte.
    """

    toolchain: str
    flags: tuple[str, ...]
    board_files: tuple[str, ...]
    emulator: tuple[str, ...]
    packages: str
    memory: Memory
    announces: bool = False

    @property
    def compiler(self) -> str:
        return f"{self.toolchain}gcc"

    @property
    def disassembler(self) -> str:
        return f"{self.toolchain}objdump"


_CMSDK_UART = ("boards/wq_mps2_uart.h", "boards/wq_qemu_uart.h")
_MPS2_MEMORY = Memory(0, 4 * _MB, 0x2000_0000, 4 * _MB)


def _cortex_m(
    machine: str,
    flags: str,
    board: tuple[str, ...] = ("boards/qemu_mps2.c", *_CMSDK_UART),
    memory: Memory = _MPS2_MEMORY,
    shift: int = 7,
) -> Core:
    """An instruction takes 2^`shift` ns, which the board's firmware relies on."""
    shared = ("boards/mps2.ld", "boards/cortex_m_start.c", "boards/wq_nvic.h", "boards/wq_stack_probe.h")
    return Core(
        toolchain="arm-none-eabi-",
        flags=("-mthumb", *flags.split(), "--specs=nano.specs"),
        board_files=shared + board,
        emulator=("qemu-system-arm", "-M", machine, "-icount", f"shift={shift}"),
        packages="gcc-arm-none-eabi libnewlib-arm-none-eabi qemu-system-arm",
        memory=memory,
        announces=machine == "microbit",
    )


CORES = {
    "cortex-m3": _cortex_m("mps2-an385", "-mcpu=cortex-m3 -mfloat-abi=soft"),
    "cortex-m4f": _cortex_m("mps2-an386", "-mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16"),
    "cortex-m7": _cortex_m("mps2-an500", "-mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-d16"),
    "cortex-m0": _cortex_m(
        "microbit",
        "-mcpu=cortex-m0 -mfloat-abi=soft",
        board=("boards/qemu_microbit.c",),
        memory=Memory(0, 256 * _KB, 0x2000_0000, 16 * _KB),
        shift=9,
    ),
    "cortex-m33": _cortex_m(
        "mps2-an505",
        "-mcpu=cortex-m33 -mfloat-abi=hard -mfpu=fpv5-sp-d16",
        memory=Memory(0x1000_0000, 4 * _MB, 0x3800_0000, 4 * _MB),
    ),
    "cortex-m55": _cortex_m(
        "mps3-an547",
        "-mcpu=cortex-m55 -mfloat-abi=hard",
        board=("boards/qemu_mps3.c", *_CMSDK_UART),
        memory=Memory(0, 512 * _KB, 0x2100_0000, 4 * _MB),
    ),
    "riscv32": Core(
        toolchain="riscv64-unknown-elf-",
        flags=("-march=rv32imafc", "-mabi=ilp32f", "--specs=picolibc.specs"),
        board_files=("boards/virt.ld", "boards/qemu_virt.c", "boards/wq_stack_probe.h"),
        emulator=("qemu-system-riscv32", "-M", "virt", "-m", "512M", "-bios", "none", "-icount", "shift=0"),
        packages="gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf qemu-system-misc",
        memory=Memory(0x8000_0000, 256 * _MB, 0x9000_0000, 256 * _MB),
    ),
}


def check_target(target: object) -> str:
    """Return `target` if it names one."""
    if isinstance(target, str) and (
        target == HOST or target in CORES or (target.startswith(SERIAL_PREFIX) and target != SERIAL_PREFIX)
    ):
        return target
    raise InputError(
        f"There is no target {target!r}. Choose {', '.join([HOST, *CORES])}, "
        f"or {SERIAL_PREFIX}PORT for a board, such as {SERIAL_PREFIX}/dev/ttyACM0."
    )


def host_compiler() -> list[str]:
    """The command in the environment's CC, or else the first compiler found."""
    command = os.environ.get("CC", "")
    if shutil.which(command):  # A path, which may have spaces.
        return [command]
    try:
        # On Windows a backslash separates folders, and escapes nothing.
        chosen = shlex.split(command.replace("\\", "\\\\") if sys.platform == "win32" else command)
    except ValueError as error:
        raise TargetError(f"The environment variable CC is not a command: {error}. Correct it.") from None
    return chosen or [next(filter(shutil.which, ("cc", "gcc", "clang")), "cc")]


def missing_tools(target: str) -> list[str]:
    """The programs that `target` needs and that are not on the PATH."""
    needed = host_compiler()[:1] if check_target(target) == HOST else []
    if core := CORES.get(target):
        needed = [core.compiler, core.disassembler, core.emulator[0]]
    return [tool for tool in needed if shutil.which(tool) is None]


def is_available(target: str) -> bool:
    """Whether the compiler and the emulator for `target` are installed."""
    return not missing_tools(target)


def require_tools(target: str) -> None:
    if missing := missing_tools(target):
        tools = " and ".join(missing)
        raise TargetError(f"The target {target} needs {tools}, not found on the PATH. {install_hint(target)}")


def install_hint(target: str) -> str:
    if target == HOST and sys.platform in _HOST_HINTS:
        return _HOST_HINTS[sys.platform]
    packages = CORES[target].packages if target in CORES else "build-essential"
    return f"On Debian or Ubuntu, run: sudo apt install {packages}"


def run_tool(command: Sequence[str | Path], directory: Path, target: str) -> str:
    """Run one of the target's build tools in `directory`, and return what it prints."""
    try:
        done = subprocess.run(
            command,
            cwd=directory,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            errors="replace",
            env=os.environ | {"LC_ALL": "C"},
        )
    except OSError as error:
        raise TargetError(f"Cannot run {command[0]}: {error.strerror}. {install_hint(target)}") from None
    if done.returncode == 0:
        return done.stdout
    if target in CORES and (excess := dict(_OVERFLOW.findall(done.stderr))):
        raise TargetError(_too_large(target, excess))
    if any(sign in done.stderr for sign in ("spec file", "cannot find -l", "stdint.h: No", "math.h: No")):
        remedy = f"The compiler has no C library. {install_hint(target)}"
    else:
        remedy = "If the files in src/ were edited, correct them or generate the folder again."
    said = "\n".join(line[:200] for line in done.stderr.splitlines()[:20])
    raise TargetError(f"{command[0]} could not build the solver for {target}. {remedy}\n{said}")


def _too_large(target: str, excess: dict[str, str]) -> str:
    memory = CORES[target].memory
    needs = [
        f"{size + int(excess[word.upper()]):,} bytes of {word}, where the machine has {size:,}"
        for word, size in (("flash", memory.flash_bytes), ("RAM", memory.ram_bytes))
        if word.upper() in excess
    ]
    return (
        f"The solver is too large for {target}. With the test firmware and the stack, it needs "
        f"{', and '.join(needs)}. Train with max_flash and max_ram, or choose a larger target."
    )
