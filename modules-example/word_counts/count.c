#include <strings.h>

#include "word_counts.h"

int64_t count_uses(const char *text, Word word) {
    int64_t uses = 0;
    for (Word other = next_word(&text); other.length > 0; other = next_word(&text)) {
        uses += other.length == word.length && strncasecmp(other.start, word.start, word.length) == 0;
    }
    return uses;
}
