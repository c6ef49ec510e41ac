/*
 * What a C program can rely on, on every emulated board and on the host. It defines `int main(void)`.
 * Of the C library, a bare board has only memcpy, memmove, memset and memcmp, which are declared here.
 */
#ifndef BOARD_H
#define BOARD_H

#include <stddef.h>
#include <stdint.h>

#define BOARD_SHARED_BYTES (16u * 1024u * 1024u - 64u)
#define BOARD_FAULT 134 /* the exit status after a trap, such as an illegal instruction */

/** Returns the next byte from the serial port, or -1 if none is waiting. */
int board_read(void);

/** Sends bytes through the serial port, waiting for room. */
void board_write(const void *bytes, size_t count);

/** Spares the emulator's host while there is nothing to read. It returns within about a millisecond. */
void board_idle(void);

/** Counts up and wraps around. Under emulation it follows instructions, not the wall clock. */
uint32_t board_ticks(void);
#ifndef BOARD_TICKS_PER_SECOND
#error "fsw.boards.link defines BOARD_TICKS_PER_SECOND"
#endif

/** Returns BOARD_SHARED_BYTES of memory, aligned to 64, which Python fills before the start and reads later. */
void *board_shared(void);

/** Stops the board with a status from 0 to 255, as does returning from main. */
__attribute__((noreturn)) void board_exit(int status);

void *memcpy(void *target, const void *source, size_t count);
void *memmove(void *target, const void *source, size_t count);
void *memset(void *target, int value, size_t count);
int memcmp(const void *first, const void *second, size_t count);

#endif
