/* Start-up and traps for a SPARC V8 with eight register windows. */
#define WINDOWS 8
#define SUPERVISOR_WITH_FPU 0x1080
#define TRAPS_ON 0x20

        .macro traps count, handler
        .rept \count
        ba,a \handler
        .skip 12
        .endr
        .endm

        .section .start, "ax"
        .global reset
reset:  traps 1, begin
        traps 4, fault
        traps 1, window_overflow
        traps 1, window_underflow
        traps 10, fault
        traps 15, resume                ! an interrupt only ends a power-down
        traps 224, fault

begin:  set bare_start, %g2
enter:  set SUPERVISOR_WITH_FPU, %g1
        wr %g1, %psr
        wr %g0, 2, %wim
        set reset, %g3
        wr %g3, %tbr
        nop; nop; nop
        wr %g1, TRAPS_ON, %psr
        set linker_stack_top - 96, %sp
        jmp %g2
         clr %fp

fault:  set bare_fault, %g2
        ba,a enter

/* Each moves the invalid window by one, and stores or loads the window that it passes. */
window_overflow:
        mov %g1, %l7
        rd %wim, %l3
        srl %l3, 1, %g1
        sll %l3, WINDOWS - 1, %l3
        or %l3, %g1, %g1
        save
        wr %g1, %wim
        .irp pair, 0, 2, 4, 6
        std %l\pair, [%sp + 4 * \pair]
        std %i\pair, [%sp + 32 + 4 * \pair]
        .endr
        restore
        mov %l7, %g1
        jmp %l1
         rett %l2

window_underflow:
        rd %wim, %l3
        sll %l3, 1, %l4
        srl %l3, WINDOWS - 1, %l3
        wr %l3, %l4, %wim
        nop; nop; nop
        restore
        restore
        .irp pair, 0, 2, 4, 6
        ldd [%sp + 4 * \pair], %l\pair
        ldd [%sp + 32 + 4 * \pair], %i\pair
        .endr
        save
        save
resume: jmp %l1
         rett %l2
