/* All that replay.c needs around it on a Cortex-M or RV32 processor under qemu-user. The last four
 * bytes of the output are the most bytes of stack that main has used. */
#include <stddef.h>
#include <stdint.h>

#define STACK_WORDS 1024
#define UNTOUCHED UINT32_C(0x5AC35AC3)

#ifdef __riscv
enum { READ = 63, WRITE = 64, EXIT = 93 };
__asm__(".text\n.globl system_call\nsystem_call: mv a7, a3\n ecall\n ret\n"
        ".globl call_on_stack\ncall_on_stack: addi sp, sp, -16\n sw ra, 0(sp)\n sw s0, 4(sp)\n"
        " mv s0, sp\n mv sp, a1\n jalr a0\n mv sp, s0\n"
        " lw ra, 0(sp)\n lw s0, 4(sp)\n addi sp, sp, 16\n ret\n");
#else
enum { READ = 3, WRITE = 4, EXIT = 1 };
__asm__(".text\n.syntax unified\n.globl system_call\n.thumb_func\n"
        "system_call: push {r7, lr}\n mov r7, r3\n svc 0\n pop {r7, pc}\n"
        ".globl call_on_stack\n.thumb_func\n"
        "call_on_stack: push {r4, lr}\n mov r4, sp\n mov sp, r1\n blx r0\n mov sp, r4\n"
        " pop {r4, pc}\n");
#endif

long system_call(long first, const void *second, size_t third, long number);
int call_on_stack(int (*function)(void), void *top);
int main(void);

long read(int file, void *bytes, size_t size) { return system_call(file, bytes, size, READ); }

long write(int file, const void *bytes, size_t size) {
    return system_call(file, bytes, size, WRITE);
}

/* A compiler may call these two, even in a freestanding program. */
void *memset(void *memory, int value, size_t size) {
    for (volatile uint8_t *byte = memory; size != 0; size--) *byte++ = (uint8_t)value;
    return memory;
}

void *memcpy(void *to, const void *from, size_t size) {
    const uint8_t *source = from;
    for (volatile uint8_t *byte = to; size != 0; size--) *byte++ = *source++;
    return to;
}

void _start(void) {
    static uint32_t stack[STACK_WORDS] __attribute__((aligned(16)));
    for (size_t n = 0; n < STACK_WORDS; n++) stack[n] = UNTOUCHED;
    const int status = call_on_stack(main, stack + STACK_WORDS);
    uint32_t used_bytes = sizeof stack;
    for (size_t n = 0; stack[n] == UNTOUCHED; n++) used_bytes -= sizeof *stack;
    write(1, &used_bytes, sizeof used_bytes);
    system_call(status, NULL, 0, EXIT);
}
