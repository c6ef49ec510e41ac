/* The flight side on a bare board's serial port. */
#include "board.h"
#include "flight.h"

static hil_flight flight;

static double lap_s(void)
{
    static uint32_t last;
    const uint32_t now = board_ticks(), ticks = now - last;
    last = now;
    return ticks * (1.0 / BOARD_TICKS_PER_SECOND);
}

int main(void)
{
    hil_start(&flight, (hil_port){board_write, lap_s});
    for (;;) {
        const int byte = board_read();
        if (byte < 0)
            board_idle();
        else
            hil_receive(&flight, &(uint8_t){(uint8_t)byte}, 1);
    }
}
