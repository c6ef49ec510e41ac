        .syntax unified
        .section .start, "ax"
        .word linker_stack_top, reset
        .rept 14
        .word bare_fault
        .endr

        .global reset
        .thumb_func
reset:  cpsid i                 @ an interrupt only ends a WFI
        ldr r0, =0xE000ED88     @ CPACR: open the floating-point unit
        mov r1, #0xF << 20
        str r1, [r0]
        dsb
        isb
        b bare_start
