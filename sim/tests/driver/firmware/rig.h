/* What the cases share. Each case is firmware that talks to a simulated chip through the driver. */
#ifndef RIG_H
#define RIG_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "examples/socket_port.h"
#include "neurocore_driver.h"

#define MS UINT32_C(1000)
#define EQUAL(found, wanted) \
    require_equal((long long)(found), (long long)(wanted), #found, __FILE__, __LINE__)
#define GIVES(call, status) EQUAL(call, NEUROCORE_##status)
#define DO(call) GIVES(call, OK)
#define ADDR(name) NEUROCORE_##name##_ADDR
#define READ(name) value_of(&chip, ADDR(name))
#define STATUS(field) NEUROCORE_FIELD(STATUS_##field, READ(STATUS))

/* What the wire does to the next command of the driver. */
typedef enum { SOUND, FLIPS, STALLS, FAILS, REPEATS, LOSES_BREAK } wire_fault;

extern socket_port server;
extern neurocore_bridge bridge;
extern bool has_bridge;
/* `chip` is on `port`, which is `sound_port` with a fault on demand. */
extern neurocore_port port, sound_port;
extern neurocore_device chip;
extern neurocore_decoder decoder;
extern unsigned breaks_sent, words_sent;

/* A pulse of 64 nC, and limits that allow twice as much. */
extern const neurocore_train usual_train;
extern const neurocore_limits usual_limits;

void require_equal(long long found, long long wanted, const char *what, const char *file, int line);
/* The fault hits word number `place`. FLIPS inverts the bits `mask` of that word. */
void spoil_next(wire_fault fault, size_t place, uint16_t mask);
const char *ask(const char *request);
unsigned long pin(const char *name);
bool current_flows(void);
uint32_t value_of(neurocore_device *device, uint8_t address);
void pass_time(uint32_t microseconds);
/* Sends the usual limits, a short passive discharge and this train. */
void prepare(const neurocore_train *train);
void start_decoder(void);
/* Stops the recording, and prints the frames and the snippets that the decoder has delivered. */
neurocore_report finish_decoder(void);

typedef struct {
    const char *name;
    void (*run)(void);
} test_case;
#define CASE(name) \
    { #name, name }
/* Each list ends with a case without a name. */
extern const test_case device_cases[], train_cases[], build_cases[];

#endif
