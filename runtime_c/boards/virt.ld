/* SPDX-License-Identifier: 0BSD */
/* QEMU's RISC-V virt machine. The emulator loads the data and clears the rest. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x80000000, LENGTH = 256M
    RAM (rw) : ORIGIN = 0x90000000, LENGTH = 256M
}
ENTRY(on_reset)
SECTIONS
{
    .text : { KEEP(*(.reset)) *(.text*) *(.rodata*) *(.srodata*) } > FLASH
    .data : { *(.data*) *(.sdata*) } > RAM
    .bss : { *(.sbss*) *(.bss*) *(COMMON) } > RAM
    .stack (NOLOAD) : ALIGN(16) { . += 1M; stack_top = .; } > RAM
}
