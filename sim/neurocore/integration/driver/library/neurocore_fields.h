/* Takes fields out of words and puts them in. `name` is a field's macro without NEUROCORE_ and
 * without _MASK, as in NEUROCORE_FIELD(STATUS_PASSES, status). */
#ifndef NEUROCORE_FIELDS_H
#define NEUROCORE_FIELDS_H

#include <stdint.h>

#define NEUROCORE_FIELD(name, word) (((word)&NEUROCORE_##name##_MASK) >> NEUROCORE_##name##_SHIFT)

/* The value at the field's place. Bits that do not fit are dropped. */
#define NEUROCORE_PLACED(name, value) \
    ((uint32_t)(value) << NEUROCORE_##name##_SHIFT & NEUROCORE_##name##_MASK)

#endif
