        .section .start, "ax"
        .rept 0x30              # a vector every 256 bytes
        .balign 256
        b fault
        .endr

        .global reset
reset:  bl prepare
        b bare_start

fault:  bl prepare
        b bare_fault

prepare:
        li 3, 0x3000            # floating point and machine checks on; vectors at 0
        mtmsr 3
        isync
        lis 1, linker_stack_top - 16@ha
        addi 1, 1, linker_stack_top - 16@l
        blr
