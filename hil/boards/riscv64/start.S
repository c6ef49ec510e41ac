        .section .start, "ax"
        .global reset
reset:  lla t0, fault
        csrw mtvec, t0
        li t0, 1 << 13          # turn the floating-point unit on
        csrs mstatus, t0
        lla sp, linker_stack_top
        tail bare_start

        .balign 4
fault:  lla sp, linker_stack_top
        tail bare_fault
