/* The host as a board: standard input and output are the serial port, and a tick is a nanosecond. */
#define _POSIX_C_SOURCE 200809L
#include "board.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

static int is_readable(int wait_ms) { return poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, wait_ms) > 0; }

int board_read(void)
{
    uint8_t byte;
    if (!is_readable(0))
        return -1;
    if (read(STDIN_FILENO, &byte, 1) != 1) /* whoever started this has gone */
        board_exit(BOARD_FAULT);
    return byte;
}

void board_write(const void *bytes, size_t count)
{
    for (size_t done = 0; done < count;) {
        const ssize_t sent = write(STDOUT_FILENO, (const uint8_t *)bytes + done, count - done);
        if (sent < 0)
            board_exit(BOARD_FAULT);
        done += (size_t)sent;
    }
}

void board_idle(void) { is_readable(1); }

uint32_t board_ticks(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)now.tv_sec * 1000000000u + (uint32_t)now.tv_nsec;
}

void *board_shared(void)
{
    static void *memory;
    if (!memory)
        memory = mmap(NULL, BOARD_SHARED_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, open("memory", O_RDWR), 0);
    if (memory == MAP_FAILED)
        board_exit(BOARD_FAULT);
    return memory;
}

void board_exit(int status) { exit(status); }
