/* The flight side on a POSIX socket. It avoids stdio and the resolver, which would use the heap. */
#define _POSIX_C_SOURCE 200809L
#include "flight.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#define USAGE                                                                                                          \
    "usage: fsw-flight [--attached] [[tcp://|udp://]IPV4:PORT]\n"                                                      \
    "The default is tcp://127.0.0.1:" HIL_DEFAULT_PORT "; port 0 takes a free one.\n"                                  \
    "With --attached it ends when its standard input does.\n"

enum { SILENCE_S = 5 }; /* after which a bench loses its place to another */

static hil_flight flight;
static uint8_t received[65536];
static int is_udp, listener, connection = -1;
static struct sockaddr_in udp_bench;
static double reserved_until_s;

static void say(int file, const char *text)
{
    if (write(file, text, strlen(text)) < 0)
        return; /* nobody is reading, which is no reason to stop */
}

static void fail(const char *what, const char *name, const char *cause)
{
    const char *parts[] = {"fsw: error: ", what, name, ": ", cause, "\n"};
    for (size_t k = 0; k < sizeof parts / sizeof *parts; k++)
        say(STDERR_FILENO, parts[k]);
    exit(2);
}

static double now_s(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static double lap_s(void)
{
    static double last_s;
    const double before_s = last_s;
    last_s = now_s();
    return last_s - before_s;
}

static void send_packet(const void *packet, size_t bytes)
{
    if (is_udp)
        sendto(listener, packet, bytes, 0, (const struct sockaddr *)&udp_bench, sizeof udp_bench);
    else if (send(connection, packet, bytes, 0) != (ssize_t)bytes)
        shutdown(connection, SHUT_RDWR); /* the bench has gone, or has stopped reading */
}

static void take(size_t count)
{
    hil_receive(&flight, received, count);
    reserved_until_s = now_s() + SILENCE_S;
}

static void hang_up(void)
{
    close(connection);
    connection = -1;
    hil_framer_end(&flight.framer);
}

static void read_stream(void)
{
    const ssize_t count = recv(connection, received, sizeof received, 0);
    if (count > 0)
        take((size_t)count);
    else
        hang_up();
}

static void admit(void)
{
    const int newcomer = accept(listener, NULL, NULL);
    if (newcomer < 0)
        return;
    if (connection >= 0 && now_s() < reserved_until_s) {
        close(newcomer);
        return;
    }
    if (connection >= 0)
        hang_up();
    connection = newcomer;
    reserved_until_s = now_s() + SILENCE_S;
    flight.framer.has_received = 0;
    setsockopt(connection, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    setsockopt(connection, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){SILENCE_S, 0}, sizeof(struct timeval));
}

static void read_datagram(void)
{
    struct sockaddr_in sender;
    socklen_t size = sizeof sender;
    const ssize_t count = recvfrom(listener, received, sizeof received, 0, (struct sockaddr *)&sender, &size);
    if (count < 0)
        return;
    if (sender.sin_port != udp_bench.sin_port || sender.sin_addr.s_addr != udp_bench.sin_addr.s_addr) {
        if (count == 0 || now_s() < reserved_until_s)
            return;
        /* A bench that comes back has no broken connection to tell it that another has used the filter. */
        hil_reset(&flight);
        flight.framer.has_received = 0;
        udp_bench = sender;
    }
    take((size_t)count);
    hil_framer_end(&flight.framer);
    if (count == 0)
        reserved_until_s = 0.0;
}

static int parse_address(const char *text, struct sockaddr_in *address)
{
    char host[INET_ADDRSTRLEN] = {0}, *end;
    is_udp = !strncmp(text, "udp://", 6);
    if (is_udp || !strncmp(text, "tcp://", 6))
        text += 6;
    const char *colon = strchr(text, ':');
    if (!colon || (size_t)(colon - text) >= sizeof host || colon[1] < '0' || colon[1] > '9')
        return 0;
    memcpy(host, text, (size_t)(colon - text));
    const unsigned long port = strtoul(colon + 1, &end, 10);
    *address = (struct sockaddr_in){.sin_family = AF_INET, .sin_port = htons((uint16_t)port)};
    return !*end && port <= UINT16_MAX && inet_pton(AF_INET, host, &address->sin_addr) == 1;
}

static void announce(const struct sockaddr_in *address)
{
    char line[64], digits[8] = {[6] = '\n'}, *first = digits + 6;
    for (unsigned port = ntohs(address->sin_port); port; port /= 10)
        *--first = (char)('0' + port % 10);
    strcpy(line, is_udp ? "listening on udp://" : "listening on tcp://");
    inet_ntop(AF_INET, &address->sin_addr, line + strlen(line), INET_ADDRSTRLEN);
    say(STDOUT_FILENO, strcat(strcat(line, ":"), first));
    if (ntohl(address->sin_addr.s_addr) >> 24 != 127)
        say(STDERR_FILENO, "fsw: warning: the link is not authenticated: whoever reaches it commands the filter\n");
}

static void open_listener(const char *text)
{
    struct sockaddr_in address;
    socklen_t size = sizeof address;
    if (!parse_address(text, &address))
        fail("", text, "is not an address such as tcp://127.0.0.1:" HIL_DEFAULT_PORT);
    listener = socket(AF_INET, is_udp ? SOCK_DGRAM : SOCK_STREAM, 0);
    if (!is_udp) /* a restart need not wait for the last connection to fade */
        setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (listener < 0 || bind(listener, (struct sockaddr *)&address, size) || (!is_udp && listen(listener, 4)) ||
        getsockname(listener, (struct sockaddr *)&address, &size))
        fail("cannot listen on ", text, strerror(errno));
    announce(&address);
}

int main(int count, char **words)
{
    const int is_attached = count > 1 && !strcmp(words[1], "--attached");
    const char *address = count > 1 + is_attached ? words[1 + is_attached] : "127.0.0.1:" HIL_DEFAULT_PORT;
    if (count > 2 + is_attached || address[0] == '-') {
        say(STDERR_FILENO, USAGE);
        return 2;
    }
    signal(SIGPIPE, SIG_IGN);
    hil_start(&flight, (hil_port){send_packet, lap_s});
    open_listener(address);
    for (;;) {
        struct pollfd events[] = {{connection, POLLIN, 0}, {listener, POLLIN, 0}, {is_attached - 1, POLLIN, 0}};
        if (poll(events, 3, -1) < 0 && errno != EINTR)
            fail("waiting on ", address, strerror(errno));
        if (events[0].revents) /* first, so that a bench which has left makes room for the next */
            read_stream();
        else if (events[1].revents)
            is_udp ? read_datagram() : admit();
        if (events[2].revents && read(STDIN_FILENO, received, sizeof received) <= 0)
            return 0;
    }
}
