/* Configures, starts and stops a recording, and tells the decoder its settings. */
#ifndef NEUROCORE_RECORDING_H
#define NEUROCORE_RECORDING_H

#include "neurocore_device.h"
#include "neurocore_settings.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The fields of REC_CHANNELS, REC_KEY_INTERVAL, REC_CODEC and AFE_SETUP. The registers of the spike
 * path, the closed loop and a front end's own setup are for neurocore_write. */
typedef struct {
    uint16_t channels, key_interval;
    uint8_t codec;   /* NEUROCORE_CODEC_... */
    uint8_t spatial; /* NEUROCORE_SPATIAL_... */
    uint8_t reference, lowpass, gain;
    bool is_lfp_band;
} neurocore_recording;

/* The chip's settings after reset, from which to begin. */
neurocore_recording neurocore_default_recording(void);

neurocore_status neurocore_configure_recording(neurocore_device *device,
                                               const neurocore_recording *recording);

neurocore_status neurocore_start_recording(neurocore_device *device);

/* Returns when the chip has taken its last frame. The last packets follow, so feed the decoder
 * until its report is complete. A core of version 1 cannot say when it has stopped, so the call
 * then waits for the whole time-out. */
neurocore_status neurocore_stop_recording(neurocore_device *device, uint32_t timeout_us);

/* Fills the settings for neurocore_decoder_init from the chip's registers. They are right unless
 * REC_FIRST_SAMPLE has been written since the first start after reset. */
#define neurocore_read_decoder_settings NEUROCORE_CONFIGURED(neurocore_read_decoder_settings)
neurocore_status neurocore_read_decoder_settings(neurocore_device *device,
                                                 neurocore_settings *settings);

#ifdef __cplusplus
}
#endif

#endif
