"""Which names may be written into C."""

import re

from .errors import InputError

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char16_t char32_t char8_t
    class co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue
    decltype default delete do double dynamic_cast else enum explicit export extern false float for friend
    goto if inline int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private
    protected public register reinterpret_cast requires restrict return short signed sizeof static
    static_assert static_cast struct switch template this thread_local throw true try typedef typeid typename
    typeof typeof_unqual union unsigned using virtual void volatile wchar_t while xor xor_eq
"""
# Macros of the standard headers and of compilers, which would replace a struct member of the same name.
_MACROS = """
    BUFSIZ EOF EDOM ERANGE INFINITY NAN NULL HUGE_VAL complex errno i386 linux math_errhandling stderr stdin
    stdout unix
"""
_RESERVED = frozenset(_KEYWORDS.split() + _MACROS.split())
_RESERVED_PATTERN = re.compile(
    r"u?int\w*_t|size_t|(U?INT|FLT|DBL|LDBL|SIZE|PTRDIFF|WCHAR|RAND)\w*_(MAX|MIN|EPSILON)|M_PI\w*|EXIT_\w+"
)
# src/ goes on the include path, where NAME.h would hide one of these from the whole program. They are the
# headers of C and POSIX, those that the common C libraries include from their own, and the frameworks'.
_SYSTEM_HEADERS = """
    assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal stdalign stdarg
    stdatomic stdbit stdbool stdckdint stddef stdint stdio stdlib stdnoreturn string tgmath threads time
    uchar wchar wctype
    aio dirent dlfcn fcntl fnmatch glob grp iconv langinfo libgen netdb poll pthread pwd regex sched search
    semaphore spawn strings syslog termios unistd utime
    alloca byteswap endian features getopt ieeefp libintl malloc memory newlib picolibc reent syscall unwind
    arduino binary client freertos hardwareserial pins_arduino print printable sdkconfig server soc stream
    udp variant wcharacter wstring
"""
# Windows takes a file with one of these names for a device.
_DEVICES = "aux con nul prn"
_MAX_LENGTH = 48

RESULT_FIELDS = ("iterations", "finish_steps", "residuals", "outside_training")
"""Members that every generated result struct has after the outputs."""


def check_name(name: object, role: str) -> str:
    """Return `name` if it can be an identifier in C and C++. `role`, such as "solver", says of what."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*_?", name):
        raise InputError(
            f"The {role} name {name!r} cannot be used in C. "
            "Start with a letter, and use only ASCII letters, digits and single underscores."
        )
    if len(name) > _MAX_LENGTH:
        raise InputError(f"The {role} name {name!r} is too long. Use at most {_MAX_LENGTH} characters.")
    if name in _RESERVED or _RESERVED_PATTERN.fullmatch(name):
        raise InputError(f"The {role} name {name!r} is reserved in C or C++. Choose another.")
    if role == "solver":
        _check_solver_name(name)
    if role == "output" and name in RESULT_FIELDS:
        raise InputError(f"The output name {name!r} is taken by the solver's result. Choose another.")
    return name


def _check_solver_name(name: str) -> None:
    if name.lower() in _SYSTEM_HEADERS.split():
        raise InputError(
            f"The solver name {name!r} cannot be used: {name}.h would hide the system header of that name. "
            f'Choose another, such as "{name}_qp".'
        )
    if name.lower() in _DEVICES.split():
        raise InputError(f'The solver name {name!r} cannot name a file on Windows. Try "{name}_qp".')
    if name.endswith("_"):
        raise InputError(
            f"The solver name {name!r} would give names such as {name}_solve, which C++ reserves. "
            "Leave out the last underscore."
        )
