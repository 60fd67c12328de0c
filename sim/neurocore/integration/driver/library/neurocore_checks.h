/* Private to the library: checking arguments and statuses. */
#ifndef NEUROCORE_CHECKS_H
#define NEUROCORE_CHECKS_H

#include "neurocore_bits.h"
#include "neurocore_status.h"

/* Returns from the calling function unless the call has succeeded. */
#define NEUROCORE_TRY(call)                      \
    do {                                         \
        const neurocore_status tried = (call);   \
        if (tried != NEUROCORE_OK) return tried; \
    } while (0)

#define NEUROCORE_FITS(name, value) \
    neurocore_is_within(value, 0, NEUROCORE_##name##_MASK >> NEUROCORE_##name##_SHIFT)

/* Whether a register's field takes the value. */
#define NEUROCORE_TAKES(name, value) \
    neurocore_is_within(value, NEUROCORE_##name##_MIN, NEUROCORE_##name##_MAX)

static inline uint32_t neurocore_least(uint32_t one, uint32_t other) {
    return one < other ? one : other;
}

#endif
