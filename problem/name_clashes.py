"""Names that are good C, and yet break a build that includes a common board's or system's headers."""

import re
import warnings

from .errors import WarmQPWarning
from .qp import ParametricQP

# Macros with no arguments, which replace a struct member of the same name. Each entry is a pattern.
_MACROS = {
    "Arduino.h": r"""
        B[01]{1,8} PI HALF_PI TWO_PI EULER DEG_TO_RAD RAD_TO_DEG HIGH LOW INPUT INPUT_PULL\w+ OUTPUT DEFAULT
        EXTERNAL INTERNAL\w* CHANGE RISING FALLING SERIAL DISPLAY BIN OCT DEC HEX [LM]SBFIRST LED_BUILTIN
        F_CPU PROGMEM Serial\d? TIMER\d[A-D]?
    """,
    "avr/io.h": r"""
        AVR SP[EHL]? SPR\d SREG [XYZ][HL] SE SM\d AS2 SRE PUD AC[DIO] ADC[HLW]? CS[0-5][0-2] FE\d INT\d MUX\d
        P[A-HJ-L][0-7] (PORT|PIN|DD)[A-HJ-L]?[0-7]? DDR[A-HJ-L] (OCR|ICR|TCNT|TCCR|UDR)\d\w* REFS\d WD[EP]\d?
    """,
    "a Cortex-M's device header": r"""
        (ADC|DAC|CAN|DMA|I2C|SPI|UART|USART|PWM|COMP)\d? TIM\d+ GPIO[A-K]? RCC RTC PWR CRC RNG USB FLASH EXTI
        SCB NVIC DWT ITM MPU FPU SysTick
    """,
    "math.h": r"M_(E|LN\d+|LOG\d+E|SQRT\w+|[12]_\w*PI)[fl]? DOMAIN (OVER|UNDER)FLOW HUGE MAXFLOAT FP_[A-Z]+",
    "complex.h": r"I imaginary",
    "termios.h": r"B(50|75|134|150|[236]00|(12|18|24|48|96)00) CS[5-8] (CR|NL|FF|VT|BS|TAB)[0-3] VMIN",
    "windows.h": r"near far NEAR FAR IN OUT CONST TRUE FALSE ERROR DELETE ABSOLUTE RELATIVE interface small",
}
# SDKs and operating systems have a header NAME.h, or a function such as NAME_start.
_MODULES = """
    adc board cache can clock clocks config cpu dac debug delay device dma eeprom flash gpio i2c interrupt io
    irq kernel list log main mutex pwm queue rtc sensor serial servo sleep spi system task thread timer timers
    uart usart usb watchdog wdt wifi wire
"""


def warn_of_clashes(qp: ParametricQP, solver: str | None = None) -> None:
    """Warn of each such name among the parameters and outputs, and of the solver's."""
    notes = [
        f"The {role} name {part.name!r} is also defined by {header}, so the solver's header will not compile "
        "after that one. Choose another name if your firmware includes it."
        for role, parts in (("parameter", qp.parameters), ("output", qp.outputs))
        for part in parts
        if (header := _defining_header(part.name))
    ]
    if solver is not None and solver.lower() in _MODULES.split():
        notes.append(
            f"The solver name {solver!r} is that of a module in many firmware SDKs, whose {solver}.h or "
            f'{solver}_start the solver\'s would clash with. "{solver}_qp" is safe.'
        )
    for note in notes:
        warnings.warn(note, WarmQPWarning, stacklevel=3)


def _defining_header(name: str) -> str | None:
    return next((key for key, text in _MACROS.items() if re.fullmatch("|".join(text.split()), name)), None)
