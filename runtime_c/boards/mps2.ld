/* SPDX-License-Identifier: 0BSD */
/* Arm's MPS2 board with the AN385, AN386 or AN500 image. For another Cortex-M, change the numbers, or define
 * these symbols with --defsym before this script is named. */
MEMORY
{
    FLASH (rx) : ORIGIN = DEFINED(flash_origin) ? flash_origin : 0x00000000, LENGTH = DEFINED(flash_bytes) ? flash_bytes : 4M
    RAM (rw) : ORIGIN = DEFINED(ram_origin) ? ram_origin : 0x20000000, LENGTH = DEFINED(ram_bytes) ? ram_bytes : 4M
}
ENTRY(on_reset)
SECTIONS
{
    .text : { LONG(ORIGIN(RAM) + LENGTH(RAM)) KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.exidx*) } > FLASH
    .data : ALIGN(8) { data_begin = .; *(.data*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
    data_image = LOADADDR(.data);
    .bss (NOLOAD) : ALIGN(8) { bss_begin = .; *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; } > RAM
    .stack (NOLOAD) : { . += DEFINED(stack_bytes) ? stack_bytes : 64K; } > RAM
}
