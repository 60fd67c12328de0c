/* Calls the driver without a chip. Each line of input is a name, a count and so many numbers, and
 * gets one line of numbers in return. Buffers have their exact size, for the sanitizer's sake. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "neurocore_driver.h"

#define MOST_NUMBERS 1000
#define IS(text) (strcmp(name, text) == 0)

static uint32_t numbers[MOST_NUMBERS];
static size_t given;

static uint8_t byte(size_t n) { return (uint8_t)numbers[n]; }

static void print_words(const uint16_t *words, size_t count) {
    for (size_t n = 0; n < count; n++) printf(" %d", words[n]);
}

/* The first number is the divider or the chip, and the others are the rows. */
static void build_rows(const char *name, size_t columns) {
    const size_t count = (given - 1) / columns;
    uint16_t *const words = malloc(NEUROCORE_COMMAND_WORDS(count) * sizeof *words);
    neurocore_entry entries[MOST_NUMBERS];
    neurocore_lcu_setup lcus[MOST_NUMBERS];
    neurocore_lcu_value values[MOST_NUMBERS];
    for (size_t n = 0, at = 1; n < count; n++, at += columns) {
        entries[n] = (neurocore_entry){byte(at), byte(at + 1)};
        values[n] = (neurocore_lcu_value){byte(at), byte(at + 1)};
        lcus[n] = (neurocore_lcu_setup){byte(at), byte(at + 1), byte(at + 2), byte(at + 3)};
    }
    if (IS("timing")) print_words(words, neurocore_build_timing(words, entries, count, byte(0)));
    if (IS("ampl")) print_words(words, neurocore_build_ampl(words, byte(0), lcus, count));
    if (IS("gains")) print_words(words, neurocore_build_gains(words, byte(0), values, count));
    if (IS("new_ampl")) print_words(words, neurocore_build_new_ampl(words, byte(0), values, count));
    free(words);
}

static void build_or_parse(const char *name) {
    uint16_t two[2], three[3], five[5], six[6];
    uint16_t *const words = malloc(given * sizeof *words);
    for (size_t n = 0; n < given; n++) words[n] = (uint16_t)numbers[n];
    neurocore_reply reply;
    neurocore_error error;
    uint32_t value;
    if (IS("start_stim")) print_words(two, neurocore_build_start_stim(two));
    if (IS("stop_stim")) print_words(two, neurocore_build_stop_stim(two));
    if (IS("rst_lcu")) print_words(two, neurocore_build_rst_lcu(two));
    if (IS("global")) print_words(three, neurocore_build_global(three, words[0]));
    if (IS("reg_read")) print_words(three, neurocore_build_reg_read(three, byte(0), byte(1)));
    if (IS("reg_write"))
        print_words(five, neurocore_build_reg_write(five, byte(0), byte(1), numbers[2]));
    if (IS("limits")) {
        const neurocore_limits limits = {words[0], words[1], words[2], words[3]};
        print_words(six, neurocore_build_limits(six, &limits));
    }
    if (IS("crc")) printf("%d", neurocore_crc10(words, given));
    if (IS("length")) printf("%zu", neurocore_command_length(words, given));
    if (IS("reply") && neurocore_parse_reply(words[0], &reply))
        printf("%d %d %d", reply.chip, reply.index, reply.byte);
    if (IS("error") && neurocore_parse_error(words[0], &error))
        printf("%d %d %d", error.state, error.is_active, error.offending_type);
    if (IS("value") && neurocore_parse_value(words + 1, byte(0), &value)) printf("%u", value);
    if (IS("status_text"))
        for (const char *c = neurocore_status_text(byte(0)); *c; c++) printf(" %d", *c);
    if (IS("fault_text"))
        for (const char *c = neurocore_fault_text(numbers[0]); *c; c++) printf(" %d", *c);
    free(words);
}

/* A stand-in for chip 1 that accepts all, prints all but reads, and has only the register ID. */
static struct {
    uint32_t id, value;
    unsigned words_left;
    /* A generator's state. It spoils one word in `one_in`, or none if that is 0. */
    uint32_t noise, one_in;
} fake;

static uint32_t random_number(void) {
    fake.noise = fake.noise * 1664525 + 1013904223;
    return fake.noise >> 12;
}

static bool is_spoilt(void) { return fake.one_in != 0 && random_number() % fake.one_in == 0; }

static neurocore_status fake_status(void *context) {
    (void)context;
    return is_spoilt() && is_spoilt() ? NEUROCORE_PORT_FAILED : NEUROCORE_OK;
}

static neurocore_status fake_delay(void *context, uint32_t microseconds) {
    (void)microseconds;
    return fake_status(context);
}

static neurocore_status fake_send(void *context, const uint16_t *words, size_t count) {
    if (neurocore_command_length(words, count) != count) abort();
    if (NEUROCORE_FIELD(SPI_TYPE, words[0]) == NEUROCORE_TYPE_REG_READ) {
        fake.value = NEUROCORE_FIELD(SPI_ADDRESS, words[1]) == NEUROCORE_ID_ADDR ? fake.id : 0;
        if (fake.one_in != 0 && random_number() % 2)
            fake.value = random_number() << 13 ^ random_number();
        fake.words_left = NEUROCORE_SPI_REPLY_WORDS;
    } else if (fake.one_in == 0) {
        print_words(words, count);
    }
    return fake_status(context);
}

static neurocore_status fake_receive(void *context, uint16_t *word) {
    *word = 0;
    if (fake.words_left != 0) {
        const unsigned index = --fake.words_left;
        *word = (uint16_t)(0x8400 | index << 8 | (fake.value >> 8 * index & 0xFF));
    }
    if (is_spoilt()) *word = (uint16_t)random_number();
    return fake_status(context);
}

static const neurocore_port fake_port = {NULL, fake_send, fake_receive, fake_status, fake_delay, 0};

/* Prints the words that were sent, and then the status. */
static void call_on_fake(const char *name) {
    neurocore_device chip;
    const uint32_t *const n = numbers + 1;
    fake.id = numbers[0];
    fake.one_in = 0;
    if (neurocore_open(&chip, &fake_port, 1) != NEUROCORE_OK) abort();
    const neurocore_train train = {n[0], n[1], n[2], n[3], n[4], n[5], n[6], n[7]};
    const neurocore_balancing balancing = {(uint8_t)n[0], n[1], n[2], n[3], n[4]};
    const neurocore_history_guards guards = {
        (uint16_t)n[0], (uint16_t)n[1], n[2], (uint16_t)n[3], (uint16_t)n[4],
        (uint16_t)n[5], (uint16_t)n[6], n[7], n[8],           n[9]};
    if (IS("fake_train")) printf(" %d", neurocore_load_train(&chip, &train));
    if (IS("fake_balancing")) printf(" %d", neurocore_set_balancing(&chip, &balancing));
    if (IS("fake_history")) printf(" %d", neurocore_set_history_guards(&chip, &guards, false));
    if (IS("fake_round_down")) printf("%u", neurocore_round_down_ua(&chip, n[0]));
}

/* MISO has the signature unless the first number is 0. The second number is the status, and the
 * fourth is each data word. */
static neurocore_status fake_transfer(void *context, const uint8_t *mosi, uint8_t *miso,
                                      size_t size) {
    (void)mosi;
    for (size_t n = 0; n < size; n++) {
        const uint32_t word =
            n < 2 && numbers[0] ? NEUROCORE_BRIDGE_SIGNATURE : numbers[n < 4 ? 1 : 3];
        miso[n] = (uint8_t)(n >= 2 && is_spoilt() ? random_number() : n % 2 ? word : word >> 8);
    }
    return fake_status(context);
}

static void check_bytes(void *context, const uint8_t *bytes, size_t size) {
    uint8_t *const copy = context;
    memcpy(copy, bytes, size);
}

/* Whatever the port gives, each call must end, and touch no memory but its own. */
static void call_on_noise(const char *name) {
    uint8_t copy[NEUROCORE_BRIDGE_TRANSFER_BYTES];
    const neurocore_spi spi = {NULL, fake_transfer, fake_delay};
    neurocore_bridge bridge;
    const neurocore_port port =
        IS("noisy_bridge") ? neurocore_bridge_init(&bridge, &spi, check_bytes, copy) : fake_port;
    const neurocore_train train = {5, 2, 800, 10, 10, 100, 2, false};
    neurocore_device chip;
    neurocore_faults faults;
    neurocore_settings settings;
    fake.id = fake.noise = numbers[1];
    fake.one_in = numbers[2];
    printf("%d", neurocore_open(&chip, &port, 1));
    printf(" %d", neurocore_load_train(&chip, &train));
    printf(" %d", neurocore_change_current(&chip, 0));
    printf(" %d", neurocore_wait(&chip, 3000));
    printf(" %d", neurocore_recover(&chip, 1000, &faults));
    printf(" %d", neurocore_stop_recording(&chip, 1000));
    printf(" %d", neurocore_read_decoder_settings(&chip, &settings));
}

int main(void) {
    char name[32];
    while (scanf("%31s %zu", name, &given) == 2) {
        for (size_t n = 0; n < given; n++) {
            if (scanf("%u", &numbers[n]) != 1) return 1;
        }
        if (IS("timing") || IS("gains") || IS("new_ampl")) build_rows(name, 2);
        if (IS("ampl")) build_rows(name, 4);
        if (strncmp(name, "fake_", 5) == 0) call_on_fake(name);
        if (strncmp(name, "noisy_", 6) == 0) call_on_noise(name);
        build_or_parse(name);
        putchar('\n');
    }
    return 0;
}
