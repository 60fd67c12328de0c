/* Lets time pass without starving a watchdog. */
#include "neurocore_device_parts.h"

/* The pauses between a poll's reads grow, so a short wait ends promptly and a long one is cheap. */
#define FIRST_PAUSE_US 32
#define LONGEST_PAUSE_US 4000
/* The rest of a watchdog's time is left for the reads, and for a delay that takes too long. */
#define FEEDS_IN_WATCHDOG_TIME 4

neurocore_status neurocore_read_any(neurocore_device *device, uint8_t chip, uint8_t address,
                                    uint32_t *value) {
    uint32_t values[NEUROCORE_HIGHEST_CHIP + 1];
    NEUROCORE_TRY(neurocore_read_from(device, chip, address, values));
    *value = 0;
    for (int n = 1; n <= NEUROCORE_HIGHEST_CHIP; n++) *value |= values[n];
    return NEUROCORE_OK;
}

neurocore_status neurocore_feed_watchdog(neurocore_device *device) {
    uint32_t status;
    return neurocore_read(device, NEUROCORE_STATUS_ADDR, &status);
}

static neurocore_status find_feeding_interval(neurocore_device *device, uint32_t *interval_us) {
    *interval_us = UINT32_MAX;
    if (!neurocore_core_has(device, NEUROCORE_WATCHDOG_ADDR)) return NEUROCORE_OK;
    uint32_t values[NEUROCORE_HIGHEST_CHIP + 1];
    NEUROCORE_TRY(
        neurocore_read_from(device, NEUROCORE_SPI_ALL_CHIPS, NEUROCORE_WATCHDOG_ADDR, values));
    for (int n = 1; n <= NEUROCORE_HIGHEST_CHIP; n++) {
        const uint32_t clocks = NEUROCORE_FIELD(WATCHDOG_CLOCKS, values[n]);
        const uint32_t own_us = clocks / NEUROCORE_CLOCKS_PER_US / FEEDS_IN_WATCHDOG_TIME + 1;
        if (clocks != 0) *interval_us = neurocore_least(*interval_us, own_us);
    }
    return NEUROCORE_OK;
}

neurocore_status neurocore_wait(neurocore_device *device, uint32_t microseconds) {
    uint32_t interval_us;
    NEUROCORE_TRY(find_feeding_interval(device, &interval_us));
    while (microseconds != 0) {
        const uint32_t pause_us = neurocore_least(microseconds, interval_us);
        NEUROCORE_TRY(device->port.delay_us(device->port.context, pause_us));
        microseconds -= pause_us;
        if (interval_us != UINT32_MAX) NEUROCORE_TRY(neurocore_feed_watchdog(device));
    }
    return NEUROCORE_OK;
}

neurocore_status neurocore_poll(neurocore_device *device, uint8_t chip, uint8_t address,
                                uint32_t mask, uint32_t wanted, uint32_t timeout_us) {
    uint32_t interval_us = 0;
    for (uint32_t waited_us = 0;;) {
        uint32_t value;
        NEUROCORE_TRY(neurocore_read_any(device, chip, address, &value));
        if ((value & mask) == wanted) return NEUROCORE_OK;
        if (waited_us == timeout_us) return NEUROCORE_STILL_BUSY;
        if (interval_us == 0) NEUROCORE_TRY(find_feeding_interval(device, &interval_us));
        uint32_t pause_us = neurocore_least(FIRST_PAUSE_US + waited_us / 4, LONGEST_PAUSE_US);
        pause_us = neurocore_least(neurocore_least(pause_us, interval_us), timeout_us - waited_us);
        NEUROCORE_TRY(device->port.delay_us(device->port.context, pause_us));
        waited_us += pause_us;
    }
}
