        .section .start, "ax"
        .arm
        .global reset
reset:  b begin
        .rept 7
        b fault
        .endr

begin:  adr r0, reset
        mcr p15, 0, r0, c12, c0, 0      @ VBAR
        mov r0, #0xF << 20
        mcr p15, 0, r0, c1, c0, 2       @ CPACR: open the floating-point unit
        isb
        mov r0, #1 << 30
        vmsr fpexc, r0
        ldr sp, =linker_stack_top
        bl bare_start

fault:  ldr sp, =linker_stack_top
        bl bare_fault
