/* The driver's ports on the socket of `neurocore serve`, for any POSIX system. Use these two files
 * in your own tests: the firmware above the port is then the same as on the board. */
#ifndef SOCKET_PORT_H
#define SOCKET_PORT_H

#include "../neurocore_bridge.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The longest answer is that to `receive`. */
#define SOCKET_PORT_MOST_WORDS 4096
#define SOCKET_PORT_LINE_BYTES (5 * SOCKET_PORT_MOST_WORDS + 64)

typedef struct {
    /* The server's latest line. After a failure it holds the cause. */
    char line[SOCKET_PORT_LINE_BYTES];

    /* The other members are private. */
    int descriptor;
    uint16_t words[SOCKET_PORT_MOST_WORDS];
    size_t word_count, words_taken;
} socket_port;

/* Waits up to `patience_s` for the socket to appear, and then for the greeting, which comes when
 * the server has built its chip. */
bool socket_port_connect(socket_port *server, const char *path, unsigned patience_s);

/* The control bus itself. */
neurocore_port socket_port_bus(socket_port *server);

/* The SPI peripheral for neurocore_bridge_init. The server needs build.bridge=true. */
neurocore_spi socket_port_spi(socket_port *server);

/* Gives `sink` the packets that have arrived on the link's own pins. */
neurocore_status socket_port_read_packets(socket_port *server, neurocore_packet_sink *sink,
                                          void *context);

/* Makes any request, such as "set halt 1". Returns the text after "ok", or NULL. */
const char *socket_port_request(socket_port *server, const char *request);

/* Ends the session, and returns whether all its checks held. `line` then has the verdict. */
bool socket_port_quit(socket_port *server);

#ifdef __cplusplus
}
#endif

#endif
