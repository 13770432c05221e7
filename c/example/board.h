/* All that the example needs of its machine. host.c and cortex_m.c each provide `print`. */

#include <stdint.h>

void print(const char *text);

/* Prints a line with a name, and a word in hexadecimal. */
static inline void print_word(const char *name, uint64_t word) {
    char digits[] = " 0123456789abcdef\n";
    for (int place = 0; place < 16; place++) digits[1 + place] = "0123456789abcdef"[word >> (60 - 4 * place) & 15];
    print(name);
    print(digits);
}
