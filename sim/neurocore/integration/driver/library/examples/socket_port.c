#define _POSIX_C_SOURCE 200809L

#include "socket_port.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#define GREETING "neurocore 1"
#define ATTEMPTS_PER_S 20
#define MOST_PACKET_BYTES 4096

static void hang_up(socket_port *server) {
    if (server->descriptor >= 0) close(server->descriptor);
    server->descriptor = -1;
}

static bool fail(socket_port *server, const char *what, const char *cause) {
    snprintf(server->line, sizeof server->line, "%s: %s", what, cause);
    hang_up(server);
    return false;
}

/* The server sends one line for each request, so nothing follows the line's end. */
static bool read_line(socket_port *server) {
    size_t size = 0;
    while (size == 0 || server->line[size - 1] != '\n') {
        if (size == sizeof server->line) return fail(server, "no answer", "the line is too long");
        const ssize_t got =
            read(server->descriptor, server->line + size, sizeof server->line - size);
        if (got < 0 && errno == EINTR) continue;
        if (got <= 0)
            return fail(server, "no answer", got ? strerror(errno) : "the server has gone");
        size += (size_t)got;
    }
    server->line[size - 1] = '\0';
    return true;
}

static bool write_text(socket_port *server, const char *text) {
    for (size_t left = strlen(text); left != 0;) {
        const ssize_t sent = send(server->descriptor, text, left, MSG_NOSIGNAL);
        if (sent < 0 && errno == EINTR) continue;
        if (sent < 0) return fail(server, "cannot reach the server", strerror(errno));
        text += sent;
        left -= (size_t)sent;
    }
    return true;
}

bool socket_port_connect(socket_port *server, const char *path, unsigned patience_s) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    const struct timespec pause = {.tv_nsec = 1000000000 / ATTEMPTS_PER_S};
    server->descriptor = -1;
    server->word_count = server->words_taken = 0;
    if (strlen(path) >= sizeof address.sun_path) return fail(server, path, "the path is too long");
    strcpy(address.sun_path, path);
    for (unsigned attempt = 0;; attempt++) {
        server->descriptor = socket(AF_UNIX, SOCK_STREAM, 0);
        if (server->descriptor < 0) return fail(server, path, strerror(errno));
        if (connect(server->descriptor, (struct sockaddr *)&address, sizeof address) == 0) break;
        const bool may_come = errno == ENOENT || errno == ECONNREFUSED;
        if (!may_come) return fail(server, path, strerror(errno));
        if (attempt / ATTEMPTS_PER_S >= patience_s) {
            return fail(server, path, "no server listens there. Start `neurocore serve`");
        }
        hang_up(server);
        nanosleep(&pause, NULL);
    }
    if (read_line(server) && strcmp(server->line, GREETING) == 0) return true;
    hang_up(server);
    return false;
}

const char *socket_port_request(socket_port *server, const char *request) {
    if (server->descriptor < 0) return NULL;
    if (!write_text(server, request) || !write_text(server, "\n") || !read_line(server))
        return NULL;
    if (strncmp(server->line, "ok", 2) == 0) return server->line + (server->line[2] ? 3 : 2);
    /* The cause stays in `line`, since no later request is made. */
    if (strncmp(server->line, "fatal", 5) == 0) hang_up(server);
    return NULL;
}

bool socket_port_quit(socket_port *server) {
    const char *const verdict = socket_port_request(server, "quit");
    hang_up(server);
    return verdict != NULL && strcmp(verdict, "PASS") == 0;
}

static neurocore_status status_of(socket_port *server, const char *request) {
    return socket_port_request(server, request) != NULL ? NEUROCORE_OK : NEUROCORE_PORT_FAILED;
}

static neurocore_status send_words(void *server, const uint16_t *words, size_t count) {
    char request[sizeof "send" + 5 * NEUROCORE_MOST_COMMAND_WORDS] = "send";
    if (count > NEUROCORE_MOST_COMMAND_WORDS) return NEUROCORE_BAD_ARGUMENT;
    for (size_t n = 0; n < count; n++) sprintf(request + 4 + 5 * n, " %04X", (unsigned)words[n]);
    return status_of(server, request);
}

static neurocore_status receive_word(void *context, uint16_t *word) {
    socket_port *const server = context;
    if (server->words_taken == server->word_count) {
        const char *text = socket_port_request(server, "receive");
        if (text == NULL) return NEUROCORE_PORT_FAILED;
        server->word_count = server->words_taken = 0;
        for (char *end; *text != '\0' && server->word_count < SOCKET_PORT_MOST_WORDS; text = end) {
            server->words[server->word_count++] = (uint16_t)strtoul(text, &end, 16);
        }
    }
    *word = server->words_taken < server->word_count ? server->words[server->words_taken++] : 0;
    return NEUROCORE_OK;
}

static neurocore_status send_break(void *server) { return status_of(server, "break"); }

static neurocore_status delay_us(void *server, uint32_t microseconds) {
    char request[32];
    sprintf(request, "advance %" PRIu64, (uint64_t)microseconds * 1000);
    return status_of(server, request);
}

neurocore_port socket_port_bus(socket_port *server) {
    const neurocore_port port = {server, send_words, receive_word, send_break, delay_us, 0};
    return port;
}

static size_t parse_bytes(const char *text, uint8_t *bytes, size_t most) {
    size_t size = 0;
    for (; size < most && text[0] != '\0' && text[1] != '\0'; text += 2) {
        const char digits[] = {text[0], text[1], '\0'};
        bytes[size++] = (uint8_t)strtoul(digits, NULL, 16);
    }
    return size;
}

static neurocore_status transfer(void *server, const uint8_t *mosi, uint8_t *miso, size_t size) {
    char request[sizeof "spi " + 2 * NEUROCORE_BRIDGE_TRANSFER_BYTES] = "spi ";
    if (size > NEUROCORE_BRIDGE_TRANSFER_BYTES) return NEUROCORE_BAD_ARGUMENT;
    for (size_t n = 0; n < size; n++) sprintf(request + 4 + 2 * n, "%02X", (unsigned)mosi[n]);
    const char *const text = socket_port_request(server, request);
    return text != NULL && parse_bytes(text, miso, size) == size ? NEUROCORE_OK
                                                                 : NEUROCORE_PORT_FAILED;
}

neurocore_spi socket_port_spi(socket_port *server) {
    const neurocore_spi spi = {server, transfer, delay_us};
    return spi;
}

neurocore_status socket_port_read_packets(socket_port *server, neurocore_packet_sink *sink,
                                          void *context) {
    for (;;) {
        uint8_t bytes[MOST_PACKET_BYTES];
        const char *const text = socket_port_request(server, "packets");
        if (text == NULL) return NEUROCORE_PORT_FAILED;
        if (*text == '\0') return NEUROCORE_OK;
        sink(context, bytes, parse_bytes(text, bytes, sizeof bytes));
    }
}
