/* Between bare.c and each bare board's folder, which also defines board_read, board_idle and board_ticks. */
#ifndef BARE_H
#define BARE_H

#include "board.h"

#define WORD_AT(address) (*(volatile uint32_t *)(uintptr_t)(address))
#define BYTE_AT(address) (*(volatile uint8_t *)(uintptr_t)(address))

/* The folder's start.S calls these, once there is a stack and the floating-point unit is on. */
__attribute__((noreturn)) void bare_start(void);
__attribute__((noreturn)) void bare_fault(void);

void devices_start(void);
void devices_send(uint8_t byte);
void devices_stop(void); /* ends the emulator */

#endif
