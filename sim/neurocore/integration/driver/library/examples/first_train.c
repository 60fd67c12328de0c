/* Plays the train of pulse.h on the chip of `neurocore serve`.
 *
 *     neurocore compile -o pulse.h
 *     cc -I . -o first_train examples/first_train.c examples/socket_port.c neurocore_*.c
 *     ./first_train SOCKET
 */
#include <stdio.h>

#include "../neurocore_driver.h"
#include "pulse.h"
#include "socket_port.h"

static neurocore_status play(const neurocore_port *port) {
    neurocore_device chip;
    neurocore_status status = neurocore_open(&chip, port, 1);
    if (status == NEUROCORE_OK) status = neurocore_load_program(&chip, &pulse_program);
    if (status == NEUROCORE_OK) status = neurocore_start(&chip);
    if (status == NEUROCORE_OK) status = neurocore_wait_for_rest(&chip, 10000000);
    if (status != NEUROCORE_OK) neurocore_stop_at_once(&chip);
    return status;
}

int main(int argc, char **argv) {
    static socket_port server;
    if (argc != 2 || !socket_port_connect(&server, argv[1], 60)) {
        fprintf(stderr, "%s\n", argc != 2 ? "usage: first_train SOCKET" : server.line);
        return 2;
    }
    const neurocore_port port = socket_port_bus(&server);
    const neurocore_status status = play(&port);
    printf("the driver says: %s\n", neurocore_status_text(status));
    const bool has_passed = socket_port_quit(&server);
    printf("the server says: %s\n", server.line);
    return status == NEUROCORE_OK && has_passed ? 0 : 1;
}
