/* Starts a Cortex-M4 without a C library, and prints through the debugger. At the end it prints the peak of the stack. */

#include "board.h"

/* Arm's semihosting calls, and the two reasons for an exit. */
enum { WRITE_TEXT = 0x04, EXIT = 0x18, FINISHED = 0x20026, FAILED = 0x20023 };

/* The register that grants access to the floating-point unit. */
#define CPACR (*(volatile uint32_t *)0xE000ED88)
#define PAINT 0xCCCCCCCCu

extern uint32_t zeroed_start[], zeroed_end[], stack_top[];
int main(void);

static void semihost(uint32_t operation, uintptr_t argument) {
    register uint32_t r0 __asm__("r0") = operation;
    register uintptr_t r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

void print(const char *text) { semihost(WRITE_TEXT, (uintptr_t)text); }

static void fault(void) { semihost(EXIT, FAILED); }

void reset(void) {
    CPACR |= 0xFu << 20;
    __asm__ volatile("dsb\n isb");
    volatile uint32_t *word = zeroed_start;
    while (word < zeroed_end) *word++ = 0;
    /* This function's own frame is left out. */
    while (word < stack_top - 64) *word++ = PAINT;
    int status = main();
    for (word = zeroed_end; *word == PAINT;) word++;
    print_word("stack", (uintptr_t)stack_top - (uintptr_t)word);
    semihost(EXIT, status == 0 ? FINISHED : FAILED);
}

__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {reset, fault, fault};
