/* The emulator loads every section in place. Each board's memory.ld gives the region RAM and linker_shared. */
INCLUDE memory.ld
ENTRY(reset)

SECTIONS
{
    .text : { KEEP(*(.start)) *(.text .text.*) *(.rodata .rodata.* .srodata .srodata.*) } > RAM
    /* The emulator is slow to write to a page that holds code. */
    .data : ALIGN(8192) { *(.data .data.* .sdata .sdata.* .got .got.* .got2) } > RAM
    .bss (NOLOAD) : ALIGN(64) { linker_bss = .; *(.sbss .sbss.* .bss .bss.* COMMON) linker_bss_end = .; } > RAM
    .stack (NOLOAD) : ALIGN(64) { . += 1M; linker_stack_top = .; } > RAM
    /DISCARD/ : { *(.ARM.exidx*) *(.eh_frame*) *(.note*) }
}
