#include <ctype.h>
#include <string.h>

#include "tokens.h"

int64_t count_sentences(const char *text) {
    int64_t count = 0;
    int inside = 0;
    for (; *text; text++) {
        if (strchr(".!?", *text)) {
            inside = 0;
        } else if (!inside && isalpha((unsigned char)*text)) {
            inside = 1;
            count++;
        }
    }
    return count;
}
