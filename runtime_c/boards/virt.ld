/* SPDX-License-Identifier: 0BSD */
/* QEMU's RISC-V virt machine. The emulator loads the data and clears the rest. The build defines the sizes. */
MEMORY
{
    FLASH (rx) : ORIGIN = flash_origin, LENGTH = flash_bytes
    RAM (rw) : ORIGIN = ram_origin, LENGTH = ram_bytes
}
ENTRY(on_reset)
SECTIONS
{
    .text : { KEEP(*(.reset)) *(.text*) *(.rodata*) *(.srodata*) } > FLASH
    .data : { *(.data*) *(.sdata*) } > RAM
    .bss : { *(.sbss*) *(.bss*) *(COMMON) . = ALIGN(4); bss_end = .; } > RAM
    .stack (NOLOAD) : ALIGN(16) { . += stack_bytes; } > RAM
    stack_top = ORIGIN(RAM) + LENGTH(RAM);
}
