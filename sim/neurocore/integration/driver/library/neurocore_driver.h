/* Includes all public headers of the library. */
#ifndef NEUROCORE_DRIVER_H
#define NEUROCORE_DRIVER_H

#include "neurocore_bridge.h"
#include "neurocore_decoder.h"
#include "neurocore_fec.h"
#include "neurocore_guards.h"
#include "neurocore_recording.h"
#include "neurocore_stimulation.h"

#endif
