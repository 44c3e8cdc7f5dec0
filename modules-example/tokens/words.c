#include <ctype.h>

#include "tokens.h"

Word next_word(const char **cursor) {
    const char *start = *cursor;
    while (*start && !isalpha((unsigned char)*start)) start++;
    const char *end = start;
    while (isalpha((unsigned char)*end)) end++;
    *cursor = end;
    return (Word){start, (size_t)(end - start)};
}

int64_t count_words(const char *text) {
    int64_t count = 0;
    while (next_word(&text).length > 0) count++;
    return count;
}
