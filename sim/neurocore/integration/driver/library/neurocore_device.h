/* A handle for one chip on a bus, and the calls that all others are made of.
 *
 * Each call returns when the chip has confirmed it. After a refusal the driver stays silent until
 * the chip listens again, and sends no break, so a running train goes on. The library takes no
 * locks: make one call at a time on each bus. */
#ifndef NEUROCORE_DEVICE_H
#define NEUROCORE_DEVICE_H

#include "neurocore_commands.h"
#include "neurocore_status.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The way to the bus. A callback returns NEUROCORE_OK, or a status such as NEUROCORE_PORT_FAILED
 * with which the driver's call then ends. */
typedef struct {
    void *context;
    /* Sends 1 to NEUROCORE_MOST_COMMAND_WORDS words, and returns when the last has left the bus. */
    neurocore_status (*send)(void *context, const uint16_t *words, size_t count);
    /* Gives the oldest unread word of the chips, or 0 if none waits. It does not wait. The port
     * must keep NEUROCORE_SPI_REPLY_WORDS words for each chip on the bus. */
    neurocore_status (*receive)(void *context, uint16_t *word);
    /* Holds select low for NEUROCORE_SPI_BREAK_CLOCKS, whatever the bus is doing. */
    neurocore_status (*send_break)(void *context);
    /* Waits at least so long. */
    neurocore_status (*delay_us)(void *context, uint32_t microseconds);
    /* The longest time from a chip's word to `receive`, as through a radio; 0 on a wire. */
    uint32_t latency_us;
} neurocore_port;

/* A program may read all members, and may set `skips_missing_guards`. */
typedef struct {
    neurocore_port port;
    /* The registers ID and REC_BUILD, and what the first says. */
    uint32_t id, rec_build;
    uint16_t record_channels;
    uint8_t version, stim_channels;
    uint8_t stimulator; /* NEUROCORE_STIMULATOR_... */
    uint8_t chip;
    /* Bit n is set if chip n has answered neurocore_open. */
    uint8_t cluster;
    /* Of this handle's latest refusal: the chip that refused, and its error word. */
    uint8_t refusing_chip;
    uint16_t error_word;
    /* One step of the loaded pulse's current, or 0 if neurocore_change_current cannot scale it. */
    uint16_t step_ua;
    /* Lets a compiled program load on a core of version 1, without the guards that it lacks. */
    bool skips_missing_guards;
} neurocore_device;

/* Copies the port, finds the chips on the bus, and identifies the chip with the ID `chip`. It
 * changes nothing on the chips, so a train goes on through a restart of the firmware. */
neurocore_status neurocore_open(neurocore_device *device, const neurocore_port *port, uint8_t chip);

/* `address` is a NEUROCORE_..._ADDR of neurocore_registers.h. */
neurocore_status neurocore_read(neurocore_device *device, uint8_t address, uint32_t *value);
neurocore_status neurocore_write(neurocore_device *device, uint8_t address, uint32_t value);

/* Sends one whole command from a builder, of any type but REG_READ. */
neurocore_status neurocore_send(neurocore_device *device, const uint16_t *words, size_t count);

/* Any confirmed call feeds the watchdogs of all chips on the bus. This call does nothing else. */
neurocore_status neurocore_feed_watchdog(neurocore_device *device);

/* Waits at least so long, and feeds the watchdogs meanwhile. */
neurocore_status neurocore_wait(neurocore_device *device, uint32_t microseconds);

#ifdef __cplusplus
}
#endif

#endif
